//! Termination ids and their wildcards.

use std::fmt;
use std::ops::Deref;
use std::str::FromStr;

use super::{Name, PATH};

/// The longest path name, domain part included (RFC 3525 B.2).
const MAX_PATH_LEN: usize = 64;

/// Whether `text` can be a termination id or a device name. Wider than the ABNF, as equipment
/// in the field starts names with digits and puts `-` and `.` in them.
pub(crate) fn is_path(text: &str) -> bool {
    text.len() <= MAX_PATH_LEN && PATH.spells(text)
}

/// Names a termination, or several by wildcard. Keeps its spelling; compares in any case.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TerminationId(Name);

/// Text that cannot be a termination id.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error(
    "{0:?} is not a termination id: use 1 to 64 letters, digits or / _ - . @ * $, as in TDM_1/1"
)]
pub struct InvalidTerminationId(String);

impl TerminationId {
    /// `ROOT`: the gateway as a whole.
    pub fn root() -> Self {
        Self("ROOT".into())
    }

    /// `$`: the gateway picks or creates a termination.
    pub fn choose() -> Self {
        Self("$".into())
    }

    /// `*`: every termination but ROOT.
    pub fn all() -> Self {
        Self("*".into())
    }

    /// An id that is a path by construction.
    pub(crate) fn from_path(path: String) -> Self {
        debug_assert!(is_path(&path), "{path}");
        Self(path.into())
    }

    /// The id as it was spelt.
    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }

    /// Whether this is `ROOT`.
    pub fn is_root(&self) -> bool {
        self.0.is("ROOT")
    }

    /// Whether the id holds the ALL wildcard, `*`.
    pub fn has_all(&self) -> bool {
        self.as_str().contains('*')
    }

    /// Whether the id holds the CHOOSE wildcard, `$`.
    pub fn has_choose(&self) -> bool {
        self.as_str().contains('$')
    }

    /// Whether the id holds either wildcard.
    pub fn is_wildcard(&self) -> bool {
        (self.as_str().bytes()).any(|octet| matches!(octet, b'*' | b'$'))
    }

    /// Whether `concrete` is this id or fits its wildcards, in linear time.
    ///
    /// `*` and `$` each stand for any run of characters, slashes included, so `TDM_*` matches
    /// `TDM_1/1`. No wildcard matches ROOT (RFC 3525 6.2.5).
    pub fn matches(&self, concrete: &TerminationId) -> bool {
        if !self.is_wildcard() {
            return self == concrete;
        }
        let pattern = self.as_str().to_ascii_lowercase();
        !concrete.is_root() && fits(&pattern, &concrete.as_str().to_ascii_lowercase()).is_some()
    }
}

/// Anchors the first and last literal, then takes each one between at its earliest place.
fn fits(pattern: &str, id: &str) -> Option<()> {
    let mut literals = pattern.split(['*', '$']);
    let middle = id
        .strip_prefix(literals.next()?)?
        .strip_suffix(literals.next_back()?)?;
    literals
        .try_fold(middle, |rest, literal| Some(rest.split_once(literal)?.1))
        .map(drop)
}

impl FromStr for TerminationId {
    type Err = InvalidTerminationId;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if is_path(text) {
            Ok(Self(text.into()))
        } else {
            Err(InvalidTerminationId(text.to_owned()))
        }
    }
}

impl fmt::Display for TerminationId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The terminations that a command names: one, or from version 3 several. Never empty.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TerminationList(Vec<TerminationId>);

impl TerminationList {
    /// The list of `ids`, unless there is none.
    pub fn new(ids: Vec<TerminationId>) -> Option<Self> {
        (!ids.is_empty()).then_some(Self(ids))
    }

    /// The first id, which is nearly always the only one.
    pub fn first(&self) -> &TerminationId {
        &self.0[0]
    }
}

impl From<TerminationId> for TerminationList {
    fn from(id: TerminationId) -> Self {
        Self(vec![id])
    }
}

impl Deref for TerminationList {
    type Target = [TerminationId];

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}
