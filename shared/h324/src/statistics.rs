//! What a session or a monitor counts.

use crate::Shares;

/// Totals since the start. A [`Monitor`](crate::Monitor) leaves those of sending at zero.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Statistics {
    /// MUX-PDUs sent, without stuffing.
    pub pdus_sent: u64,
    /// MUX-PDUs received, without stuffing.
    pub pdus_received: u64,
    /// Stuffing PDUs sent.
    pub stuffing_sent: u64,
    /// Stuffing PDUs received.
    pub stuffing_received: u64,
    /// Headers whose wrong bits were put right.
    pub corrected_headers: u64,
    /// Times that step was lost, at a header beyond repair or one that led to no closing flag.
    pub header_errors: u64,
    /// Received octets that were no part of any PDU.
    pub discarded_octets: u64,
    /// Received octets for an undefined multiplex entry or a channel that is not open.
    pub unrouted_octets: u64,
    /// Media SDUs with a bad CRC.
    pub crc_errors: u64,
    /// SDUs marked as damaged, for their CRC or because a part may be missing.
    pub damaged_sdus: u64,
    /// AL2 sequence numbers that no good SDU carried.
    pub missing_sdus: u64,
    /// SDUs that were refused for sending, or taken and then dropped.
    pub unsent_sdus: u64,
    /// Bad SRP frames and undecodable H.245.
    pub control_errors: u64,
    /// SRP commands sent again.
    pub retransmissions: u64,
    /// H.245 messages sent, without repeats.
    pub messages_sent: u64,
    /// H.245 messages received, without repeats.
    pub messages_received: u64,
    /// Media, messages, events and trace records dropped at the bound of their queue.
    pub overflows: u64,
    /// AL3 SDUs sent again.
    pub resent_sdus: u64,
    /// What the outgoing bearer carried.
    pub sent: Shares,
    /// What the incoming bearer carried.
    pub received: Shares,
}
