//! TPKT (RFC 1006 section 6): version 3, a reserved octet, and a length that counts the header.

pub(super) const HEADER_OCTETS: usize = 4;
const VERSION: u8 = 3;

/// Four octets that cannot begin a frame. A stream has no way to find the next one.
#[derive(Debug, thiserror::Error)]
#[error("{0:02X?} is not a TPKT header; set the peer to frame H.248 over TCP as in RFC 1006")]
pub(super) struct BadHeader([u8; HEADER_OCTETS]);

/// The frame that carries `message`, unless it is too long for one.
pub(super) fn frame(message: &[u8]) -> Option<Vec<u8>> {
    let [high, low] = u16::try_from(HEADER_OCTETS + message.len())
        .ok()?
        .to_be_bytes();
    Some([&[VERSION, 0, high, low], message].concat())
}

/// The length of the message that follows `header`.
pub(super) fn message_length(header: [u8; HEADER_OCTETS]) -> Result<usize, BadHeader> {
    let [version, _, high, low] = header;
    usize::from(u16::from_be_bytes([high, low]))
        .checked_sub(HEADER_OCTETS)
        .filter(|_| version == VERSION)
        .ok_or(BadHeader(header))
}
