//! Properties, parameters and their values.

use std::fmt;
use std::str::FromStr;

use super::{ItemName, Name, SAFE};

/// One value, as text. Only its package knows its type.
///
/// A peer may fold the case of an unquoted value, so compare with [`Value::is`], and use
/// [`Value::quoted`] where case matters.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Value {
    text: String,
    quoted: bool,
}

impl Value {
    /// A value that is quoted only if it has to be.
    pub fn new(text: impl Into<String>) -> Self {
        let text = text.into();
        let quoted = !SAFE.spells(&text);
        Self { text, quoted }
    }

    /// A value that is always quoted.
    pub fn quoted(text: impl Into<String>) -> Self {
        let text = text.into();
        Self { text, quoted: true }
    }

    /// The text, without quotes.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Whether the text encoding puts it in quotes.
    pub fn is_quoted(&self) -> bool {
        self.quoted
    }

    /// Whether the text is `word`, in any case.
    pub fn is(&self, word: &str) -> bool {
        self.text.eq_ignore_ascii_case(word)
    }

    /// The text read as a number or any other `FromStr` type.
    pub fn parse<T: FromStr>(&self) -> Option<T> {
        self.text.parse().ok()
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}

macro_rules! value_from {
    ($($source:ty),*) => {$(
        impl From<$source> for Value {
            fn from(source: $source) -> Self {
                Self::new(source.to_string())
            }
        }
    )*};
}

value_from!(&str, String, u8, u16, u32, u64, usize, i32, i64);

/// What a property or parameter is set to, or compared with.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ParameterValue {
    /// `= a`
    Single(Value),
    /// `= [a, b]`: all of these.
    List(Vec<Value>),
    /// `= {a, b}`: one of these.
    Alternatives(Vec<Value>),
    /// `= [a:b]`: from the first to the second, both included.
    Range(Value, Value),
    /// `> a`
    GreaterThan(Value),
    /// `< a`
    LessThan(Value),
    /// `# a`
    NotEqual(Value),
}

impl ParameterValue {
    /// `[a, b]`. The text encoding has no empty list and writes one as `""`.
    pub fn list<V: Into<Value>>(values: impl IntoIterator<Item = V>) -> Self {
        Self::List(values.into_iter().map(Into::into).collect())
    }

    /// The value, if exactly one is assigned.
    pub fn single(&self) -> Option<&Value> {
        match self.values() {
            [value] => Some(value),
            _ => None,
        }
    }

    /// The one value, the list or the alternatives. Empty for a range or an inequality.
    pub fn values(&self) -> &[Value] {
        match self {
            Self::Single(value) => std::slice::from_ref(value),
            Self::List(values) | Self::Alternatives(values) => values,
            _ => &[],
        }
    }
}

impl<V: Into<Value>> From<V> for ParameterValue {
    fn from(value: V) -> Self {
        Self::Single(value.into())
    }
}

/// A named value: a parameter of an event or signal or, as [`Property`], an item of a package.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Parameter<N = Name> {
    /// What is set.
    pub name: N,
    /// What it is set to.
    pub value: ParameterValue,
}

/// A package's property and its value: `mn324/lcnin = 2`.
pub type Property = Parameter<ItemName>;

impl Parameter {
    /// `name = value`.
    pub fn new(name: impl Into<Name>, value: impl Into<ParameterValue>) -> Self {
        let (name, value) = (name.into(), value.into());
        Self { name, value }
    }
}

impl ItemName {
    /// The property of this name, set to `value`.
    pub fn set_to(self, value: impl Into<ParameterValue>) -> Property {
        let value = value.into();
        Property { name: self, value }
    }
}

/// The value of the first entry called `name`, in any case.
pub(crate) fn find<'a, N: AsRef<str>>(
    list: &'a [Parameter<N>],
    name: &str,
) -> Option<&'a ParameterValue> {
    list.iter()
        .find(|entry| entry.name.as_ref().eq_ignore_ascii_case(name))
        .map(|entry| &entry.value)
}

/// Gives an event or signal type, with its `name` and `parameters`, a builder and accessors.
macro_rules! item_with_parameters {
    ($item:ty) => {
        impl $item {
            /// The item called `name` (`package/item`), with nothing else set.
            pub fn new(name: impl Into<$crate::ItemName>) -> Self {
                Self {
                    name: name.into(),
                    ..Self::default()
                }
            }

            /// Adds a parameter.
            #[must_use]
            pub fn with(mut self, name: &str, value: impl Into<$crate::ParameterValue>) -> Self {
                self.parameters.push($crate::Parameter::new(name, value));
                self
            }

            /// The parameter called `name`, in any case.
            pub fn parameter(&self, name: &str) -> Option<&$crate::ParameterValue> {
                $crate::model::find(&self.parameters, name)
            }

            /// The parameter called `name`, if it has exactly one value.
            pub fn value(&self, name: &str) -> Option<&$crate::Value> {
                self.parameter(name)?.single()
            }
        }
    };
}

pub(crate) use item_with_parameters;
