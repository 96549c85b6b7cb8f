//! Numbers and addresses as text. Every message has several, and `write!` costs ten times as much.

use std::net::SocketAddr;

use crate::Party;

/// The digits of each octet, a dot, and how many digits there are.
const OCTETS: [([u8; 4], usize); 256] = {
    let (mut all, mut octet) = ([([0; 4], 0); 256], 0);
    while octet < all.len() {
        let n = octet as u8;
        let (hundreds, tens, units) = (b'0' + n / 100, b'0' + n / 10 % 10, b'0' + n % 10);
        all[octet] = match n {
            ..10 => ([units, b'.', 0, 0], 1),
            10..100 => ([tens, units, b'.', 0], 2),
            _ => ([hundreds, tens, units, b'.'], 3),
        };
        octet += 1;
    }
    all
};

/// As `parse` reads it, but with no `str` to be made first.
pub(crate) fn number<T: TryFrom<u64>>(digits: &[u8]) -> Option<T> {
    let digits = Some(digits.strip_prefix(b"+").unwrap_or(digits)).filter(|it| !it.is_empty())?;
    let append = |high: u64, digit: &u8| {
        let digit = Some(digit.wrapping_sub(b'0')).filter(|digit| *digit < 10)?;
        high.checked_mul(10)?.checked_add(digit.into())
    };
    digits.iter().try_fold(0, append)?.try_into().ok()
}

pub(crate) fn push_number(text: &mut Vec<u8>, number: impl itoa::Integer) {
    text.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

/// As `Display` spells it.
pub(crate) fn push_socket(text: &mut Vec<u8>, socket: SocketAddr) {
    let SocketAddr::V4(socket) = socket else {
        return text.extend(socket.to_string().bytes());
    };
    let (mut address, mut end) = ([0; 16], 0);
    for octet in socket.ip().octets() {
        let (piece, digits) = OCTETS[usize::from(octet)];
        address[end..end + piece.len()].copy_from_slice(&piece);
        end += digits + 1;
    }
    // A copy of a fixed length is the cheaper one.
    text.extend_from_slice(&address);
    text.truncate(text.len() - address.len() + end - 1);
    text.push(b':');
    push_number(text, socket.port());
}

/// As `Display` spells it.
pub(crate) fn push_party(text: &mut Vec<u8>, party: Party) {
    match party {
        Party::Socket(socket) if socket.port() != 0 => push_socket(text, socket),
        _ => text.extend(party.to_string().bytes()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_as_parse_reads_them() {
        for text in "|+|-1|+7|007|1 |1a|65535|65536|99999999999999999999999".split('|') {
            assert_eq!(number::<u16>(text.as_bytes()), text.parse().ok(), "{text}");
        }
    }

    #[test]
    fn every_octet_is_spelt_as_display_does() {
        let sockets = (0..=255).map(|n| SocketAddr::from(([n, 0, 255 - n, n], 257 * u16::from(n))));
        let sockets = sockets.chain("[::1]:5060".parse()).map(Party::Socket);
        for party in sockets.chain([Party::PointCode(701), Party::Line]) {
            let mut text = Vec::new();
            push_party(&mut text, party);
            assert_eq!(text, party.to_string().as_bytes());
        }
    }
}
