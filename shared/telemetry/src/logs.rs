//! Structured logs on standard error.

use std::fmt::{self, Write as _};
use std::io::{self, IsTerminal};

use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::{Dispatch, dispatcher};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::field::MakeExt;
use tracing_subscriber::fmt::MakeWriter;
use tracing_subscriber::fmt::format::{Writer, debug_fn};

/// How a log line is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    /// Lines for people to read.
    #[default]
    Text,
    /// One JSON object a line.
    Json,
}

/// Why logging could not start.
#[derive(Debug, thiserror::Error)]
pub enum LogError {
    /// The filter is not a list of levels and `target=level` pairs.
    #[error(
        "the log filter {filter:?} is not valid ({cause}); give a level (error, warn, info, \
         debug, trace) or a list such as \"info,h248_link=debug\""
    )]
    Filter {
        /// The filter as given.
        filter: String,
        /// What is wrong with it.
        cause: String,
    },
    /// The process has a logger already.
    #[error("logging has been set up already; do it once for each process")]
    AlreadyStarted,
}

/// Sends the process's logs to standard error, in colour if that is a terminal.
///
/// `filter` is a level, or a list such as `info,h248_link=debug`.
pub fn init_logs(format: LogFormat, filter: &str) -> Result<(), LogError> {
    let colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let logger = logger(format, parse_filter(filter)?, colour, io::stderr);
    dispatcher::set_global_default(logger).map_err(|_| LogError::AlreadyStarted)
}

/// Whether [`init_logs`] would take `filter`.
pub fn check_log_filter(filter: &str) -> Result<(), LogError> {
    parse_filter(filter).map(drop)
}

fn parse_filter(filter: &str) -> Result<EnvFilter, LogError> {
    let invalid = |cause| LogError::Filter {
        filter: filter.to_owned(),
        cause,
    };
    // `EnvFilter` takes a misspelt level for the name of a target, which silences the whole log.
    let understood = |part: &str| part.contains('=') || part.parse::<LevelFilter>().is_ok();
    if let Some(part) = filter.split(',').find(|part| !understood(part)) {
        return Err(invalid(format!("{part:?} is not a level")));
    }
    EnvFilter::try_new(filter).map_err(|error| invalid(error.to_string()))
}

fn logger<W>(format: LogFormat, filter: EnvFilter, colour: bool, output: W) -> Dispatch
where
    W: for<'a> MakeWriter<'a> + Send + Sync + 'static,
{
    // Reporting a failed write goes through `eprintln!`, which panics when standard error is gone.
    let builder = tracing_subscriber::fmt()
        .log_internal_errors(false)
        .with_env_filter(filter)
        .with_writer(output);
    match format {
        LogFormat::Text => builder
            .with_ansi(colour)
            .fmt_fields(debug_fn(write_field).delimited(" "))
            .into(),
        LogFormat::Json => builder.with_ansi(false).json().flatten_event(true).into(),
    }
}

fn write_field(line: &mut Writer<'_>, field: &Field, value: &dyn fmt::Debug) -> fmt::Result {
    if field.name() != "message" {
        write!(line, "{field}=")?;
    }
    write!(OneLine(line), "{value:?}")
}

/// Escapes whatever could end a line or drive a terminal, so that a peer's text stays text.
struct OneLine<W>(W);

impl<W: fmt::Write> fmt::Write for OneLine<W> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.chars().try_for_each(|character| {
            if character.is_control() || matches!(character, '\u{2028}' | '\u{2029}') {
                write!(self.0, "{}", character.escape_default())
            } else {
                self.0.write_char(character)
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;
    use std::sync::Mutex;

    use super::*;

    fn log_awkward_text(format: LogFormat) -> String {
        let (mut reader, writer) = io::pipe().unwrap();
        let filter = parse_filter("info").unwrap();
        dispatcher::with_default(&logger(format, filter, false, Mutex::new(writer)), || {
            let text = "a\r\nERROR b\x1b[2J";
            let _call = tracing::info_span!("call", id = %text).entered();
            tracing::info!(user = %text, "from {text}");
            tracing::debug!("filtered out");
        });
        let mut log = String::new();
        reader.read_to_string(&mut log).unwrap();
        log
    }

    #[test]
    fn control_characters_cannot_forge_a_line() {
        for format in [LogFormat::Text, LogFormat::Json] {
            let log = log_awkward_text(format);
            assert!(log.matches(r"a\r\nERROR b").count() >= 3, "{log}");
            assert!(!log.trim_end().contains(char::is_control), "{log}");
            assert_eq!(log.starts_with('{'), format == LogFormat::Json);
        }
    }

    #[test]
    fn a_misspelt_level_is_refused() {
        assert!(parse_filter("warn,h248_link=debug").is_ok());
        assert!(parse_filter("h248_link=loud").is_err());
        let error = parse_filter("inof").unwrap_err().to_string();
        assert!(error.contains("\"inof\" is not a level"), "{error}");
    }
}
