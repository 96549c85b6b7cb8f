//! Which database to use.

use std::ffi::OsStr;
use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use clap::builder::{TypedValueParser, ValueParserFactory};
use clap::error::ErrorKind;
use serde::Deserialize;
use tokio_postgres::config::{Host, SslMode};

/// The value of `--database`. `Display` and `Debug` never show a password.
#[derive(Clone, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub enum Database {
    /// A file, which is made if it is absent.
    Sqlite(PathBuf),
    /// A database that exists on a server.
    Postgres(Box<tokio_postgres::Config>),
}

impl Default for Database {
    fn default() -> Self {
        Self::Sqlite("mgc.db".into())
    }
}

impl FromStr for Database {
    type Err = String;

    /// An error does not repeat the text, which may hold a password.
    fn from_str(text: &str) -> Result<Self, String> {
        const FORMS: &str = "write a path, sqlite:PATH or postgres://USER:PASSWORD@HOST/NAME";
        let text = text.trim();
        let (scheme, rest) = text.split_once(':').unwrap_or(("", text));
        let path = match (
            scheme.to_ascii_lowercase().as_str(),
            rest.strip_prefix("//"),
        ) {
            ("postgres" | "postgresql", Some(rest)) => return postgres(rest),
            ("sqlite", path) => path.unwrap_or(rest),
            ("postgres" | "postgresql", None) | (_, Some(_)) => {
                return Err(format!("this kind of database is not known; {FORMS}"));
            }
            _ if text.starts_with("host=") || text.contains("password=") => {
                return Err(format!(
                    "a list of connection settings is not read; {FORMS}"
                ));
            }
            _ => text,
        };
        match path {
            "" | ":memory:" => Err(format!("the database needs a file; {FORMS}")),
            _ => Ok(Self::Sqlite(path.into())),
        }
    }
}

fn postgres(rest: &str) -> Result<Database, String> {
    const NO_TLS: &str =
        "TLS to PostgreSQL is not built in; use a Unix socket or a tunnel, and leave out sslmode";
    // Otherwise a part of the password would be taken for a name, and shown.
    let is_in_query = rest
        .split_once('@')
        .is_some_and(|(login, _)| login.contains("password="));
    if rest.matches('@').count() > 1 || is_in_query {
        return Err("the PostgreSQL URL has a stray @; write %40 for one in a password".into());
    }
    if rest.contains("sslmode=verify") {
        return Err(NO_TLS.into());
    }
    let config: tokio_postgres::Config = format!("postgres://{rest}").parse().map_err(|cause| {
        format!(
            "the PostgreSQL URL is wrong: {}",
            crate::error::describe(&cause)
        )
    })?;
    if config.get_ssl_mode() == SslMode::Require {
        return Err(NO_TLS.into());
    }
    if config.get_hosts().is_empty() {
        return Err(
            "the PostgreSQL URL has no host; name one, or add ?host=/run/postgresql".into(),
        );
    }
    Ok(Database::Postgres(config.into()))
}

impl TryFrom<String> for Database {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

/// Reads the flag. clap's own parser would quote a bad value, password and all.
#[derive(Clone, Debug)]
pub struct FlagParser;

impl ValueParserFactory for Database {
    type Parser = FlagParser;

    fn value_parser() -> FlagParser {
        FlagParser
    }
}

impl TypedValueParser for FlagParser {
    type Value = Database;

    fn parse_ref(
        &self,
        command: &clap::Command,
        _: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<Database, clap::Error> {
        let text = value.to_str().ok_or_else(|| "it is not UTF-8".to_owned());
        text.and_then(str::parse).map_err(|cause| {
            let message = format!("invalid value for --database: {cause}\n");
            clap::Error::raw(ErrorKind::ValueValidation, message).with_cmd(command)
        })
    }
}

impl fmt::Display for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let config = match self {
            Self::Sqlite(path) => return write!(f, "sqlite:{}", path.display()),
            Self::Postgres(config) => config,
        };
        let hosts = config.get_hosts().iter().enumerate().map(|(index, host)| {
            let port = config.get_ports().get(index).unwrap_or(&5432);
            match host {
                Host::Tcp(name) if name.contains(':') => format!("[{name}]:{port}"),
                Host::Tcp(name) => format!("{name}:{port}"),
                Host::Unix(path) => {
                    format!("{}:{port}", path.to_string_lossy().replace('/', "%2F"))
                }
            }
        });
        let user = config
            .get_user()
            .map(|user| format!("{user}@"))
            .unwrap_or_default();
        let name = config.get_dbname().unwrap_or_default();
        write!(
            f,
            "postgres://{user}{}/{name}",
            hosts.collect::<Vec<_>>().join(",")
        )
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_each_form_and_hides_the_password() {
        for (text, shown) in [
            ("a/b.db", "sqlite:a/b.db"),
            ("sqlite:b.db", "sqlite:b.db"),
            ("postgres://u@/d?host=/a", "postgres://u@%2Fa:5432/d"),
            ("sqlite:///a/b.db", "sqlite:/a/b.db"),
            ("postgresql://u:secret@[::1]/d", "postgres://u@[::1]:5432/d"),
            ("postgres://h:1/d?password=secret", "postgres://h:1/d"),
        ] {
            assert_eq!(format!("{:?}", text.parse::<Database>().unwrap()), shown);
        }
        for text in [
            "",
            "mysql://u:secret@h/d",
            "postgres://u:a@secret@h/d",
            "postgres://u:secret@h/d?sslmode=require",
            "postgres://u:secret@h:x/d",
            "postgres://h/d?password=secret@x",
            "host=h password=secret",
        ] {
            assert!(!text.parse::<Database>().unwrap_err().contains("secret"));
        }
    }
}
