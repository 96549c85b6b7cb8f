//! What each direction counts.

use crate::channel::Class;

/// Totals of a [`Demultiplexer`](crate::Demultiplexer).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct ReceiveStatistics {
    /// PDUs with a payload.
    pub pdus: u64,
    /// PDUs without one.
    pub stuffing_pdus: u64,
    /// PDUs whose header had wrong bits that were put right.
    pub corrected_headers: u64,
    /// Times that step was lost at a header beyond repair.
    pub header_errors: u64,
    /// Times that step was lost because no flag followed a payload.
    pub flag_errors: u64,
    /// Octets that were no part of any PDU.
    pub discarded_octets: u64,
    /// Payload octets for an undefined multiplex entry or a channel that is not open.
    pub unrouted_octets: u64,
    /// SDUs delivered, damaged or not.
    pub sdus: u64,
    /// SDUs with a bad CRC.
    pub crc_errors: u64,
    /// SDUs marked as damaged, for their CRC or because a part may be missing.
    pub damaged_sdus: u64,
    /// Sequence numbers that no good SDU carried.
    pub missing_sdus: u64,
    /// What the bearer carried.
    pub shares: Shares,
}

/// Totals of a [`Multiplexer`](crate::Multiplexer).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct SendStatistics {
    /// PDUs with a payload.
    pub pdus: u64,
    /// PDUs without one.
    pub stuffing_pdus: u64,
    /// Octets of payload.
    pub payload_octets: u64,
    /// SDUs taken for sending.
    pub sdus: u64,
    /// SDUs refused as too large or for a full queue.
    pub refused_sdus: u64,
    /// SDUs taken and then dropped, because their channel closed or the PDU size fell.
    pub dropped_sdus: u64,
    /// AL3 SDUs sent again on request.
    pub resent_sdus: u64,
    /// What the bearer carried.
    pub shares: Shares,
}

/// The octets of one direction of a bearer, by what they carried.
///
/// The rest of `total` is the headers and flags of PDUs, and whatever could not be read.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Shares {
    /// All octets.
    pub total: u64,
    /// Of non-segmentable channels.
    pub audio: u64,
    /// Of segmentable channels other than control.
    pub video: u64,
    /// Of the control channel.
    pub control: u64,
    /// Of stuffing.
    pub stuffing: u64,
}

impl Shares {
    pub(crate) fn add(&mut self, class: Class, octets: usize) {
        *match class {
            Class::Audio => &mut self.audio,
            Class::Control => &mut self.control,
            Class::Video => &mut self.video,
        } += octets as u64;
    }
}
