//! The sending end of a stream.

use crate::Packet;

/// Numbers and stamps the packets of one source.
#[derive(Clone, Debug)]
pub struct Sender {
    ssrc: u32,
    sequence: u16,
    timestamp_base: u32,
}

impl Sender {
    /// A source. RFC 3550 clause 5.1 asks for all three values to be random.
    pub fn new(ssrc: u32, first_sequence: u16, timestamp_base: u32) -> Self {
        Self {
            ssrc,
            sequence: first_sequence,
            timestamp_base,
        }
    }

    /// Replaces the contents of `datagram` with the next packet, stamped `ticks` after the base.
    pub fn write(
        &mut self,
        payload_type: u8,
        marker: bool,
        ticks: u32,
        payload: &[u8],
        datagram: &mut Vec<u8>,
    ) {
        let packet = Packet {
            payload_type,
            marker,
            sequence: self.sequence,
            timestamp: self.timestamp_base.wrapping_add(ticks),
            ssrc: self.ssrc,
            payload,
        };
        packet.write(datagram);
        self.sequence = self.sequence.wrapping_add(1);
    }
}
