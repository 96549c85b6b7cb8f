//! TOML files whose keys are the long names of flags.

use std::path::Path;

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, Deserializer};

use crate::error::{Error, Fault, line_at};
use crate::read_text;

/// Reads a TOML file into `T`, whose fields are named in kebab case.
///
/// `rtp-ports`, `rtp_ports` and `RTP_Ports` are one key, and a file that has two of them is
/// refused. Keys inside tables are the user's own names and stay as written.
pub fn load<T: DeserializeOwned>(path: impl AsRef<Path>) -> Result<T, Error> {
    let path = path.as_ref();
    parse(&read_text(path)?).map_err(|fault| fault.in_file(path))
}

fn parse<T: DeserializeOwned>(text: &str) -> Result<T, Fault> {
    let locate = |error| locate(text, &error);
    let document = DeTable::parse(text).map_err(locate)?;
    let span = document.span();
    let (table, mut repeated) = unify_keys(document.into_inner(), text, 1);
    match repeated.pop() {
        Some(fault) => Err(fault),
        None => T::deserialize(Deserializer::from(Spanned::new(span, table))).map_err(locate),
    }
}

pub(crate) fn locate(text: &str, error: &toml::de::Error) -> Fault {
    let offset = error.span().map_or(0, |span| span.start);
    Fault::at(text, offset, error.message().trim_end())
}

/// Gives the table with its keys in kebab case, and up to `max_faults` keys that were repeated.
pub(crate) fn unify_keys<'a>(
    table: DeTable<'a>,
    text: &str,
    max_faults: usize,
) -> (DeTable<'a>, Vec<Fault>) {
    let mut faults = Vec::new();
    let mut entries: Vec<_> = table.into_iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);
    let mut unified = DeTable::new();
    for (key, value) in entries {
        let name = key.get_ref().to_ascii_lowercase().replace('_', "-");
        if let Some((first, _)) = unified.get_key_value(name.as_str()) {
            let cause = format!(
                "`{key}` sets `{name}`, which line {} sets already; keep one of them",
                line_at(text, first.span().start)
            );
            faults.push(Fault::at(text, key.span().start, cause));
            if faults.len() == max_faults {
                break;
            }
            continue;
        }
        unified.insert(Spanned::new(key.span(), name.into()), value);
    }
    (unified, faults)
}
