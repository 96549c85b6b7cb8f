//! Numbers, causes and addresses, as several of the protocols share them.

use std::net::IpAddr;

const FILLER: u8 = 0x0F;

/// Two digits an octet, the low half first, up to a filler or the end-of-pulsing signal.
pub(crate) fn read(octets: &[u8], alphabet: &[u8; 15]) -> String {
    let halves = octets.iter().flat_map(|octet| [octet & 0x0F, octet >> 4]);
    halves
        .take_while(|&half| half != FILLER)
        .map(|half| char::from(alphabet[usize::from(half)]))
        .collect()
}

/// TS 24.008 10.5.4.7.
pub(crate) fn mobile(octets: &[u8]) -> String {
    read(octets, b"0123456789*#abc")
}

/// What follows the first octet, and its extension if it has one.
pub(crate) fn after_extended_octet(octets: &[u8]) -> Option<&[u8]> {
    octets.get(if octets.first()? & 0x80 == 0 { 2 } else { 1 }..)
}

/// The value in a cause element (Q.850 2.1).
pub(crate) fn cause(element: &[u8]) -> Option<u8> {
    Some(after_extended_octet(element)?.first()? & 0x7F)
}

/// What a common cause of Q.850 means.
pub fn cause_name(cause: u8) -> Option<&'static str> {
    const NAMES: &[(u8, &str)] = &[
        (1, "unallocated number"),
        (3, "no route"),
        (16, "normal clearing"),
        (17, "user busy"),
        (18, "no user responding"),
        (19, "no answer"),
        (20, "subscriber absent"),
        (21, "call rejected"),
        (22, "number changed"),
        (27, "destination out of order"),
        (28, "invalid number format"),
        (31, "normal, unspecified"),
        (34, "no circuit available"),
        (38, "network out of order"),
        (41, "temporary failure"),
        (42, "congestion"),
        (44, "circuit not available"),
        (47, "resource unavailable"),
        (57, "bearer not authorised"),
        (58, "bearer not available"),
        (63, "service not available"),
        (65, "bearer not implemented"),
        (88, "incompatible destination"),
        (102, "timer expired"),
        (111, "protocol error"),
        (127, "interworking"),
    ];
    crate::name_in(NAMES, cause)
}

/// The IP address in a transport address: bare, or in an NSAP (RFC 4548).
pub fn nsap_address(octets: &[u8]) -> Option<IpAddr> {
    if let Ok(bare) = <[u8; 4]>::try_from(octets) {
        return Some(bare.into());
    }
    match octets {
        [0x35, 0, 1, address @ ..] => address.first_chunk::<4>().map(|&ip| ip.into()),
        [0x35, 0, 0, address @ ..] => address.first_chunk::<16>().map(|&ip| ip.into()),
        _ => <[u8; 16]>::try_from(octets).ok().map(IpAddr::from),
    }
}
