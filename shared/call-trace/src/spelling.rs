//! Numbers and addresses as text. Every message has several, and `write!` costs ten times as much.

use std::net::SocketAddr;

use crate::Party;

pub(crate) fn push_number(text: &mut String, number: impl itoa::Integer) {
    text.push_str(itoa::Buffer::new().format(number));
}

/// As `Display` spells it.
pub(crate) fn push_socket(text: &mut String, socket: SocketAddr) {
    let SocketAddr::V4(socket) = socket else {
        return text.push_str(&socket.to_string());
    };
    for (octet, mark) in socket.ip().octets().into_iter().zip(['.', '.', '.', ':']) {
        for unit in [100, 10] {
            if octet >= unit {
                text.push(char::from(b'0' + octet / unit % 10));
            }
        }
        text.push(char::from(b'0' + octet % 10));
        text.push(mark);
    }
    push_number(text, socket.port());
}

/// As `Display` spells it.
pub(crate) fn push_party(text: &mut String, party: Party) {
    match party {
        Party::Socket(socket) if socket.port() != 0 => push_socket(text, socket),
        _ => text.push_str(&party.to_string()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_octet_is_spelt_as_display_does() {
        let sockets = (0..=255).map(|n| SocketAddr::from(([n, 0, 255 - n, n], 257 * u16::from(n))));
        let sockets = sockets.chain("[::1]:5060".parse()).map(Party::Socket);
        for party in sockets.chain([Party::PointCode(701), Party::Line]) {
            let mut text = String::new();
            push_party(&mut text, party);
            assert_eq!(text, party.to_string());
        }
    }
}
