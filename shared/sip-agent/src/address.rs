//! URIs and `name <uri>;parameters` values (RFC 3261 19.1, 20.10).
//!
//! They stay text, since a peer's URI must go back as it came: rsipstack's typed form escapes a `%`
//! twice and cuts a user at `;`.

use std::net::SocketAddr;

use rsipstack::sip::{Host, HostWithPort};

use crate::{Peer, Transmit, Transport};

/// One value of From, To, Contact, Route or Record-Route.
pub(crate) struct Address<'a> {
    pub uri: &'a str,
    parameters: &'a str,
}

impl<'a> Address<'a> {
    pub fn parse(value: &'a str) -> Option<Self> {
        let (uri, parameters) = match unquoted(value).find(|(_, c)| *c == '<') {
            Some((at, _)) => value.get(at + 1..)?.split_once('>')?,
            None => value.split_once(';').unwrap_or((value, "")),
        };
        let uri = uri.trim();
        is_uri(uri).then_some(Self { uri, parameters })
    }

    pub fn parameter(&self, name: &str) -> Option<&'a str> {
        parameter(self.parameters, name)
    }
}

/// Whether `text` has a scheme, and nothing that would break out of a start line or `<>`.
pub(crate) fn is_uri(text: &str) -> bool {
    text.contains(':') && !text.chars().any(|c| c.is_control() || " <>\"".contains(c))
}

/// Whether `uri` asks for TLS on every hop.
pub(crate) fn is_secure(uri: &str) -> bool {
    uri.get(..5)
        .is_some_and(|scheme| scheme.eq_ignore_ascii_case("sips:"))
}

/// The value of `name` among `;`-separated parameters. It is empty for a flag.
pub(crate) fn parameter<'a>(parameters: &'a str, name: &str) -> Option<&'a str> {
    parameters.split(';').find_map(|item| {
        let (key, value) = item.split_once('=').unwrap_or((item, ""));
        key.trim().eq_ignore_ascii_case(name).then(|| value.trim())
    })
}

/// The characters outside quoted strings, with their offsets.
fn unquoted(text: &str) -> impl Iterator<Item = (usize, char)> {
    let (mut quoted, mut escaped) = (false, false);
    text.char_indices().filter(move |&(_, c)| {
        match c {
            _ if escaped => escaped = false,
            '\\' if quoted => escaped = true,
            '"' => quoted = !quoted,
            _ => return !quoted,
        }
        false
    })
}

/// Splits a header at the commas that are outside quotes and `<>`.
pub(crate) fn split_list(header: &str) -> Vec<&str> {
    let (mut values, mut start, mut bracketed) = (Vec::new(), 0, false);
    for (at, c) in unquoted(header) {
        match c {
            '<' | '>' => bracketed = c == '<',
            ',' if !bracketed => {
                values.extend(header.get(start..at).map(str::trim));
                start = at + 1;
            }
            _ => {}
        }
    }
    values.extend(header.get(start..).map(str::trim));
    values.retain(|value| !value.is_empty());
    values
}

/// The user of a `sip:` URI or the number of a `tel:` one, without password or parameters.
pub(crate) fn user(uri: &str) -> String {
    let user = match uri.split_once(':') {
        Some((scheme, number)) if scheme.eq_ignore_ascii_case("tel") => number,
        Some((_, rest)) => rest.split_once('@').map_or("", |(user, _)| user),
        None => "",
    };
    unescape(user.split([';', ':']).next().unwrap_or_default())
}

fn unescape(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut octets = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        let escape = piece
            .split_at_checked(2)
            .filter(|(hex, _)| hex.bytes().all(|digit| digit.is_ascii_hexdigit()))
            .and_then(|(hex, rest)| Some((u8::from_str_radix(hex, 16).ok()?, rest)));
        let (octet, rest) = escape.unwrap_or((b'%', piece));
        octets.push(octet);
        octets.extend(rest.bytes());
    }
    String::from_utf8_lossy(&octets).into_owned()
}

/// `sip:user@host:port`, with `user` escaped so that it cannot be anything else.
pub(crate) fn sip_uri(user: &str, host: SocketAddr) -> String {
    let mut uri = String::from("sip:");
    for octet in user.bytes() {
        if octet.is_ascii_alphanumeric() || b"-_.!~*'()+".contains(&octet) {
            uri.push(char::from(octet));
        } else {
            uri += &format!("%{octet:02X}");
        }
    }
    if !user.is_empty() {
        uri.push('@');
    }
    uri + &host.to_string()
}

/// The URI at which `user` is reached here.
pub(crate) fn contact_uri(
    user: &str,
    local: SocketAddr,
    transport: Transport,
    is_secure: bool,
) -> String {
    match transport {
        Transport::Udp => sip_uri(user, local),
        Transport::Tcp => sip_uri(user, local) + ";transport=tcp",
        Transport::Tls if is_secure => sip_uri(user, local).replacen("sip", "sips", 1),
        Transport::Tls => sip_uri(user, local) + ";transport=tls",
    }
}

/// Addresses a request whose next hop is `uri`, for a party known through `peer`.
///
/// The URI is followed only within the peer's own host. Anything else is a name, an address behind
/// NAT or a third party, and the request goes to the peer.
pub(crate) fn towards(uri: &str, peer: Peer, octets: Vec<u8>) -> Transmit {
    let reconnect = socket_address(uri, peer.transport)
        .filter(|address| address.ip() == peer.address.ip().to_canonical())
        .map_or(peer.address, |address| {
            SocketAddr::new(peer.address.ip(), address.port())
        });
    let peer = match peer.transport {
        Transport::Udp => Peer {
            address: reconnect,
            ..peer
        },
        Transport::Tcp | Transport::Tls => peer,
    };
    Transmit {
        peer,
        reconnect,
        octets,
    }
}

fn socket_address(uri: &str, transport: Transport) -> Option<SocketAddr> {
    let (_, rest) = uri.split_once(':')?;
    let host = rest.rsplit('@').next()?.split([';', '?']).next()?;
    let HostWithPort {
        host: Host::IpAddr(ip),
        port,
    } = host.try_into().ok()?
    else {
        return None;
    };
    Some(SocketAddr::new(
        ip,
        port.map_or(transport.default_port(), |port| port.0),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_display_name_may_hold_anything() {
        let values = split_list(r#""a, \"<b>" <sip:x,y@h;lr>;tag=1, sip:z@h;tag=2"#);
        let parsed: Vec<_> = values
            .iter()
            .filter_map(|value| Address::parse(value))
            .collect();
        let parsed: Vec<_> = parsed.iter().map(|a| (a.uri, a.parameter("TAG"))).collect();
        assert_eq!(
            parsed,
            [("sip:x,y@h;lr", Some("1")), ("sip:z@h", Some("2"))]
        );
    }

    #[test]
    fn users_are_decoded() {
        assert_eq!(
            user("sip:*31%23555;phone-context=x@h;user=phone"),
            "*31#555"
        );
        assert_eq!(user("tel:+1-555;ext=2"), "+1-555");
        assert_eq!(user("sip:%zz%+1%4@h"), "%zz%+1%4");
        assert_eq!(user("sip:host:5060"), "");
    }

    #[test]
    fn any_text_survives_as_a_user() {
        let text = "a>\r\nX: \"é;:@%41";
        let uri = sip_uri(text, "[::1]:5070".parse().unwrap());
        assert!(is_uri(&uri));
        assert_eq!(user(&uri), text);
        assert_eq!(
            socket_address(&uri, Transport::Udp),
            "[::1]:5070".parse().ok()
        );
    }
}
