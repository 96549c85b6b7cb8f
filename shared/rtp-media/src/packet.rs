//! The RTP packet.

use rtp_rs::{RtpPacketBuilder, RtpReader, RtpReaderError};

/// Why a datagram is not an RTP packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PacketError {
    /// It is RTCP on the RTP port, which is no fault (RFC 5761 clause 4).
    #[error("the datagram is RTCP, not RTP")]
    Rtcp,
    /// It ends inside the header, the CSRC list or the header extension.
    #[error("the datagram ends inside its RTP header")]
    Truncated,
    /// Its version is not 2.
    #[error("RTP version {0}; expected 2")]
    Version(u8),
    /// Its padding count is zero or reaches into the header.
    #[error("an RTP padding count of {0} does not fit the packet")]
    Padding(u8),
}

/// An RTP packet, without its CSRC list, header extension and padding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet<'a> {
    /// The payload type, 0 to 127.
    pub payload_type: u8,
    /// The marker bit: the start of a talk spurt, or the end of a picture.
    pub marker: bool,
    /// The sequence number.
    pub sequence: u16,
    /// The sampling instant, in ticks of the format's clock.
    pub timestamp: u32,
    /// The synchronisation source.
    pub ssrc: u32,
    /// The payload.
    pub payload: &'a [u8],
}

impl<'a> Packet<'a> {
    /// Reads a datagram.
    pub fn parse(datagram: &'a [u8]) -> Result<Self, PacketError> {
        if let [0x80..=0xBF, 192..=223, _, _, ..] = datagram {
            return Err(PacketError::Rtcp);
        }
        // The reader's accessors index unchecked. Its constructor holds the CSRC count, extension
        // length and padding against the datagram first; the tests try every combination.
        let reader = RtpReader::new(datagram).map_err(|error| match error {
            RtpReaderError::UnsupportedVersion(version) => PacketError::Version(version),
            RtpReaderError::PaddingLengthInvalid(count) => PacketError::Padding(count),
            RtpReaderError::BufferTooShort(_) | RtpReaderError::HeadersTruncated { .. } => {
                PacketError::Truncated
            }
        })?;
        Ok(Self {
            payload_type: reader.payload_type(),
            marker: reader.mark(),
            sequence: reader.sequence_number().into(),
            timestamp: reader.timestamp(),
            ssrc: reader.ssrc(),
            payload: reader.payload(),
        })
    }

    /// Replaces the contents of `datagram` with this packet.
    pub fn write(&self, datagram: &mut Vec<u8>) {
        let builder = RtpPacketBuilder::new()
            .payload_type(self.payload_type & 0x7F)
            .marked(self.marker)
            .sequence(self.sequence.into())
            .timestamp(self.timestamp)
            .ssrc(self.ssrc)
            .payload(self.payload);
        datagram.resize(builder.target_length(), 0);
        builder.build_into_unchecked(datagram);
    }
}
