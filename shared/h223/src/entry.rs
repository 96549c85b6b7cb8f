//! Multiplex entries: which octets of a PDU belong to which channel.

use std::ops::ControlFlow;

use crate::LogicalChannel;

/// Flattening stops here. Each run is an octet or more, so no level 2 PDU reaches further.
const MAX_RUNS: usize = 256;
/// The deepest nesting that an H.245 capability can announce.
const MAX_DEPTH: usize = 15;

/// The number of a multiplex entry, 0 to 15, which each PDU names in its header.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct MuxCode(u8);

impl MuxCode {
    pub(crate) const CONTROL: Self = Self(0);
    /// Until it is defined, entry 15 carries the control channel too, for WNSRP to be tried on.
    pub(crate) const PROBE: Self = Self(15);

    /// One of the codes that can be defined, 1 to 15. Entry 0 always carries the control channel.
    pub fn new(number: u8) -> Option<Self> {
        (1..=15).contains(&number).then_some(Self(number))
    }

    /// The entry's number.
    pub fn number(self) -> u8 {
        self.0
    }

    pub(crate) fn from_low_bits(bits: u8) -> Self {
        Self(bits & 0x0F)
    }
}

/// One item of an entry, as H.245 describes it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Element {
    /// What is repeated.
    pub content: Content,
    /// How often.
    pub repeat: Repeat,
}

/// What an [`Element`] repeats.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Content {
    /// An octet of this channel. The repetitions together are one slot.
    Channel(LogicalChannel),
    /// These elements in turn.
    List(Vec<Element>),
}

/// How often an [`Element`] repeats.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Repeat {
    /// This many times, at least once.
    Finite(u16),
    /// To the end of the PDU.
    UntilClosingFlag,
}

/// Why a list of elements is no multiplex entry.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum EntryError {
    /// An empty list or a count of zero.
    #[error(
        "a multiplex element holds no octet; give each list an element and each count 1 or more"
    )]
    Empty,
    /// More than 15 lists within each other.
    #[error("the multiplex entry nests over {MAX_DEPTH} deep; write it with fewer lists")]
    TooDeep,
}

/// One slot: so many octets of one channel, or fewer where the PDU ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Run {
    pub(crate) channel: LogicalChannel,
    length: u16,
}

impl Run {
    pub(crate) fn length(self) -> usize {
        self.length.into()
    }
}

/// A multiplex entry, flattened into runs that come once and runs that then repeat.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct MuxEntry {
    fixed: Vec<Run>,
    repeating: Vec<Run>,
}

impl MuxEntry {
    /// Flattens `elements`. Whatever their counts, this takes at most 256 runs of work and memory.
    pub fn new(elements: &[Element]) -> Result<Self, EntryError> {
        let mut entry = Self::default();
        entry.append_list(elements, 0).map(|_| entry)
    }

    /// Breaks where nothing further can be reached.
    fn append_list(
        &mut self,
        elements: &[Element],
        depth: usize,
    ) -> Result<ControlFlow<()>, EntryError> {
        if depth > MAX_DEPTH {
            return Err(EntryError::TooDeep);
        }
        if elements.is_empty() {
            return Err(EntryError::Empty);
        }
        for element in elements {
            if self.append(element, depth)?.is_break() || self.fixed.len() == MAX_RUNS {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn append(&mut self, element: &Element, depth: usize) -> Result<ControlFlow<()>, EntryError> {
        let start = self.fixed.len();
        let count = match element.repeat {
            Repeat::Finite(0) => return Err(EntryError::Empty),
            Repeat::Finite(count) => count,
            Repeat::UntilClosingFlag => u16::MAX,
        };
        let passes = match &element.content {
            &Content::Channel(channel) => {
                self.fixed.push(Run {
                    channel,
                    length: count,
                });
                1
            }
            Content::List(list) => match self.append_list(list, depth + 1)? {
                ControlFlow::Continue(()) => usize::from(count),
                end => return Ok(end),
            },
        };
        if element.repeat == Repeat::UntilClosingFlag {
            self.repeating = self.fixed.split_off(start);
            return Ok(ControlFlow::Break(()));
        }
        let period = self.fixed.len() - start;
        for index in self.fixed.len()..MAX_RUNS.min(start + period * passes) {
            self.fixed.push(self.fixed[index - period]);
        }
        Ok(ControlFlow::Continue(()))
    }
}

/// The entries of one direction.
#[derive(Debug)]
pub(crate) struct MuxTable {
    entries: [MuxEntry; 16],
    /// One bit for each entry. The others have no runs.
    defined: u16,
}

impl Default for MuxTable {
    fn default() -> Self {
        let control = Run {
            channel: LogicalChannel::CONTROL,
            length: u16::MAX,
        };
        let mut table = Self {
            entries: Default::default(),
            defined: 0,
        };
        table.set(
            MuxCode::CONTROL,
            Some(MuxEntry {
                fixed: Vec::new(),
                repeating: vec![control],
            }),
        );
        table
    }
}

impl MuxTable {
    pub(crate) fn set(&mut self, code: MuxCode, entry: Option<MuxEntry>) {
        self.defined = self.defined & !(1 << code.0) | u16::from(entry.is_some()) << code.0;
        self.entries[usize::from(code.0)] = entry.unwrap_or_default();
    }

    /// The runs of an entry; none if it is not defined.
    pub(crate) fn runs(&self, code: MuxCode) -> impl Iterator<Item = Run> {
        let is_probe = code == MuxCode::PROBE && self.defined >> code.0 == 0;
        let entry = &self.entries[if is_probe { 0 } else { code.0.into() }];
        let mut rest = &entry.fixed[..];
        std::iter::from_fn(move || {
            if rest.is_empty() {
                rest = &entry.repeating;
            }
            rest.split_off_first().copied()
        })
    }

    pub(crate) fn defined(&self) -> impl Iterator<Item = MuxCode> {
        // Each step clears the lowest bit. Entry 0 is always there.
        std::iter::successors(Some(self.defined), |bits| {
            Some(bits & (bits - 1)).filter(|&rest| rest != 0)
        })
        .map(|bits| MuxCode(bits.trailing_zeros() as u8))
    }
}
