//! Finds the level 2 PDUs in a stream of bearer octets.
//!
//! A flag is not escaped inside a payload, so a PDU counts only when a flag stands where its header
//! says. If none does, the search resumes just behind the opening flag: a false header hides nothing.

use std::ops::Range;

use crate::level2::{FLAG_SIZE, Flag, HEADER_SIZE, Header};
use crate::{MuxCode, ReceiveStatistics};

/// The LG U8110 puts 160 of these between a good payload and its closing flag.
const FILLER: u8 = 0xFF;
const MAX_FILLER: usize = 480;
/// How much input joins the window at a time. With one PDU and its filler, this bounds the window.
const INTAKE: usize = 256;

pub(crate) struct Pdu<'a> {
    pub(crate) code: MuxCode,
    pub(crate) payload: &'a [u8],
    pub(crate) closing: Flag,
    /// Whether something may be missing between the previous PDU and this one.
    pub(crate) follows_gap: bool,
}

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
struct Frame {
    header: Header,
    corrected: bool,
    payload: Range<usize>,
    filler: usize,
    closing: Flag,
}

enum NoFrame {
    NotYet,
    Flag,
    Header,
}

#[derive(Debug, Default)]
pub(crate) struct Deframer {
    /// Octets in H.223 bit order. Those before `start` are done with.
    window: Vec<u8>,
    start: usize,
    step: Step,
    gap: bool,
    stuffing_run: u32,
    longest_stuffing_run: u32,
}

impl Deframer {
    pub(crate) fn longest_stuffing_run(&self) -> u32 {
        self.longest_stuffing_run
    }

    /// Takes from `input` until a PDU with a payload is complete, or `input` is empty.
    pub(crate) fn next_pdu(
        &mut self,
        input: &mut &[u8],
        statistics: &mut ReceiveStatistics,
    ) -> Option<Pdu<'_>> {
        loop {
            let start = self.start;
            match find_frame(&self.window[start..], self.step) {
                Ok(frame) => {
                    self.accept(&frame, statistics);
                    if !frame.payload.is_empty() {
                        return Some(Pdu {
                            code: frame.header.code,
                            payload: &self.window[start..][frame.payload],
                            closing: frame.closing,
                            follows_gap: std::mem::take(&mut self.gap),
                        });
                    }
                }
                Err(NoFrame::NotYet) if input.is_empty() => return None,
                Err(NoFrame::NotYet) => self.take_in(input),
                Err(NoFrame::Flag) => self.skip(
                    &mut statistics.flag_errors,
                    &mut statistics.discarded_octets,
                ),
                Err(NoFrame::Header) => self.skip(
                    &mut statistics.header_errors,
                    &mut statistics.discarded_octets,
                ),
            }
        }
    }

    /// Whether a PDU may have been lost since the last one returned. Asking resets it.
    pub(crate) fn take_gap(&mut self) -> bool {
        std::mem::take(&mut self.gap)
    }

    fn take_in(&mut self, input: &mut &[u8]) {
        let (taken, rest) = input.split_at(input.len().min(INTAKE));
        *input = rest;
        self.window.drain(..std::mem::take(&mut self.start));
        self.window
            .extend(taken.iter().map(|octet| octet.reverse_bits()));
    }

    fn accept(&mut self, frame: &Frame, statistics: &mut ReceiveStatistics) {
        self.start += frame.payload.end + frame.filler;
        self.step = Step::InStep;
        self.stuffing_run = match frame.header {
            Header::STUFFING => self.stuffing_run.saturating_add(1),
            _ => 0,
        };
        self.longest_stuffing_run = self.longest_stuffing_run.max(self.stuffing_run);
        statistics.pdus += u64::from(!frame.payload.is_empty());
        statistics.stuffing_pdus += u64::from(frame.payload.is_empty());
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
}

fn find_frame(window: &[u8], step: Step) -> Result<Frame, NoFrame> {
    let flag = |at| Flag::decode(octets_at(window, at)?, step.tolerance()).ok_or(NoFrame::Flag);
    flag(0)?;
    let (header, corrected) =
        Header::decode(octets_at(window, FLAG_SIZE)?).ok_or(NoFrame::Header)?;
    let start = FLAG_SIZE + HEADER_SIZE;
    let payload = start..start + usize::from(header.length);
    let behind = window.get(payload.end..).ok_or(NoFrame::NotYet)?;
    let filler = behind
        .iter()
        .take(MAX_FILLER)
        .take_while(|&&octet| octet == FILLER)
        .count();
    let closing = flag(payload.end + filler)?;
    Ok(Frame {
        header,
        corrected,
        payload,
        filler,
        closing,
    })
}

fn octets_at<const N: usize>(window: &[u8], at: usize) -> Result<[u8; N], NoFrame> {
    let octets = window.get(at..).and_then(<[u8]>::first_chunk);
    octets.copied().ok_or(NoFrame::NotYet)
}
