//! Every mistake of a configuration file at once.

use std::fmt;
use std::path::Path;

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue, Deserializer};

use crate::config::{locate, unify_keys};
use crate::error::{Error, Fault};
use crate::read_text;

/// A file with more mistakes than this is the wrong file, and is read no further.
const MAX_MISTAKES: usize = 100;

/// What a program has against a value that is well formed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Objection {
    /// The key to change, in kebab case.
    pub key: &'static str,
    /// What is wrong, and the fix.
    pub message: String,
}

impl Objection {
    /// An objection to the value of `key`.
    pub fn new(key: &'static str, message: impl Into<String>) -> Self {
        Self {
            key,
            message: message.into(),
        }
    }
}

/// The mistakes of one file, up to 100. It prints one a line.
#[derive(Debug)]
pub struct Mistakes(Vec<Error>);

impl fmt::Display for Mistakes {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<_> = self.0.iter().map(Error::to_string).collect();
        formatter.write_str(&lines.join("\n"))
    }
}

impl std::error::Error for Mistakes {}

/// As [`load`](crate::load), but goes on after a mistake. Every key of `T` must be optional.
///
/// `objections` sees the settings without the keys and list items that could not be read.
pub fn check<T: DeserializeOwned>(
    path: impl AsRef<Path>,
    objections: impl Fn(&T) -> Vec<Objection>,
) -> Result<T, Mistakes> {
    let path = path.as_ref();
    let text = read_text(path).map_err(|error| Mistakes(vec![error]))?;
    let (document, errors) = DeTable::parse_recoverable(&text);
    let errors = errors.iter().take(MAX_MISTAKES);
    let mut faults: Vec<_> = errors.map(|error| syntax_fault(&text, error)).collect();
    // The parser's further complaints about a line follow from its first.
    faults.sort_by_key(|fault| fault.line);
    faults.dedup_by_key(|fault| fault.line);
    let unparsed: Vec<_> = faults.iter().map(|fault| fault.line).collect();

    let (table, repeated) = unify_keys(document.into_inner(), &text, MAX_MISTAKES);
    faults.extend(repeated);
    let (mut sound, mut refused) = (DeTable::new(), Vec::new());
    for (key, value) in table {
        if faults.len() >= MAX_MISTAKES {
            break;
        }
        let mut found = Vec::new();
        match sound_part::<T>(&key, value, &text, &mut found) {
            Some(value) => drop(sound.insert(key, value)),
            None => refused.push(key.into_inner()),
        }
        faults.extend(found.into_iter().filter(|f| !unparsed.contains(&f.line)));
    }
    faults.sort_by_key(|fault| fault.line);

    let settings = deserialize::<T>(sound.clone());
    if let Err(error) = &settings {
        faults.push(locate(&text, error));
    }
    let mut mistakes: Vec<_> = faults.into_iter().map(|f| f.in_file(path)).collect();
    // An objection to a refused key would be to its default, which the file does not ask for.
    let is_new = |objection: &Objection| !refused.iter().any(|key| key == objection.key);
    let objections = settings
        .iter()
        .flat_map(objections)
        .filter(is_new)
        .take(MAX_MISTAKES);
    mistakes.extend(objections.map(
        |Objection { key, message }| match sound.get_key_value(key) {
            Some((key, _)) => Fault::at(&text, key.span().start, message).in_file(path),
            None => Error::Unset {
                path: path.to_owned(),
                key,
                cause: message,
            },
        },
    ));
    mistakes.truncate(MAX_MISTAKES);
    match settings {
        Ok(settings) if mistakes.is_empty() => Ok(settings),
        _ => Err(Mistakes(mistakes)),
    }
}

/// An address without quotes is taken for a malformed number or date.
fn syntax_fault(text: &str, error: &toml::de::Error) -> Fault {
    let mut fault = locate(text, error);
    if ["float", "integer", "number", "date", "time"]
        .iter()
        .any(|kind| fault.cause.contains(kind))
    {
        fault
            .cause
            .push_str("; put an address, a range or other text in quotes");
    }
    fault
}

fn deserialize<T: DeserializeOwned>(table: DeTable<'_>) -> Result<T, toml::de::Error> {
    T::deserialize(Deserializer::from(Spanned::new(0..0, table)))
}

/// Tries one key alone, and a list item by item. Gives what is left of the value.
fn sound_part<'a, T: DeserializeOwned>(
    key: &Spanned<DeString<'a>>,
    value: Spanned<DeValue<'a>>,
    text: &str,
    faults: &mut Vec<Fault>,
) -> Option<Spanned<DeValue<'a>>> {
    let refusal = |value| deserialize::<T>([(key.clone(), value)].into_iter().collect()).err();
    let list =
        |items: Vec<_>| Spanned::new(value.span(), DeValue::Array(items.into_iter().collect()));
    let Some(error) = refusal(value.clone()) else {
        return Some(value);
    };
    let items = value.get_ref().as_array();
    let Some(items) = items.filter(|_| refusal(list(Vec::new())).is_none()) else {
        let offset = error.span().unwrap_or(key.span()).start;
        faults.push(Fault::at(text, offset, explain(key.get_ref(), &error)));
        return None;
    };
    let mut sound = Vec::new();
    for item in items.iter() {
        match refusal(list(vec![item.clone()])) {
            None => sound.push(item.clone()),
            Some(_) if faults.len() >= MAX_MISTAKES => break,
            Some(error) => {
                let cause = explain(key.get_ref(), &error);
                faults.push(Fault::at(text, item.span().start, cause));
            }
        }
    }
    Some(list(sound))
}

/// Adds the fix where serde or the standard library names only the fault.
fn explain(key: &str, error: &toml::de::Error) -> String {
    let message = error.message().trim_end();
    if let Some(known) = message.strip_prefix(&format!("unknown field `{key}`")) {
        let known = known.split('`').skip(1).step_by(2);
        let key: String = key.chars().take(64).flat_map(char::escape_debug).collect();
        let nearest = known.map(|name| (strsim::jaro_winkler(&key, name), name));
        return match nearest.max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((0.75.., name)) => format!("unknown key `{key}`; did you mean `{name}`?"),
            _ => format!("unknown key `{key}`; remove it, or see --help for the keys"),
        };
    }
    let is_type = |found: &str| message.starts_with(&format!("invalid type: {found}"));
    let fix = match message.rsplit("expected ").next().unwrap_or(message) {
        "invalid socket address syntax" | "socket address" => {
            "; write \"IP:PORT\", as in \"192.0.2.1:2944\" or \"[2001:db8::1]:2944\""
        }
        "invalid IP address syntax" | "IP address" => {
            "; write an address without a port, as in \"192.0.2.1\""
        }
        "a boolean" => "; write true or false, without quotes",
        "u8" => "; write a whole number up to 255, without quotes",
        "u16" => "; write a whole number up to 65535, without quotes",
        "u32" | "u64" | "usize" => "; write a whole number from 0, without quotes",
        _ if is_type("sequence") => "; give one value, without brackets",
        "a string" | "path string" => "; put the value in quotes",
        _ => "",
    };
    format!("`{key}`: {}{fix}", message.replace('\n', " "))
}
