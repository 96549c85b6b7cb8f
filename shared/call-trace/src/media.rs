//! The addresses and binding ids in a session description, however sloppy the rest of it is.

use std::net::{IpAddr, SocketAddr};

use memchr::memchr2;
use smallvec::SmallVec;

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
        let text = str::from_utf8(text).map_or_else(|_| String::from_utf8_lossy(text), Into::into);
        let (mut session_ip, mut medium, mut is_in_medium) = (None, Medium::default(), false);
        for line in lines(&text) {
            let [letter @ (b'v' | b'c' | b'm' | b'a'), b'=', ..] = *line.as_bytes() else {
                continue;
            };
            let mut words = line[2..].split_ascii_whitespace();
            match letter {
                b'v' => {
                    found.add(std::mem::take(&mut medium));
                    (session_ip, is_in_medium) = (None, false);
                }
                b'c' => {
                    let (kind, address) = (words.nth(1), words.next().unwrap_or_default());
                    if kind.is_some_and(|kind| kind.eq_ignore_ascii_case("NSAP")) {
                        found.transport = octets(&address.replace('.', "")).unwrap_or_default();
                    }
                    let host = before_slash(address);
                    medium.ip = ip_address(host);
                    session_ip = if is_in_medium { session_ip } else { medium.ip };
                }
                b'm' => {
                    found.add(std::mem::take(&mut medium));
                    medium.payloads.has_fax = words.next() == Some("image");
                    let port = words.next().map(before_slash);
                    medium.port = port.and_then(|port| port.parse().ok());
                    (medium.ip, is_in_medium) = (session_ip, true);
                }
                _ => _ = found.read_attribute(&line[2..], &mut medium),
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

    fn read_attribute(&mut self, attribute: &str, medium: &mut Medium) -> Option<()> {
        match split_at(attribute, b':')? {
            ("rtpmap", map) => {
                let (payload_type, codec) = split_at(map.trim_start(), b' ')?;
                let name = before_slash(codec.trim_start());
                if name.eq_ignore_ascii_case("CLEARMODE") || name.eq_ignore_ascii_case("X-CCD") {
                    medium.payloads.clear_mode = payload_type.parse().ok();
                }
            }
            // RFC 3108 5.6.1.
            ("eecid", id) => self.binding = u32::from_str_radix(id.trim(), 16).ok(),
            ("h248item", item) => {
                let (name, value) = item.split_once('=')?;
                self.read_annex_c(name.trim(), &octets(value.trim())?, medium)?;
            }
            _ => {}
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

/// The lines that are not blank, without the space around them.
fn lines(mut rest: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let text = Some(rest.trim_ascii_start()).filter(|text| !text.is_empty())?;
        let end = memchr2(b'\r', b'\n', text.as_bytes()).unwrap_or(text.len());
        rest = &text[end..];
        Some(text[..end].trim_ascii_end())
    })
}

/// Brackets are a common mistake around IPv6.
fn ip_address(host: &str) -> Option<IpAddr> {
    (host.parse().ok()).or_else(|| host.trim_matches(['[', ']']).parse().ok())
}

/// As `split_once`, which is slow to start on texts as short as these.
fn split_at(text: &str, mark: u8) -> Option<(&str, &str)> {
    let at = text.bytes().position(|octet| octet == mark)?;
    Some((&text[..at], &text[at + 1..]))
}

fn before_slash(text: &str) -> &str {
    split_at(text, b'/').map_or(text, |(first, _)| first)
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
    fn the_tags_of_binary_h248_give_an_address() {
        let text = "a=h248item:x0000/x6001=ber_0404C0000201\na=h248item:x0000/x6003=ber_0203009C40";
        assert_eq!(addresses(text), ["192.0.2.1:40000"]);
    }
}
