//! `mgc cdr`.

use std::io::{self, Write};

use serde_json::{Value, json};
use sheet::Cell;

use super::Console;
use crate::calls::{self, Call};
use crate::{Error, Timestamp};

/// `mgc cdr`.
#[derive(Clone, Debug, clap::Subcommand)]
pub enum CdrCommand {
    /// Write the records of finished calls to standard output, oldest first
    Export {
        /// The form of the output
        #[arg(long, value_enum, default_value_t, ignore_case = true)]
        format: Format,
        /// Only calls that started at or after this time, such as 2026-05-01 (UTC) or 2026-05-01T08:00+02:00
        #[arg(long, value_name = "TIME")]
        since: Option<Timestamp>,
        /// Only calls that started before this time
        #[arg(long, value_name = "TIME")]
        until: Option<Timestamp>,
        /// Only this account's calls
        #[arg(long, value_name = "NAME")]
        account: Option<String>,
    },
}

/// The forms of an export.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// For spreadsheets
    #[default]
    Csv,
    /// One JSON object a line, with every text exactly as it was
    Jsonl,
}

/// Whether a field may hold what a caller wrote.
#[derive(Clone, Copy)]
enum Kind {
    Text,
    Made,
}

type Field = (&'static str, Kind, fn(&Call) -> Value);

/// Readers depend on these names and on their order, so a new field goes last.
#[rustfmt::skip]
const FIELDS: [Field; 28] = [
    ("id", Kind::Text, |call| json!(call.record.id)),
    ("controller", Kind::Text, |call| json!(call.record.controller)),
    ("call_id", Kind::Text, |call| json!(call.record.call_id)),
    ("account", Kind::Text, |call| json!(call.record.account)),
    ("origin", Kind::Text, |call| json!(call.record.origin)),
    ("caller", Kind::Text, |call| json!(call.record.caller)),
    ("callee", Kind::Text, |call| json!(call.record.callee)),
    ("route", Kind::Text, |call| json!(call.record.route)),
    ("started", Kind::Made, |call| shown(Some(call.record.started))),
    ("answered", Kind::Made, |call| shown(call.record.answered)),
    ("ended", Kind::Made, |call| shown(call.record.ended)),
    ("duration_ms", Kind::Made, |call| json!(call.record.duration_ms().unwrap_or(0))),
    ("status", Kind::Made, |call| json!(call.record.status)),
    ("cause", Kind::Text, |call| json!(call.record.cause)),
    ("gateway", Kind::Text, |call| json!(call.record.gateway)),
    ("context", Kind::Made, |call| json!(call.record.context)),
    ("terminations", Kind::Text, |call| json!(call.record.terminations)),
    ("codecs", Kind::Text, |call| json!(call.record.codecs)),
    ("packets_sent", Kind::Made, |call| json!(call.record.rtp.as_ref().map(|rtp| rtp.packets_sent))),
    ("packets_received", Kind::Made, |call| json!(call.record.rtp.as_ref().map(|rtp| rtp.packets_received))),
    ("octets_sent", Kind::Made, |call| json!(call.record.rtp.as_ref().map(|rtp| rtp.octets_sent))),
    ("octets_received", Kind::Made, |call| json!(call.record.rtp.as_ref().map(|rtp| rtp.octets_received))),
    ("loss_percent", Kind::Made, |call| json!(call.record.rtp.as_ref().map(|rtp| rtp.loss_percent))),
    ("jitter", Kind::Made, |call| json!(call.record.rtp.as_ref().map(|rtp| rtp.jitter))),
    ("rate_prefix", Kind::Text, |call| shown(call.charge.as_ref().map(|charge| &charge.prefix))),
    ("billed_seconds", Kind::Made, |call| json!(call.charge.as_ref().map(|charge| charge.billed_seconds))),
    // A string, which no reader of JSON takes for a float.
    ("charge", Kind::Made, |call| shown(call.charge.as_ref().map(|charge| charge.amount))),
    ("currency", Kind::Text, |call| shown(call.charge.as_ref().map(|charge| &charge.currency))),
];

fn shown(value: Option<impl ToString>) -> Value {
    json!(value.map(|value| value.to_string()))
}

fn plain(value: Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text,
        Value::Array(items) => items.into_iter().map(plain).collect::<Vec<_>>().join(" "),
        number => number.to_string(),
    }
}

fn cells(call: &Call) -> impl Iterator<Item = Cell> {
    FIELDS.iter().map(|(_, kind, get)| match kind {
        Kind::Text => Cell::Text(plain(get(call))),
        Kind::Made => Cell::Value(plain(get(call))),
    })
}

fn write_json(output: &mut dyn Write, call: &Call) -> io::Result<()> {
    let members = FIELDS.map(|(name, _, get)| format!("\"{name}\":{}", get(call)));
    writeln!(output, "{{{}}}", members.join(","))
}

impl CdrCommand {
    pub(super) fn run(self, console: &mut Console) -> Result<(), Error> {
        let Self::Export {
            format,
            since,
            until,
            account,
        } = self;
        let started = since.unwrap_or(Timestamp(i64::MIN))..until.unwrap_or(Timestamp(i64::MAX));
        if started.is_empty() {
            return Err(Error::Refused(
                "--until must be later than --since; a date alone means the start of that day"
                    .into(),
            ));
        }
        let db = console.connect()?;
        let export = |write: &mut dyn FnMut(&Call) -> io::Result<()>| {
            calls::for_each_finished(&db, started, account.as_deref(), |call| {
                write(call).map_err(Error::Stream)
            })
        };
        match format {
            Format::Jsonl => export(&mut |call| write_json(console.output, call)),
            Format::Csv => {
                let headings = FIELDS.map(|(name, ..)| name);
                let mut writer =
                    sheet::Writer::new(&mut console.output, &headings).map_err(Error::Stream)?;
                export(&mut |call| writer.row(cells(call)))
            }
        }
    }
}
