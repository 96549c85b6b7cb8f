//! Finds the PDUs of level 2, whose header gives their length.
//!
//! A flag is not escaped inside a payload, so a PDU counts only when a flag stands where its header
//! says. If none does, the search resumes just behind the opening flag: a false header hides nothing.

use std::ops::Range;

use crate::ReceiveStatistics;
use crate::framing::Pdu;
use crate::level2::{FLAG_SIZE, Flag, HEADER_SIZE, Header, STUFFING};

/// The LG U8110 puts 160 of these between a good payload and its closing flag.
const FILLER: u8 = 0xFF;
const MAX_FILLER: usize = 480;
/// The octets done with that may stay in the window, so that it is not moved for each short PDU.
const MAX_SPENT: usize = 64;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Step {
    #[default]
    Hunting,
    /// The window begins with the closing flag of a good PDU.
    InStep,
}

impl Step {
    /// The wrong bits allowed in a flag.
    fn tolerance(self) -> u32 {
        match self {
            Self::Hunting => 1,
            Self::InStep => 3,
        }
    }
}

/// Where the parts of a PDU lie, counted from its opening flag.
pub(super) struct Frame {
    header: Header,
    corrected: bool,
    payload: Range<usize>,
    filler: usize,
    closing: Flag,
}

/// At least so many more octets are needed.
pub(super) struct Wanted(pub(super) usize);

enum NoFrame {
    NotYet(Wanted),
    Flag,
    Header,
}

#[derive(Debug, Default)]
pub(super) struct Counted {
    /// At most one PDU and its filler. The octets before `start` are done with.
    window: Vec<u8>,
    start: usize,
    step: Step,
    optional_header: bool,
    pub(super) stuffing_run: u32,
    pub(super) gap: bool,
}

impl Counted {
    /// Just behind a flag.
    pub(super) fn in_step(optional_header: bool) -> Self {
        Self {
            window: Flag::Plain.encode().to_vec(),
            step: Step::InStep,
            optional_header,
            ..Self::default()
        }
    }

    pub(super) fn is_in_step(&self) -> bool {
        self.step == Step::InStep
    }

    /// Returns the octets where they now stand, for the caller to align.
    pub(super) fn extend(&mut self, octets: &[u8]) -> &mut [u8] {
        if self.start > MAX_SPENT {
            self.window.drain(..std::mem::take(&mut self.start));
        }
        let end = self.window.len();
        self.window.extend_from_slice(octets);
        &mut self.window[end..]
    }

    /// Whether a PDU has just ended, and [`STUFFING`] could follow.
    pub(super) fn is_between_pdus(&self) -> bool {
        self.is_in_step() && !self.optional_header && self.window.len() - self.start == FLAG_SIZE
    }

    /// Counts a faultless [`STUFFING`] that has not gone through the window.
    pub(super) fn pass_stuffing(&mut self, statistics: &mut ReceiveStatistics) {
        self.stuffing_run = self.stuffing_run.saturating_add(1);
        statistics.stuffing_pdus += 1;
        statistics.shares.stuffing += STUFFING.len() as u64;
    }

    /// The next PDU with a payload, placed in the window.
    pub(super) fn next_frame(
        &mut self,
        statistics: &mut ReceiveStatistics,
    ) -> Result<Frame, Wanted> {
        loop {
            let start = self.start;
            let errors = match self.find_frame() {
                Ok(mut frame) => {
                    self.accept(&frame, statistics);
                    if frame.payload.is_empty() {
                        continue;
                    }
                    frame.payload = start + frame.payload.start..start + frame.payload.end;
                    return Ok(frame);
                }
                Err(NoFrame::NotYet(wanted)) => return Err(wanted),
                Err(NoFrame::Flag) => &mut statistics.flag_errors,
                Err(NoFrame::Header) => &mut statistics.header_errors,
            };
            self.skip(errors, &mut statistics.discarded_octets);
        }
    }

    pub(super) fn pdu(&self, frame: Frame) -> Pdu<'_> {
        Pdu {
            code: frame.header.code,
            payload: &self.window[frame.payload],
            previous_ended_sdu: false,
            ends_sdu: frame.closing == Flag::Complement,
        }
    }

    fn accept(&mut self, frame: &Frame, statistics: &mut ReceiveStatistics) {
        self.start += frame.payload.end + frame.filler;
        self.step = Step::InStep;
        self.stuffing_run = match frame.header {
            Header::STUFFING => self.stuffing_run.saturating_add(1),
            _ => 0,
        };
        statistics.pdus += u64::from(!frame.payload.is_empty());
        statistics.stuffing_pdus += u64::from(frame.payload.is_empty());
        if frame.payload.is_empty() {
            statistics.shares.stuffing += frame.payload.start as u64;
        }
        statistics.corrected_headers += u64::from(frame.corrected);
        statistics.discarded_octets += frame.filler as u64;
    }

    fn skip(&mut self, errors: &mut u64, discarded_octets: &mut u64) {
        match self.step {
            Step::InStep => {
                *errors += 1;
                self.start += FLAG_SIZE;
            }
            Step::Hunting => {
                *discarded_octets += 1;
                self.start += 1;
            }
        }
        self.step = Step::Hunting;
        self.gap = true;
        self.stuffing_run = 0;
    }

    fn find_frame(&self) -> Result<Frame, NoFrame> {
        let window = &self.window[self.start..];
        let tolerance = self.step.tolerance();
        let flag = |at| Flag::decode(octets_at(window, at)?, tolerance).ok_or(NoFrame::Flag);
        match self.step {
            Step::Hunting => _ = flag(0)?,
            // The flag has been checked, and even stuffing has a header and one more.
            Step::InStep => _ = octets_at::<FLAG_SIZE>(window, FLAG_SIZE + HEADER_SIZE)?,
        }
        let (header, corrected) =
            Header::decode(octets_at(window, FLAG_SIZE)?).ok_or(NoFrame::Header)?;
        let start = FLAG_SIZE + HEADER_SIZE + usize::from(self.optional_header);
        let payload = start..start + usize::from(header.length);
        let behind = window.iter().skip(payload.end).take(MAX_FILLER);
        let filler = behind.take_while(|&&octet| octet == FILLER).count();
        let closing = flag(payload.end + filler)?;
        // Over half of all noise "corrects" to some header, whose length may end near a flag.
        if corrected && holds_a_pdu(&window[payload.clone()]) {
            return Err(NoFrame::Header);
        }
        Ok(Frame {
            header,
            corrected,
            payload,
            filler,
            closing,
        })
    }
}

/// Whether there is a faultless flag with a faultless header, which chance makes once in 2²⁷ octets.
fn holds_a_pdu(octets: &[u8]) -> bool {
    octets.array_windows().any(|&[a, b, c, d, e]| {
        Flag::decode([a, b], 0).is_some() && matches!(Header::decode([c, d, e]), Some((_, false)))
    })
}

fn octets_at<const N: usize>(window: &[u8], at: usize) -> Result<[u8; N], NoFrame> {
    let octets = window.get(at..).and_then(<[u8]>::first_chunk).copied();
    octets.ok_or_else(|| NoFrame::NotYet(Wanted(at + N - window.len())))
}
