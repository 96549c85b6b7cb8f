//! One page that needs nothing else. The calls are data in it, and its script shows them as text.

use std::io::{self, Write};

use serde::Serialize;

use super::Ladder;
use crate::{Call, Party, Protocol, Summary};

const TEMPLATE: &str = include_str!("page.html");
const PLACE_OF_DATA: &str = "<!-- data -->";
/// A browser copes with this much. Further calls are left out, with a warning.
const MAX_OCTETS: usize = 256 << 20;

#[derive(Serialize)]
struct Entry<'a> {
    #[serde(flatten)]
    call: &'a Call,
    lanes: &'a [Party],
    rungs: Vec<Rung>,
}

/// The two lanes, the frame, seconds from the start, the protocol, the label, and the details.
type Rung = ([usize; 2], usize, f64, Protocol, String, String);

pub(crate) struct Page<W> {
    output: W,
    octets: usize,
    left_out: usize,
}

impl<W: Write> Page<W> {
    pub fn new(mut output: W) -> io::Result<Self> {
        output.write_all(halves().0.as_bytes())?;
        Ok(Self {
            output,
            octets: 0,
            left_out: 0,
        })
    }

    pub fn call(&mut self, call: &mut Call) -> io::Result<()> {
        if self.octets > MAX_OCTETS {
            self.left_out += 1;
            return Ok(());
        }
        let Ladder { lanes, rungs } = Ladder::of(call);
        let rungs = rungs.into_iter().map(|(ends, message)| {
            let (time, from, to) = (message.time, message.from, message.to);
            let details = format!(
                "{time}\n{from} > {to}\n\n{}",
                message.text.unwrap_or_default()
            );
            let label = message.label + if message.repeat { " (repeat)" } else { "" };
            let seconds = time.since(call.start).as_secs_f64();
            (
                ends,
                message.frame,
                seconds,
                message.protocol,
                label,
                details,
            )
        });
        let (rungs, lanes) = (rungs.collect(), &lanes[..]);
        // The rungs hold all that the messages do.
        let messages = std::mem::take(&mut call.messages);
        let written = self.write_data("call", &Entry { call, lanes, rungs });
        call.messages = messages;
        written
    }

    pub fn finish(mut self, summary: &mut Summary) -> io::Result<()> {
        summary.warn(
            self.left_out,
            "calls that the page has no room for; select fewer",
        );
        self.write_data("summary", &summary.to_string())?;
        self.output.write_all(halves().1.as_bytes())?;
        self.output.flush()
    }

    fn write_data(&mut self, class: &str, data: &impl Serialize) -> io::Result<()> {
        // With no `<` in it, nothing in the data can end its element.
        let json = serde_json::to_string(data)?.replace('<', "\\u003c");
        self.octets += json.len();
        writeln!(
            self.output,
            r#"<script type="application/json" class="{class}">{json}</script>"#
        )
    }
}

fn halves() -> (&'static str, &'static str) {
    TEMPLATE.split_once(PLACE_OF_DATA).unwrap_or_default()
}
