//! Finds the PDUs of levels 0 and 1, which run from flag to flag.

use crate::framing::{Pdu, ShortHeader};
use crate::level2::Flag;
use crate::{MAX_SDU, MuxCode, ReceiveStatistics};

/// A PDU that holds the largest SDU whole. A longer one is dropped.
const MAX_PDU: usize = MAX_SDU + 8;

/// The octets since the last flag, and the PDU that the flag closed.
#[derive(Debug, Clone, Default)]
pub(super) struct Flagged {
    /// `false` before the first flag, and from a fault to the next.
    in_step: bool,
    open: Vec<u8>,
    closed: Vec<u8>,
    /// Level 0: the bits of the next octet, their count, and the 1s in a row.
    bits: u8,
    bit_count: u8,
    ones: u8,
    /// Flags in a row.
    pub(super) stuffing_run: u32,
    pub(super) gap: bool,
}

impl Flagged {
    /// Just behind a flag.
    pub(super) fn in_step() -> Self {
        Self {
            in_step: true,
            ..Self::default()
        }
    }

    /// Takes eight bits of level 0, lowest first. `true` if they close a PDU.
    pub(super) fn push_level0(&mut self, octet: u8, statistics: &mut ReceiveStatistics) -> bool {
        let mut closed = false;
        for bit in (0..8).map(|place| octet >> place & 1) {
            let ones = self.ones;
            self.ones = ones.saturating_add(1) * bit;
            match (ones, bit) {
                (5, _) => {}
                (6, 0) => {
                    // The flag's own first six bits have been taken for data.
                    if self.bit_count != 6 && !self.open.is_empty() {
                        self.lose_step(&mut statistics.flag_errors);
                    }
                    closed |= self.close(1, statistics);
                    self.bit_count = 0;
                }
                (6.., _) => self.lose_step(&mut statistics.flag_errors),
                _ => {
                    self.bits = self.bits >> 1 | bit << 7;
                    self.bit_count = (self.bit_count + 1) % 8;
                    if self.bit_count == 0 {
                        self.append(self.bits, statistics);
                    }
                }
            }
        }
        closed
    }

    /// Takes an octet of level 1. `true` if it shows that a PDU has closed.
    ///
    /// The flag is not escaped in a payload, so it counts only before a good header or a flag.
    pub(super) fn push_level1(&mut self, octet: u8, statistics: &mut ReceiveStatistics) -> bool {
        let flag = Flag::Plain.encode();
        let opens = octet == flag[0] || ShortHeader::decode(octet).is_some();
        let closed = opens && self.open.ends_with(&flag) && {
            self.open.truncate(self.open.len() - flag.len());
            self.close(2, statistics)
        };
        self.append(octet, statistics);
        closed
    }

    /// The PDU that closed last.
    pub(super) fn pdu(&self) -> Option<Pdu<'_>> {
        let (&header, payload) = self.closed.split_first()?;
        let ShortHeader { code, marker } = ShortHeader::decode(header)?;
        Some(Pdu {
            code,
            payload,
            previous_ended_sdu: marker,
            ends_sdu: false,
        })
    }

    fn append(&mut self, octet: u8, statistics: &mut ReceiveStatistics) {
        if self.open.len() == MAX_PDU {
            self.lose_step(&mut statistics.flag_errors);
            statistics.discarded_octets += self.open.drain(..MAX_PDU - 1).len() as u64;
        }
        self.open.push(octet);
    }

    fn close(&mut self, flag_size: u64, statistics: &mut ReceiveStatistics) -> bool {
        let Some(&header) = self.open.first() else {
            self.stuffing_run = self.stuffing_run.saturating_add(1);
            statistics.stuffing_pdus += 1;
            statistics.shares.stuffing += flag_size;
            self.in_step = true;
            return false;
        };
        if ShortHeader::decode(header).is_none() {
            self.lose_step(&mut statistics.header_errors);
        }
        let good = std::mem::replace(&mut self.in_step, true);
        if good {
            std::mem::swap(&mut self.open, &mut self.closed);
            statistics.pdus += u64::from(self.closed.len() > 1);
        } else {
            statistics.discarded_octets += self.open.len() as u64;
        }
        self.open.clear();
        self.stuffing_run = 0;
        good
    }

    fn lose_step(&mut self, errors: &mut u64) {
        *errors += u64::from(std::mem::take(&mut self.in_step));
        self.gap = true;
    }
}

/// Listens to level 0 in one bit order for a control frame with a good CRC.
///
/// The flag of level 0 reads the same both ways, so stuffing cannot tell the order.
#[derive(Debug)]
pub(super) struct Trial {
    pub(super) reader: Flagged,
    pub(super) frame: Vec<u8>,
}

impl Trial {
    pub(super) fn new(reader: Flagged) -> Self {
        let frame = Vec::new();
        Self { reader, frame }
    }

    /// `true` once `frame` is good and has ended.
    pub(super) fn push(&mut self, octet: u8) -> bool {
        let closed = self.reader.push_level0(octet, &mut Default::default());
        let Some(pdu) = closed.then(|| self.reader.pdu()).flatten() else {
            return false;
        };
        if pdu.previous_ended_sdu || self.frame.len() > MAX_PDU {
            self.frame.clear();
        }
        if [MuxCode::CONTROL, MuxCode::PROBE].contains(&pdu.code) {
            self.frame.extend(pdu.payload);
        }
        let parts = self.frame.split_last_chunk();
        !pdu.payload.is_empty()
            && parts.is_some_and(|(body, crc)| {
                !body.is_empty() && crate::crc16(body).to_le_bytes() == *crc
            })
    }
}
