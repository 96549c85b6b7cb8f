//! Finds the PDUs in a stream of bearer octets, whatever their level, bit order and alignment.
//!
//! It begins as if the stream were aligned level 2, top bit first, which needs no stuffing to be
//! read. Stuffing of another kind makes it read that kind, at the start of a call or within it.

mod counted;
mod detector;
mod flagged;

use self::counted::{Counted, Frame, Wanted};
use self::detector::{Detector, Lock};
use self::flagged::{Flagged, Trial};
use crate::framing::Pdu;
use crate::level2::STUFFING;
use crate::{BitOrder, Framing, Level, MuxCode, ReceiveStatistics};

/// The stuffing in a row that shows a level, where the detector has not had to find it.
const STUFFING_TO_HEAR: u32 = 5;
/// The good control frames that settle the bit order at level 0. One is too few: the peer may still
/// change to ours.
const PROOFS: u8 = 8;

#[derive(Debug)]
enum Reader {
    Flagged(Flagged),
    Counted(Counted),
}

enum Found {
    Counted(Frame),
    Flagged,
    /// A control frame in the other bit order.
    Reversed,
}

#[derive(Debug)]
pub(crate) struct Deframer {
    lock: Lock,
    reader: Reader,
    detector: Detector,
    /// At level 0, until the bit order is proved: this order, and the other.
    trials: Option<Box<[Trial; 2]>>,
    proofs: u8,
    reversed_frame: Vec<u8>,
    previous_octet: u8,
    shown: bool,
}

impl Default for Deframer {
    fn default() -> Self {
        Self {
            lock: Lock::default(),
            reader: Reader::Counted(Counted::default()),
            detector: Detector::default(),
            trials: None,
            proofs: 0,
            reversed_frame: Vec::new(),
            previous_octet: 0,
            shown: false,
        }
    }
}

impl Deframer {
    pub(crate) fn framing(&self) -> Framing {
        self.lock.framing
    }

    pub(crate) fn has_heard_stuffing(&self) -> bool {
        self.shown
    }

    /// Takes from `input` until a PDU is complete, or `input` is empty. With the PDU comes whether
    /// something may be missing before it.
    pub(crate) fn next_pdu(
        &mut self,
        input: &mut &[u8],
        statistics: &mut ReceiveStatistics,
    ) -> Option<(Pdu<'_>, bool)> {
        let found = self.search(input, statistics)?;
        let follows_gap = self.take_gap();
        let pdu = match (found, &self.reader) {
            (Found::Counted(frame), Reader::Counted(reader)) => reader.pdu(frame),
            (Found::Flagged, Reader::Flagged(reader)) => reader.pdu()?,
            _ => Pdu {
                code: MuxCode::CONTROL,
                payload: &self.reversed_frame,
                previous_ended_sdu: true,
                ends_sdu: true,
            },
        };
        Some((pdu, follows_gap))
    }

    /// Whether a PDU may have been lost since the last one returned. Asking resets it.
    pub(crate) fn take_gap(&mut self) -> bool {
        std::mem::take(match &mut self.reader {
            Reader::Flagged(reader) => &mut reader.gap,
            Reader::Counted(reader) => &mut reader.gap,
        })
    }

    /// Takes no octet before it is needed, so the result does not depend on how the input is cut.
    fn search(&mut self, input: &mut &[u8], statistics: &mut ReceiveStatistics) -> Option<Found> {
        loop {
            if let Reader::Counted(reader) = &mut self.reader {
                if self.lock.offset == 0 && reader.is_between_pdus() {
                    let stuffing = STUFFING.map(|octet| self.lock.framing.order.convert(octet));
                    while let Some(rest) = input.strip_prefix(&stuffing) {
                        (*input, self.previous_octet) = (rest, stuffing[STUFFING.len() - 1]);
                        reader.pass_stuffing(statistics);
                    }
                }
                let next = reader.next_frame(statistics);
                self.shown |= reader.stuffing_run >= STUFFING_TO_HEAR;
                let Wanted(wanted) = match next {
                    Ok(frame) => return Some(Found::Counted(frame)),
                    Err(wanted) => wanted,
                };
                if reader.is_in_step() && !input.is_empty() {
                    let taken = input.split_off(..wanted.min(input.len()))?;
                    let octets = reader.extend(taken);
                    if self.lock.offset == 0 {
                        self.previous_octet = *taken.last()?;
                        self.lock.framing.order.convert_all(octets);
                    } else {
                        for octet in octets {
                            *octet = align(self.lock, &mut self.previous_octet, *octet);
                        }
                    }
                    continue;
                }
            }
            let octet = *input.split_off_first()?;
            if let Some(found) = self.watch(octet, statistics) {
                return Some(found);
            }
        }
    }

    /// Reads one octet with the detector listening. Only level 2 in step can do without it.
    fn watch(&mut self, octet: u8, statistics: &mut ReceiveStatistics) -> Option<Found> {
        let aligned = align(self.lock, &mut self.previous_octet, octet);
        if let Some(lock) = self.detector.push(octet).filter(|lock| self.differs(*lock)) {
            self.relock(lock, octet);
            return None;
        }
        if self.try_other_order(octet) {
            return Some(Found::Reversed);
        }
        match &mut self.reader {
            Reader::Counted(reader) => {
                reader.extend(&[aligned]);
                None
            }
            Reader::Flagged(reader) => {
                let closed = match self.lock.framing.level {
                    Level::Zero => reader.push_level0(aligned, statistics),
                    _ => reader.push_level1(aligned, statistics),
                };
                self.shown |= reader.stuffing_run >= STUFFING_TO_HEAR;
                closed.then_some(Found::Flagged)
            }
        }
    }

    fn differs(&self, lock: Lock) -> bool {
        // Level 0 is read bit by bit, and its stuffing tells no order.
        let both_zero = [lock, self.lock].map(|it| it.framing.level) == [Level::Zero; 2];
        !both_zero && lock != self.lock
    }

    fn relock(&mut self, mut lock: Lock, octet: u8) {
        let gap = self.take_gap();
        (self.trials, self.proofs) = (None, 0);
        self.reader = match lock.framing.level {
            Level::Zero => {
                lock.framing.order = self.lock.framing.order;
                lock.offset = 0;
                let orders = [lock.framing.order, lock.framing.order.other()];
                self.trials = Some(Box::new(
                    orders.map(|order| Trial::new(primed(order, octet))),
                ));
                Reader::Flagged(primed(lock.framing.order, octet))
            }
            Level::One | Level::OneDoubleFlag => Reader::Flagged(Flagged::in_step()),
            level => Reader::Counted(Counted::in_step(level == Level::TwoWithHeader)),
        };
        match &mut self.reader {
            Reader::Flagged(reader) => reader.gap = gap,
            Reader::Counted(reader) => reader.gap = gap,
        }
        self.lock = lock;
        self.shown = false;
    }

    /// `true` if the other bit order has just yielded a good control frame, and is now ours.
    fn try_other_order(&mut self, octet: u8) -> bool {
        let Some([ours, other]) = self.trials.as_deref_mut() else {
            return false;
        };
        let order = &mut self.lock.framing.order;
        self.proofs += u8::from(ours.push(order.convert(octet)));
        let is_reversed = other.push(order.other().convert(octet));
        if is_reversed {
            *order = order.other();
            self.reversed_frame = std::mem::take(&mut other.frame);
            self.reader = Reader::Flagged(other.reader.clone());
            std::mem::swap(ours, other);
            self.proofs = 0;
        }
        self.trials.take_if(|_| self.proofs == PROOFS);
        is_reversed
    }
}

/// A level 0 reader that has been listening to stuffing, of which every octet is `octet`.
fn primed(order: BitOrder, octet: u8) -> Flagged {
    let mut reader = Flagged::default();
    for _ in 0..2 {
        reader.push_level0(order.convert(octet), &mut Default::default());
    }
    reader
}

/// The octet of H.223 that ends in this bearer octet.
fn align(Lock { framing, offset }: Lock, previous: &mut u8, octet: u8) -> u8 {
    let pair = [std::mem::replace(previous, octet), octet].map(|it| framing.order.convert(it));
    (u16::from_le_bytes(pair) >> (8 - offset)) as u8
}
