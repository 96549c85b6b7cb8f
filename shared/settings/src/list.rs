//! Settings that may be given once or several times.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, Deserialize, Deserializer, IntoDeserializer};

/// A field that [`one_or_many`] can fill: `Vec<T>` or `Option<Vec<T>>`.
pub trait OneOrMany: From<Vec<Self::Item>> {
    /// One value of the setting.
    type Item;
}

impl<T> OneOrMany for Vec<T> {
    type Item = T;
}

impl<T> OneOrMany for Option<Vec<T>> {
    type Item = T;
}

/// Takes `mgc = "a"` as `mgc = ["a"]`.
///
/// Use it as `#[serde(default, deserialize_with = "settings::one_or_many")]`, which leaves the
/// field with the type that clap expects of a repeated flag.
pub fn one_or_many<'de, D, L>(deserializer: D) -> Result<L, D::Error>
where
    D: Deserializer<'de>,
    L: OneOrMany<Item: Deserialize<'de>>,
{
    deserializer
        .deserialize_any(Items::<L::Item>(PhantomData))
        .map(L::from)
}

/// Unlike an untagged enum, a visitor keeps the item's own account of what is wrong with it.
struct Items<T>(PhantomData<T>);

fn single<'de, T: Deserialize<'de>, D: Deserializer<'de>>(item: D) -> Result<Vec<T>, D::Error> {
    T::deserialize(item).map(|item| vec![item])
}

impl<'de, T: Deserialize<'de>> de::Visitor<'de> for Items<T> {
    type Value = Vec<T>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a value or a list of values")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Vec<T>, E> {
        single(text.into_deserializer())
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Vec<T>, E> {
        single(number.into_deserializer())
    }

    fn visit_map<A: de::MapAccess<'de>>(self, table: A) -> Result<Vec<T>, A::Error> {
        single(MapAccessDeserializer::new(table))
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, list: A) -> Result<Vec<T>, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(list))
    }
}
