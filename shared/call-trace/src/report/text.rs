//! The table and the ladder, for a terminal.

use std::borrow::Cow;
use std::io::{self, Write};

use super::{Ladder, contexts, list};
use crate::{Call, Unjoined};

/// From one lane of a ladder to the next.
const LANE: usize = 6;

pub(crate) struct Text<W> {
    output: W,
    has_ladders: bool,
    rows: usize,
    /// The first call, for as long as it is the only one.
    only: Option<Box<Call>>,
}

impl<W: Write> Text<W> {
    pub fn new(output: W, has_ladders: bool) -> Self {
        Self {
            output,
            has_ladders,
            rows: 0,
            only: None,
        }
    }

    pub fn call(&mut self, call: Box<Call>) -> io::Result<()> {
        if self.rows == 0 || self.has_ladders {
            let gap = if self.rows == 0 { "" } else { "\n" };
            writeln!(
                self.output,
                "{gap} call  start (UTC)               seconds  calling          called           \
                 protocols             cause"
            )?;
        }
        self.rows += 1;
        let number = |number: &Option<String>| plain(number.as_deref().unwrap_or("-")).into_owned();
        let mut remarks: Vec<_> = call.cause.iter().map(|cause| plain(cause)).collect();
        let flags = [
            (call.begun_before, "[start not seen]"),
            (call.unfinished, "[end not seen]"),
            (!call.ambiguities.is_empty(), "[ambiguous]"),
        ];
        remarks.extend(flags.iter().filter(|flag| flag.0).map(|flag| flag.1.into()));
        let row = format!(
            "{:5}  {:.23} {:9.3}  {:16} {:16} {:21} {}",
            call.call,
            call.start.to_string().replace('T', " "),
            call.duration,
            number(&call.identities.calling),
            number(&call.identities.called),
            list(&call.protocols, ","),
            remarks.join(" ")
        );
        writeln!(self.output, "{}", row.trim_end())?;
        if self.has_ladders {
            return write_details(&mut self.output, &call);
        }
        self.only = (self.rows == 1).then_some(call);
        Ok(())
    }

    pub fn unjoined(&mut self, Unjoined { message, reason }: &Unjoined) -> io::Result<()> {
        let (frame, time, protocol) = (message.frame, message.time, message.protocol);
        let (from, to) = (message.from, message.to);
        let (label, reason) = (plain(&message.label), plain(reason));
        writeln!(
            self.output,
            "{frame:8}  {time}  {protocol:5}  {from} > {to}  {label}  [{reason}]"
        )
    }

    pub fn finish(mut self) -> io::Result<()> {
        if let Some(call) = &self.only {
            write_details(&mut self.output, call)?;
        }
        self.output.flush()
    }
}

fn write_details(output: &mut impl Write, call: &Call) -> io::Result<()> {
    let known = &call.identities;
    let mut facts = vec![
        ("numbers", known.numbers.join(", ")),
        ("IMSI", known.imsis.join(", ")),
        ("Call-ID", known.call_ids.join(", ")),
        ("context", list(contexts(call), ", ")),
        ("terminations", known.terminations.join(", ")),
        ("circuits", known.circuits.join(", ")),
    ];
    for (heading, all) in [("joined by", &call.joins), ("ambiguous", &call.ambiguities)] {
        facts.extend(all.iter().map(|of| {
            let frames = list(&of.frames, ", ");
            (heading, format!("{} (frames {frames})", of.evidence))
        }));
    }
    if call.messages_left_out > 0 {
        facts.push(("left out", format!("{} messages", call.messages_left_out)));
    }
    writeln!(output)?;
    for (heading, fact) in facts.iter().filter(|(_, fact)| !fact.is_empty()) {
        writeln!(output, "  {heading:13}{}", plain(fact))?;
    }
    write_ladder(output, call)
}

fn write_ladder(output: &mut impl Write, call: &Call) -> io::Result<()> {
    let Ladder { lanes, rungs } = Ladder::of(call);
    let bars = |count: usize| format!("{:LANE$}", '|').repeat(count);
    writeln!(output)?;
    for (index, lane) in lanes.iter().enumerate() {
        let heading = if index + 1 == lanes.len() {
            "   frame   seconds"
        } else {
            ""
        };
        writeln!(output, "{heading:20}{}{lane}", bars(index))?;
    }
    for ([from, to], message) in rungs {
        let mut rung = bars(lanes.len());
        let shaft = "-".repeat((from.abs_diff(to) * LANE).saturating_sub(2));
        let arrow = if from < to {
            shaft + ">"
        } else {
            format!("<{shaft}")
        };
        let start = from.min(to) * LANE + 1;
        if from != to {
            rung.replace_range(start..start + arrow.len(), &arrow);
        }
        writeln!(
            output,
            "{:8} {:9.3}  {}  {:5} {}{}",
            message.frame,
            message.time.since(call.start).as_secs_f64(),
            rung.trim_end(),
            message.protocol,
            plain(&message.label),
            if message.repeat { " (repeat)" } else { "" }
        )?;
    }
    Ok(())
}

/// Without the characters by which a capture could drive the terminal or turn a line round.
fn plain(text: &str) -> Cow<'_, str> {
    let is_active =
        |c: char| c.is_control() || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    match text.contains(is_active) {
        true => text.replace(is_active, "\u{FFFD}").into(),
        false => text.into(),
    }
}
