//! A gateway's lines, as its audits and its ServiceChanges have shown them.

use std::collections::BTreeMap;

use h248_codec::TerminationId;

/// Further lines work, but are neither counted nor shown.
const MAX_LINES: usize = 65_536;

#[derive(Debug, Default)]
pub(crate) struct Lines {
    /// Whether each is in service.
    states: BTreeMap<TerminationId, bool>,
    /// An audit has listed them.
    pub is_known: bool,
    /// How many of each route's group are in service, so that a call need not count them.
    counts: BTreeMap<TerminationId, usize>,
}

impl Lines {
    /// A wildcard stands for the lines that are known.
    pub fn set(&mut self, lines: &TerminationId, is_in_service: bool) {
        if lines.is_wildcard() {
            let named = self.states.iter_mut().filter(|(id, _)| lines.matches(id));
            named.for_each(|(_, state)| *state = is_in_service);
        } else if self.states.len() < MAX_LINES || self.states.contains_key(lines) {
            self.states.insert(lines.clone(), is_in_service);
        }
        self.counts.clear();
    }

    /// Adds a line that a call holds, which an audit of idle lines leaves out.
    pub fn note(&mut self, line: &TerminationId) {
        if !self.states.contains_key(line) {
            self.set(line, true);
        }
    }

    /// `None` before the audit.
    pub fn in_service(&mut self, group: &TerminationId) -> Option<usize> {
        let count = || {
            (self.states.iter())
                .filter(|(id, up)| **up && group.matches(id))
                .count()
        };
        (self.is_known).then(|| *self.counts.entry(group.clone()).or_insert_with(count))
    }

    pub fn iter(&self) -> impl Iterator<Item = (&TerminationId, bool)> {
        self.states.iter().map(|(id, is_up)| (id, *is_up))
    }
}
