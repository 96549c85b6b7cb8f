//! Names, which keep their spelling and compare without regard to case.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

/// The name of a parameter, package, profile, digit map or host.
#[derive(Clone, Default)]
pub struct Name(String);

impl Name {
    /// The name as it was spelt.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether this is `name`, in any case.
    pub fn is(&self, name: &str) -> bool {
        self.0.eq_ignore_ascii_case(name)
    }

    fn folded(&self) -> impl Iterator<Item = u8> {
        self.0.bytes().map(|octet| octet.to_ascii_lowercase())
    }
}

impl From<&str> for Name {
    fn from(name: &str) -> Self {
        Self(name.to_owned())
    }
}

impl From<String> for Name {
    fn from(name: String) -> Self {
        Self(name)
    }
}

impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        self.is(&other.0)
    }
}

impl Eq for Name {}

impl Ord for Name {
    fn cmp(&self, other: &Self) -> Ordering {
        self.folded().cmp(other.folded())
    }
}

impl PartialOrd for Name {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Name {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.folded().for_each(|octet| state.write_u8(octet));
        // No UTF-8 text holds this octet, so adjacent names cannot run together.
        state.write_u8(0xFF);
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.0, f)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// A property, event, signal or statistic of a package: `package/item`. Either part may be `*`.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ItemName(Name);

impl ItemName {
    /// Joins a package's name and an item's.
    pub fn new(package: &str, item: &str) -> Self {
        let mut name = String::with_capacity(package.len() + 1 + item.len());
        name.extend([package, "/", item]);
        name.into()
    }

    /// The whole name as it was spelt.
    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }

    /// The part before the slash, as it was spelt.
    pub fn package(&self) -> &str {
        self.parts().0
    }

    /// The part after the slash, as it was spelt.
    pub fn item(&self) -> &str {
        self.parts().1
    }

    /// Whether this is `name` (such as `mdm/dial`), in any case.
    pub fn is(&self, name: &str) -> bool {
        self.0.is(name)
    }

    /// Whether this is `name`, or a wildcard (`pkg/*`, `*/*`) that takes it in.
    pub fn covers(&self, name: &ItemName) -> bool {
        let covers = |ours: &str, theirs| ours == "*" || ours.eq_ignore_ascii_case(theirs);
        covers(self.package(), name.package()) && covers(self.item(), name.item())
    }

    pub(crate) fn parts(&self) -> (&str, &str) {
        split_at_first(self.as_str(), b'/').unwrap_or((self.as_str(), ""))
    }
}

impl From<&str> for ItemName {
    fn from(name: &str) -> Self {
        Self(name.into())
    }
}

impl From<String> for ItemName {
    fn from(name: String) -> Self {
        Self(name.into())
    }
}

impl AsRef<str> for Name {
    fn as_ref(&self) -> &str {
        self.as_str()
    }
}

impl AsRef<str> for ItemName {
    fn as_ref(&self) -> &str {
        self.as_str()
    }
}

impl fmt::Display for ItemName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// `str::split_once` for a character of ASCII. That is made for long texts, and slow to start.
pub(crate) fn split_at_first(text: &str, separator: u8) -> Option<(&str, &str)> {
    let at = text.bytes().position(|octet| octet == separator)?;
    Some((text.get(..at)?, text.get(at + 1..)?))
}

/// What follows `prefix`, which `text` may spell in any case.
pub(crate) fn strip_prefix_in_any_case<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(prefix.len())?;
    start.eq_ignore_ascii_case(prefix).then_some(rest)
}
