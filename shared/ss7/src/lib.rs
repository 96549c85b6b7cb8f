//! The fields of SS7 messages that tell one call from another: numbers, circuits, bearers and
//! causes. It only reads, and does no I/O.
//!
//! Two types matter. An [`isup::Message`] is ISUP or BICC. An [`access::Message`] is BSSAP or
//! RANAP, as found in the data of an [`sccp::Message`]. A field that is damaged reads as absent.

pub mod access;
mod bssap;
mod digits;
pub mod isup;
mod nas;
mod per;
mod ranap;
pub mod sccp;
#[cfg(test)]
mod tests;

pub use digits::{cause_name, nsap_address};

/// What the service indicator of MTP3 says that a message is (Q.704 14.2.1).
pub mod service {
    /// SCCP.
    pub const SCCP: u8 = 3;
    /// ISUP.
    pub const ISUP: u8 = 5;
    /// BICC.
    pub const BICC: u8 = 13;
    /// H.248.
    pub const GATEWAY_CONTROL: u8 = 14;
}

/// The value that the length octet at `at` measures.
fn measured(octets: &[u8], at: usize) -> Option<&[u8]> {
    octets.get(at + 1..)?.get(..usize::from(octets[at]))
}

/// Where the pointer at `at` leads. A pointer of 0 leads nowhere.
fn follow(octets: &[u8], at: usize) -> Option<usize> {
    let pointer = *octets.get(at).filter(|&&pointer| pointer != 0)?;
    Some(at + usize::from(pointer))
}

/// The optional parameters of ISUP or SCCP behind the pointer at `at`: a name, a length, a value.
fn optional_part(octets: &[u8], at: usize) -> impl Iterator<Item = (u8, &[u8])> {
    let mut next = follow(octets, at);
    std::iter::from_fn(move || {
        let at = next?;
        let name = *octets.get(at).filter(|&&name| name != 0)?;
        let value = measured(octets, at + 1)?;
        next = Some(at + 2 + value.len());
        Some((name, value))
    })
}

fn name_in(names: &[(u8, &'static str)], code: u8) -> Option<&'static str> {
    let found = names.iter().find(|(known, _)| *known == code);
    found.map(|(_, name)| *name)
}
