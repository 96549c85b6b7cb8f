//! Named values, and their place in a script's text.

use std::collections::HashMap;

use h248_codec::MAX_MESSAGE_LEN;

use crate::stage::{Stage, address_type};

/// The values of `$name` in a script.
#[derive(Clone, Debug, Default)]
pub struct Variables(HashMap<String, String>);

/// Why a text cannot be filled in.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Unfilled {
    #[error("${0} has no value: capture it with ?{0}, or give it with `default` or --set {0}=...")]
    Unset(String),
    #[error("the message is longer than {MAX_MESSAGE_LEN} octets: split it")]
    TooLong,
}

impl Variables {
    /// The variables that every script has.
    pub fn new(stage: &Stage) -> Self {
        let values = [
            ("mid", stage.mid().to_string()),
            ("local_ip", stage.local.ip().to_string()),
            ("peer_ip", stage.peer.to_string()),
            ("ip_type", address_type(stage.local.ip()).to_owned()),
            ("media_port", stage.media_port.to_string()),
        ];
        Self(values.map(|(name, value)| (name.to_owned(), value)).into())
    }

    /// Whether `text` can name a variable: a letter, then letters, digits or `_`.
    pub fn is_name(text: &str) -> bool {
        !text.is_empty() && leading_name(text) == text
    }

    /// Gives `name` a value, in place of any it had.
    pub fn set(&mut self, name: &str, value: impl Into<String>) {
        self.0.insert(name.to_owned(), value.into());
    }

    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub(crate) fn fill(&self, text: &str) -> Result<String, Unfilled> {
        fill(text, |name| self.get(name))
    }
}

/// The name that `text` starts with, which may be empty.
pub(crate) fn leading_name(text: &str) -> &str {
    if !text.starts_with(|c: char| c.is_ascii_alphabetic()) {
        return "";
    }
    let mut parts = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    parts.next().unwrap_or_default()
}

/// Replaces `$name` and `$$`. Any other `$` is H.248's CHOOSE.
pub(crate) fn fill<'a>(
    mut text: &str,
    mut value_of: impl FnMut(&str) -> Option<&'a str>,
) -> Result<String, Unfilled> {
    let mut filled = String::new();
    while let Some((before, after)) = text.split_once('$') {
        filled.push_str(before);
        let name = leading_name(after);
        if name.is_empty() {
            filled.push('$');
            text = after.strip_prefix('$').unwrap_or(after);
        } else {
            filled.push_str(value_of(name).ok_or_else(|| Unfilled::Unset(name.to_owned()))?);
            text = &after[name.len()..];
        }
        if filled.len() > MAX_MESSAGE_LEN {
            return Err(Unfilled::TooLong);
        }
    }
    filled.push_str(text);
    if filled.len() > MAX_MESSAGE_LEN {
        return Err(Unfilled::TooLong);
    }
    Ok(filled)
}
