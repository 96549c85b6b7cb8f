//! The totals of a trace.

use std::collections::BTreeMap;
use std::fmt;

use crate::Protocol;

/// What was read, and what became of it.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    /// All frames.
    pub frames: usize,
    /// Messages and media packets, counted at each layer and with their repeats.
    pub messages: BTreeMap<Protocol, usize>,
    /// Messages and media packets that are in no call.
    pub unjoined: BTreeMap<Protocol, usize>,
    /// H.248 messages that the codec refused.
    pub refused: usize,
    /// All calls.
    pub calls: usize,
    /// The calls with a join that was not made because several calls fit.
    pub ambiguous_calls: usize,
    /// The calls that the selectors chose, if there are selectors.
    pub selected: Option<usize>,
    /// A sentence for each kind of loss.
    pub warnings: Vec<String>,
}

impl Summary {
    pub(crate) fn count(&mut self, protocol: Protocol, more: usize) {
        *self.messages.entry(protocol).or_default() += more;
    }

    pub(crate) fn warn(&mut self, count: usize, what: impl fmt::Display) {
        if count > 0 {
            self.warnings.push(format!("{what}: {count}"));
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |counts: &BTreeMap<Protocol, usize>| {
            let counts = counts.iter().map(|(name, count)| format!("{name} {count}"));
            counts.collect::<Vec<_>>().join(", ")
        };
        write!(f, "frames {}, calls {}", self.frames, self.calls)?;
        if let Some(selected) = self.selected {
            write!(f, ", selected {selected}")?;
        }
        if self.ambiguous_calls > 0 {
            write!(f, ", with an ambiguous join {}", self.ambiguous_calls)?;
        }
        match self.messages.is_empty() {
            true => writeln!(f, "\nmessages: none of a known protocol")?,
            false => writeln!(f, "\nmessages: {}", list(&self.messages))?,
        }
        if !self.unjoined.is_empty() {
            let unjoined = list(&self.unjoined);
            writeln!(f, "in no call: {unjoined} (--unjoined lists them)")?;
        }
        (self.warnings.iter()).try_for_each(|warning| writeln!(f, "warning: {warning}"))
    }
}
