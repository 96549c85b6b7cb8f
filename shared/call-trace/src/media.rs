//! The addresses and binding ids in a session description, however sloppy the rest of it is.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use smallvec::SmallVec;

use crate::marks::Marks;
use crate::spelling::number;

/// Further media lines of one description are left out.
const MAX_ENDPOINTS: usize = 32;

/// What travels on a port, where that is not plain RTP.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Payloads {
    /// The payload type of CLEARMODE (RFC 4040).
    pub clear_mode: Option<u8>,
    pub has_fax: bool,
}

impl Payloads {
    pub fn absorb(&mut self, other: Self) {
        self.clear_mode = other.clear_mode.or(self.clear_mode);
        self.has_fax |= other.has_fax;
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Endpoint {
    pub address: SocketAddr,
    pub payloads: Payloads,
}

impl Endpoint {
    /// Unless the address is one that means hold or refusal, or the port is the discard port.
    pub fn new(ip: IpAddr, port: u16) -> Option<Self> {
        (!ip.is_unspecified() && ![0, 9].contains(&port)).then(|| Self {
            address: SocketAddr::new(ip, port),
            payloads: Payloads::default(),
        })
    }

    /// On Iu over IP, a binding id starts with the UDP port.
    pub fn of_binding(transport: &[u8], binding: u32) -> Option<Self> {
        Self::new(ss7::nsap_address(transport)?, (binding >> 16) as u16)
    }
}

#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Description {
    pub endpoints: SmallVec<[Endpoint; 2]>,
    pub binding: Option<u32>,
    /// The NSAP that goes with the binding id.
    pub transport: Vec<u8>,
}

/// A media line, and what is known of it so far.
#[derive(Default)]
struct Medium {
    ip: Option<IpAddr>,
    port: Option<u16>,
    payloads: Payloads,
}

impl Description {
    /// Reads one session or, as H.248 has them, several.
    pub fn read(text: &[u8]) -> Self {
        let mut found = Self::default();
        let (mut session_ip, mut medium, mut is_in_medium) = (None, Medium::default(), false);
        let mut line_ends = Marks::new(text, |octet| (octet == b'\r') | (octet == b'\n'));
        let mut start = 0;
        while start < text.len() {
            let end = line_ends.next().unwrap_or(text.len());
            let line = &text[std::mem::replace(&mut start, end + 1)..end];
            if line.is_empty() {
                continue;
            }
            match line.trim_ascii_start() {
                [b'v', b'=', ..] => {
                    found.add(std::mem::take(&mut medium));
                    (session_ip, is_in_medium) = (None, false);
                }
                [b'c', b'=', connection @ ..] => {
                    medium.ip = found.read_connection(connection);
                    session_ip = if is_in_medium { session_ip } else { medium.ip };
                }
                [b'm', b'=', rest @ ..] => {
                    found.add(std::mem::take(&mut medium));
                    let (kind, rest) = first_word(rest);
                    medium.payloads.has_fax = kind == b"image";
                    medium.port = number(before_slash(first_word(rest).0));
                    (medium.ip, is_in_medium) = (session_ip, true);
                }
                [b'a', b'=', attribute @ ..] => _ = found.read_attribute(attribute, &mut medium),
                _ => {}
            }
        }
        found.add(medium);
        let of_binding = |binding| Endpoint::of_binding(&found.transport, binding);
        found.endpoints.extend(found.binding.and_then(of_binding));
        found
    }

    /// The description in a value of the bearer tunnelling package (Q.1950 A.7), if it holds one.
    pub fn tunnelled(value: &str) -> Option<Self> {
        let octets = octets(value).unwrap_or_else(|| value.into());
        Some(Self::read(
            &octets[memchr::memmem::find(&octets, b"v=0")?..],
        ))
    }

    fn add(&mut self, medium: Medium) {
        let end = medium.ip.zip(medium.port);
        let Some(mut end) = end.and_then(|(ip, port)| Endpoint::new(ip, port)) else {
            return;
        };
        end.payloads = medium.payloads;
        if self.endpoints.len() < MAX_ENDPOINTS {
            self.endpoints.push(end);
        }
    }

    fn read_connection(&mut self, connection: &[u8]) -> Option<IpAddr> {
        if let Some(ip) = connection.strip_prefix(b"IN IP4 ").and_then(plain_ipv4) {
            return Some(ip);
        }
        let (kind, rest) = first_word(first_word(connection).1);
        let address = first_word(rest).0;
        if kind.eq_ignore_ascii_case(b"NSAP") {
            let digits = String::from_utf8_lossy(address).replace('.', "");
            self.transport = octets(&digits).unwrap_or_default();
        }
        // Brackets are a common mistake around IPv6.
        let host = str::from_utf8(before_slash(address)).ok()?;
        host.trim_matches(['[', ']']).parse().ok()
    }

    fn read_attribute(&mut self, attribute: &[u8], medium: &mut Medium) -> Option<()> {
        let value = |name: &[u8]| str::from_utf8(attribute.strip_prefix(name)?).ok();
        if let Some(map) = attribute.strip_prefix(b"rtpmap:") {
            let (payload_type, codec) = first_word(map);
            let name = before_slash(codec.trim_ascii());
            if name.eq_ignore_ascii_case(b"CLEARMODE") || name.eq_ignore_ascii_case(b"X-CCD") {
                medium.payloads.clear_mode = number(payload_type);
            }
        } else if let Some(id) = value(b"eecid:") {
            // RFC 3108 5.6.1.
            self.binding = u32::from_str_radix(id.trim(), 16).ok();
        } else {
            let (name, value) = value(b"h248item:")?.split_once('=')?;
            self.read_annex_c(name.trim(), &octets(value.trim())?, medium)?;
        }
        Some(())
    }

    /// Binary H.248 has tags for these (RFC 3525 C.3 and C.6). A value may be wrapped in BER.
    fn read_annex_c(&mut self, name: &str, value: &[u8], medium: &mut Medium) -> Option<()> {
        let last = |count: usize| value.get(value.len().checked_sub(count)?..);
        match name.strip_prefix("x0000/")? {
            "x3002" => self.binding = Some(u32::from_be_bytes(last(4)?.try_into().ok()?)),
            "x3003" => self.transport = last(20)?.to_vec(),
            "x6001" => medium.ip = ss7::nsap_address(last(4)?),
            "x6002" => medium.ip = ss7::nsap_address(last(16)?),
            "x6003" => medium.port = Some(u16::from_be_bytes(last(2)?.try_into().ok()?)),
            _ => {}
        }
        Some(())
    }
}

/// Four numbers with dots between them, and nothing else.
fn plain_ipv4(text: &[u8]) -> Option<IpAddr> {
    let (mut address, mut current) = (1_u64, None);
    for &octet in text.iter().chain(b".") {
        match octet {
            b'0'..=b'9' => {
                current = Some(
                    current
                        .unwrap_or(0_u8)
                        .checked_mul(10)?
                        .checked_add(octet - b'0')?,
                )
            }
            b'.' if address >> 32 == 0 => address = address << 8 | u64::from(current.take()?),
            _ => return None,
        }
    }
    // The first bit has counted the numbers.
    (address >> 32 == 1).then(|| Ipv4Addr::from_bits(address as u32).into())
}

/// The first word, and all that follows it.
fn first_word(text: &[u8]) -> (&[u8], &[u8]) {
    let text = text.trim_ascii_start();
    text.split_at((text.iter().position(u8::is_ascii_whitespace)).unwrap_or(text.len()))
}

fn before_slash(text: &[u8]) -> &[u8] {
    text.split(|&octet| octet == b'/').next().unwrap_or(text)
}

/// Hex, as text has it or as the codec spells a binary value of a package that it does not know.
fn octets(value: &str) -> Option<Vec<u8>> {
    let digits = value.strip_prefix("ber_").or(value.strip_prefix("0x"));
    hex::decode(digits.unwrap_or(value)).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn addresses(text: &str) -> Vec<String> {
        let ends = Description::read(text.as_bytes()).endpoints;
        ends.iter().map(|end| end.address.to_string()).collect()
    }

    #[test]
    fn a_medium_has_its_own_address_or_that_of_its_session() {
        let text = "v=0\nc=IN IP4 192.0.2.1\nm=audio 10 RTP/AVP 8\nc=IN IP6 ::2\n \
                    m=image 12/2 udptl t38\rv=0\r\nm=audio 14 RTP/AVP 0";
        assert_eq!(addresses(text), ["[::2]:10", "192.0.2.1:12"]);
    }

    #[test]
    fn choice_hold_and_refusal_name_no_address() {
        for (ip, port) in [("$", "10"), ("0.0.0.0", "10"), ("::1", "$"), ("::1", "0")] {
            let text = format!("c=IN IP4 {ip}\nm=audio {port} RTP/AVP 8");
            assert_eq!(addresses(&text), [""; 0]);
        }
    }

    #[test]
    fn a_broken_ipv4_address_is_none() {
        for ip in [
            "1.2.3",
            "1.2.3.4.5",
            "1..3.4",
            "1.2.3.",
            "1.2.3.256",
            "1.2.3.4x",
            "",
        ] {
            assert_eq!(addresses(&format!("c=IN IP4 {ip}\nm=audio 10")), [""; 0]);
        }
        assert_eq!(
            addresses("c=IN IP4 224.2.0.255/15 \nm=audio 10"),
            ["224.2.0.255:10"]
        );
    }

    #[test]
    fn the_tags_of_binary_h248_give_an_address() {
        let text = "a=h248item:x0000/x6001=ber_0404C0000201\na=h248item:x0000/x6003=ber_0203009C40";
        assert_eq!(addresses(text), ["192.0.2.1:40000"]);
    }
}
