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
    let locate = |error: toml::de::Error| {
        let offset = error.span().map_or(0, |span| span.start);
        Fault::at(text, offset, error.message().trim_end())
    };
    let document = DeTable::parse(text).map_err(locate)?;
    let table = Spanned::new(document.span(), unify_keys(document.into_inner(), text)?);
    T::deserialize(Deserializer::from(table)).map_err(locate)
}

fn unify_keys<'a>(table: DeTable<'a>, text: &str) -> Result<DeTable<'a>, Fault> {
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
            return Err(Fault::at(text, key.span().start, cause));
        }
        unified.insert(Spanned::new(key.span(), name.into()), value);
    }
    Ok(unified)
}
