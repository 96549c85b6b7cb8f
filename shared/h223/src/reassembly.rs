//! The receiving side of a channel's adaptation layer.

use crate::adaptation::Label;
use crate::retransmission::{DRTX, Resequencer, SREJ};
use crate::{
    AdaptationLayer, ChannelFormat, LogicalChannel, MAX_SDU, ReceiveStatistics, Supervision,
};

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
    next_number: Option<u16>,
    /// Where missing SDUs are asked for again.
    pub(crate) resequencer: Option<Resequencer>,
}

impl Reassembly {
    pub(crate) fn new(channel: LogicalChannel, format: ChannelFormat) -> Self {
        Self {
            channel,
            format,
            octets: Vec::new(),
            integrity: Integrity::Whole,
            next_number: None,
            resequencer: None,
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
        let skipped = self.format.layer.header_size();
        self.octets.get(skipped..).unwrap_or_default()
    }

    /// Ends the SDU and hands it over.
    pub(crate) fn finish(
        &mut self,
        statistics: &mut ReceiveStatistics,
        deliver: &mut impl FnMut(Sdu<'_>),
    ) {
        let layer = self.format.layer;
        let (label, bad_crc) = (layer.label(&self.octets), !layer.has_good_crc(&self.octets));
        let number = label.map(|label| label.number);
        let whole = match self.integrity {
            Integrity::Whole => true,
            // AL3's longer CRC is trusted alone.
            _ if matches!(layer, AdaptationLayer::Al3(_)) => true,
            Integrity::Doubtful => number.is_some() && number == self.next_number,
            Integrity::Broken => false,
        };
        let damaged = bad_crc || !whole;
        statistics.crc_errors += u64::from(bad_crc);
        statistics.damaged_sdus += u64::from(damaged);
        let length = self.octets.len().saturating_sub(layer.overhead());
        let payload = &self.octets.get(layer.header_size()..).unwrap_or_default()[..length];
        let mask = layer.number_mask();
        match (&mut self.resequencer, label.filter(|_| !damaged)) {
            // It is asked for again when the next good one shows its number.
            (Some(_), None) => {}
            (
                Some(order),
                Some(Label {
                    number,
                    supervisory,
                }),
            ) => match (supervisory, payload) {
                (false, _) => order.push(number, mask, payload, statistics.shares.total),
                (true, [SREJ]) => order.note(Supervision::Requested(number)),
                (true, [DRTX]) => order.give_up(number, mask),
                (true, _) => {}
            },
            (
                None,
                Some(Label {
                    supervisory: true, ..
                }),
            ) => {}
            (None, label) => {
                if let Some(Label { number, .. }) = label {
                    let expected = self.next_number.replace(number.wrapping_add(1) & mask);
                    let skipped = number.wrapping_sub(expected.unwrap_or(number)) & mask;
                    statistics.missing_sdus += u64::from(skipped);
                }
                statistics.sdus += 1;
                let channel = self.channel;
                deliver(Sdu {
                    channel,
                    payload,
                    damaged,
                });
            }
        }
        self.octets.clear();
        self.integrity = Integrity::Whole;
    }

    /// Hands over what is no longer held back. An SDU that is lost for good comes empty and damaged.
    pub(crate) fn release(
        &mut self,
        statistics: &mut ReceiveStatistics,
        deliver: &mut impl FnMut(Sdu<'_>),
    ) {
        let Some(order) = &mut self.resequencer else {
            return;
        };
        while let Some(payload) = order.pop(statistics.shares.total) {
            statistics.sdus += 1;
            statistics.missing_sdus += u64::from(payload.is_none());
            deliver(Sdu {
                channel: self.channel,
                payload: payload.as_deref().unwrap_or_default(),
                damaged: payload.is_none(),
            });
        }
    }
}
