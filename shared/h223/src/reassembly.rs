//! The receiving side of a channel's adaptation layer.

use crate::{ChannelFormat, LogicalChannel, MAX_SDU, ReceiveStatistics, crc8};

/// A received SDU.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sdu<'a> {
    /// Where it came.
    pub channel: LogicalChannel,
    /// Its octets, without sequence number and CRC.
    pub payload: &'a [u8],
    /// Its CRC is bad, or a part of it may be missing.
    pub damaged: bool,
}

/// What is known of the completeness of the SDU that ends next.
///
/// The CRC alone will not do. It passes one wrong SDU in 256, and it always passes two good SDUs
/// that have run together.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Integrity {
    Whole,
    /// Something was lost before its first octet: perhaps its beginning.
    Doubtful,
    /// Something was lost after its first octet.
    Broken,
}

#[derive(Debug)]
pub(crate) struct Reassembly {
    pub(crate) channel: LogicalChannel,
    pub(crate) format: ChannelFormat,
    octets: Vec<u8>,
    integrity: Integrity,
    next_number: Option<u8>,
}

impl Reassembly {
    pub(crate) fn new(channel: LogicalChannel, format: ChannelFormat) -> Self {
        Self {
            channel,
            format,
            octets: Vec::new(),
            integrity: Integrity::Whole,
            next_number: None,
        }
    }

    pub(crate) fn append(&mut self, octets: &[u8]) {
        if self.octets.len() + octets.len() <= MAX_SDU + self.format.layer.overhead() {
            self.octets.extend_from_slice(octets);
        } else {
            self.integrity = Integrity::Broken;
        }
    }

    /// Octets were lost that may have been this channel's.
    pub(crate) fn note_gap(&mut self) {
        if self.format.segmentable {
            self.integrity = if self.octets.is_empty() {
                Integrity::Doubtful
            } else {
                Integrity::Broken
            };
        }
    }

    /// What has come behind the sequence number.
    pub(crate) fn partial(&self) -> &[u8] {
        let skipped = usize::from(self.format.layer.has_sequence_number());
        self.octets.get(skipped..).unwrap_or_default()
    }

    /// Ends the SDU and hands it over.
    pub(crate) fn finish(
        &mut self,
        statistics: &mut ReceiveStatistics,
        deliver: &mut impl FnMut(Sdu<'_>),
    ) {
        let layer = self.format.layer;
        let length = self.octets.len().checked_sub(layer.overhead());
        // The CRC over an SDU and its own CRC is zero.
        let bad_crc = length.is_none() || layer.has_crc() && crc8(&self.octets) != 0;
        let number = self
            .octets
            .first()
            .copied()
            .filter(|_| layer.has_sequence_number());
        let whole = match self.integrity {
            Integrity::Whole => true,
            Integrity::Doubtful => number.is_some() && number == self.next_number,
            Integrity::Broken => false,
        };
        let damaged = bad_crc || !whole;
        if let (Some(number), false) = (number, damaged) {
            let expected = self.next_number.replace(number.wrapping_add(1));
            statistics.missing_sdus += u64::from(number.wrapping_sub(expected.unwrap_or(number)));
        }
        statistics.sdus += 1;
        statistics.crc_errors += u64::from(bad_crc);
        statistics.damaged_sdus += u64::from(damaged);
        let payload = &self.partial()[..length.unwrap_or(0)];
        deliver(Sdu {
            channel: self.channel,
            payload,
            damaged,
        });
        self.octets.clear();
        self.integrity = Integrity::Whole;
    }
}
