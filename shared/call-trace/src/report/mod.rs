//! The reports. Each is written as the calls come, so none holds the whole capture.

mod html;
mod json;
mod text;

use std::io::{self, Write};

use sheet::Cell;

pub(crate) use self::html::Page;
use self::json::Json;
use crate::{Call, Message, Party, Protocol, Unjoined};

const CALL_HEADINGS: [&str; 17] = [
    "call",
    "start",
    "answer",
    "end",
    "duration",
    "calling",
    "called",
    "protocols",
    "cause",
    "imsis",
    "call_ids",
    "contexts",
    "terminations",
    "circuits",
    "joins",
    "ambiguities",
    "frames",
];
const UNJOINED_HEADINGS: [&str; 7] = ["frame", "time", "protocol", "from", "to", "label", "reason"];

/// What goes to standard output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    /// One line a call, and the ladder if there is only one call.
    #[default]
    Table,
    /// Each call with its identities, its evidence and its ladder.
    Ladders,
    /// One record a line.
    Json,
    /// For a spreadsheet.
    Csv,
}

pub(crate) enum Report<W: Write> {
    Text(text::Text<W>),
    /// With room for a line.
    Json(W, Vec<u8>),
    Csv(sheet::Writer<W>),
}

impl<W: Write> Report<W> {
    pub fn new(output: W, format: Format, lists_unjoined: bool) -> io::Result<Self> {
        let headings = if lists_unjoined {
            &UNJOINED_HEADINGS[..]
        } else {
            &CALL_HEADINGS
        };
        Ok(match format {
            Format::Json => Self::Json(output, Vec::new()),
            Format::Csv => Self::Csv(sheet::Writer::new(output, headings)?),
            _ => Self::Text(text::Text::new(output, format == Format::Ladders)),
        })
    }

    pub fn call(&mut self, call: Box<Call>) -> io::Result<()> {
        match self {
            Self::Text(text) => text.call(call),
            Self::Json(output, line) => {
                line.clear();
                call.push_to(line);
                line.push(b'\n');
                output.write_all(line)
            }
            Self::Csv(writer) => writer.row(cells(&call)),
        }
    }

    pub fn unjoined(&mut self, unjoined: &Unjoined) -> io::Result<()> {
        let message = &unjoined.message;
        match self {
            Self::Text(text) => text.unjoined(unjoined),
            Self::Json(output, _) => {
                serde_json::to_writer(&mut *output, unjoined)?;
                output.write_all(b"\n")
            }
            Self::Csv(writer) => writer.row([
                Cell::value(message.frame),
                Cell::value(message.time),
                Cell::value(message.protocol),
                Cell::text(message.from.to_string()),
                Cell::text(message.to.to_string()),
                Cell::text(&message.label),
                Cell::text(&unjoined.reason),
            ]),
        }
    }

    pub fn finish(self) -> io::Result<()> {
        match self {
            Self::Text(text) => text.finish(),
            Self::Json(mut output, _) => output.flush(),
            Self::Csv(writer) => writer.finish().map(drop),
        }
    }
}

fn list<T: ToString>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    items.join(separator)
}

fn contexts(call: &Call) -> impl Iterator<Item = String> {
    (call.identities.contexts.iter())
        .map(|context| format!("{} at {}", context.id, context.gateway))
}

fn cells(call: &Call) -> [Cell; CALL_HEADINGS.len()] {
    let known = &call.identities;
    let optional = |text: &Option<String>| Cell::text(text.as_deref().unwrap_or_default());
    [
        Cell::value(call.call),
        Cell::value(call.start),
        Cell::optional(call.answer),
        Cell::value(call.end),
        Cell::value(format!("{:.3}", call.duration)),
        optional(&known.calling),
        optional(&known.called),
        Cell::value(list(&call.protocols, " ")),
        optional(&call.cause),
        Cell::text(known.imsis.join(" ")),
        Cell::text(known.call_ids.join(" ")),
        Cell::text(list(contexts(call), "; ")),
        Cell::text(known.terminations.join(" ")),
        Cell::text(known.circuits.join(" ")),
        Cell::text(list(call.joins.iter().map(|join| &join.evidence), "; ")),
        Cell::text(list(call.ambiguities.iter().map(|of| &of.evidence), "; ")),
        Cell::text(list(&call.frames, " ")),
    ]
}

/// A call's messages and streams between the lanes of its nodes.
struct Ladder {
    lanes: Vec<Party>,
    /// Each with the lanes of its sender and its receiver. Equal lanes get no arrow.
    rungs: Vec<([usize; 2], Message)>,
}

impl Ladder {
    /// Further nodes share the last lane.
    const MAX_LANES: usize = 16;

    fn of(call: &Call) -> Self {
        let streams = call.streams.iter().map(|stream| stream.as_message());
        let mut messages: Vec<_> = call.messages.iter().cloned().chain(streams).collect();
        messages.sort_by_key(|message| (message.time, message.frame));
        let mut lanes = Vec::new();
        let rungs = messages.into_iter().map(|message| {
            let nodes = Party::nodes(message.from, message.to);
            // On one host each port is a lane, and media would bring a dozen.
            let is_media =
                [Protocol::Rtp, Protocol::Rtcp, Protocol::T38].contains(&message.protocol);
            if is_media && nodes[0] == message.from {
                return ([0, 0], message);
            }
            let ends = nodes.map(|node| {
                let known = lanes.iter().position(|lane| *lane == node);
                if known.is_none() && lanes.len() < Self::MAX_LANES {
                    lanes.push(node);
                }
                known.unwrap_or(lanes.len() - 1)
            });
            (ends, message)
        });
        let rungs = rungs.collect();
        Self { lanes, rungs }
    }
}
