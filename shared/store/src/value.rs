//! Values on their way to and from either database.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Timestamp;

/// The longest name in an index, well within PostgreSQL's limit even when escaped.
pub(crate) const MAX_KEY_OCTETS: usize = 512;

/// PostgreSQL's text cannot hold NUL, so both databases get this picture of one.
const NUL: char = '␀';
const ESCAPE: char = '␛';

/// A parameter or a result. Even NULL has a type, as PostgreSQL needs. Text is in escaped form.
#[derive(Clone, Debug)]
pub(crate) enum Value {
    Integer(Option<i64>),
    Text(Option<String>),
}

impl Value {
    pub fn json(value: &impl Serialize) -> Self {
        serde_json::to_string(value).ok().as_deref().into()
    }
}

impl From<Option<&str>> for Value {
    fn from(text: Option<&str>) -> Self {
        Self::Text(text.map(escape))
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Some(text).into()
    }
}

impl From<&String> for Value {
    fn from(text: &String) -> Self {
        text.as_str().into()
    }
}

impl From<i64> for Value {
    fn from(number: i64) -> Self {
        Self::Integer(Some(number))
    }
}

impl From<Timestamp> for Value {
    fn from(time: Timestamp) -> Self {
        time.0.into()
    }
}

fn escape(text: &str) -> String {
    if !text.contains(['\0', NUL, ESCAPE]) {
        return text.to_owned();
    }
    let mut escaped = String::new();
    for character in text.chars() {
        match character {
            '\0' => escaped.push(NUL),
            NUL | ESCAPE => escaped.extend([ESCAPE, character]),
            _ => escaped.push(character),
        }
    }
    escaped
}

fn unescape(escaped: String) -> String {
    if !escaped.contains([NUL, ESCAPE]) {
        return escaped;
    }
    let mut characters = escaped.chars();
    let next = || match characters.next()? {
        NUL => Some('\0'),
        ESCAPE => characters.next(),
        other => Some(other),
    };
    std::iter::from_fn(next).collect()
}

/// One row of a result. Each method takes the next column.
pub(crate) struct Row(std::vec::IntoIter<Value>);

impl From<Vec<Value>> for Row {
    fn from(values: Vec<Value>) -> Self {
        Self(values.into_iter())
    }
}

impl Row {
    pub fn optional_text(&mut self) -> Option<String> {
        match self.0.next()? {
            Value::Text(text) => text.map(unescape),
            Value::Integer(_) => None,
        }
    }

    pub fn optional_integer<T: TryFrom<i64>>(&mut self) -> Option<T> {
        match self.0.next()? {
            Value::Integer(number) => number?.try_into().ok(),
            Value::Text(_) => None,
        }
    }

    pub fn text(&mut self) -> String {
        self.optional_text().unwrap_or_default()
    }

    pub fn integer<T: TryFrom<i64> + Default>(&mut self) -> T {
        self.optional_integer().unwrap_or_default()
    }

    pub fn time(&mut self) -> Option<Timestamp> {
        self.optional_integer().map(Timestamp)
    }

    pub fn json<T: DeserializeOwned + Default>(&mut self) -> T {
        serde_json::from_str(&self.text()).unwrap_or_default()
    }
}
