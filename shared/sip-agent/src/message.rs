//! Received messages, vetted before anything acts on them.

use std::net::SocketAddr;

use rsipstack::sip::parser::parse_message;
use rsipstack::sip::typed::Via;
use rsipstack::sip::{HasHeaders, Headers, Method};

use crate::address::{self, Address};
use crate::draft::Draft;
use crate::limits::{MAX_HOPS, MAX_MESSAGE, MAX_VALUES};
use crate::{Peer, Status, Transmit, Transport};

/// What is wrong with a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Fault {
    #[error("the first line is not a SIP/2.0 request or status line")]
    StartLine,
    #[error("the {0} header is missing or malformed")]
    Header(&'static str),
    #[error("the {0} header has more than {MAX_VALUES} values")]
    TooManyValues(&'static str),
    #[error("a header holds a control character")]
    ControlCharacter,
    #[error("the message is cut short")]
    Truncated,
    #[error("the message is larger than {MAX_MESSAGE} octets")]
    TooLarge,
    #[error("the method is unknown")]
    UnknownMethod,
}

impl Fault {
    pub fn status(self) -> Status {
        match self {
            Self::TooLarge => Status::MESSAGE_TOO_LARGE,
            Self::UnknownMethod => Status::NOT_IMPLEMENTED,
            _ => Status::BAD_REQUEST,
        }
    }
}

/// The headers of a message, however bad its other parts are, and where it came from.
#[derive(Clone, Debug)]
pub(crate) struct Head {
    start_line: String,
    headers: Headers,
    pub peer: Peer,
}

/// Where the body starts.
pub(crate) fn body_offset(octets: &[u8]) -> Option<usize> {
    octets
        .windows(4)
        .position(|window| window == b"\r\n\r\n")
        .map(|at| at + 4)
}

impl Head {
    pub fn parse(octets: &[u8], peer: Peer) -> Self {
        let length = body_offset(octets).unwrap_or(octets.len()).min(MAX_MESSAGE);
        let text = String::from_utf8_lossy(&octets[..length]);
        let (start_line, fields) = text.split_once('\n').unwrap_or((&text, ""));
        // rsipstack gives no headers when it dislikes the first line, yet a refusal needs them.
        let headers = parse_message(format!("SIP/2.0 200 OK\r\n{fields}\r\n\r\n").as_bytes())
            .map(|message| message.headers().clone())
            .unwrap_or_default();
        Self {
            start_line: start_line.trim().to_owned(),
            headers,
            peer,
        }
    }

    /// Every header of this name, unsplit.
    pub fn all(&self, name: &'static str) -> impl Iterator<Item = &str> {
        let named = self
            .headers
            .iter()
            .filter(|header| header.name().eq_ignore_ascii_case(name));
        named.map(|header| header.value())
    }

    /// The first header of this long name. The compact form counts too.
    pub fn get(&self, name: &'static str) -> Option<&str> {
        self.all(name).next()
    }

    /// The values of a comma-separated header, over all its lines.
    pub fn list(&self, name: &'static str) -> impl Iterator<Item = &str> {
        self.all(name).flat_map(address::split_list)
    }

    pub fn address(&self, name: &'static str) -> Option<Address<'_>> {
        Address::parse(self.get(name)?)
    }

    pub fn content_length(&self) -> Result<Option<usize>, Fault> {
        let mut lengths = self.all("Content-Length").map(|length| length.parse().ok());
        match lengths.next() {
            None => Ok(None),
            Some(Some(first)) if lengths.all(|other| other == Some(first)) => Ok(Some(first)),
            Some(_) => Err(Fault::Header("Content-Length")),
        }
    }

    fn check_values(&self) -> Result<(), Fault> {
        let is_control = |c: char| c.is_ascii_control() && c != '\t';
        if self
            .headers
            .iter()
            .any(|header| header.value().contains(is_control))
        {
            return Err(Fault::ControlCharacter);
        }
        let lists = ["Via", "Record-Route", "Contact", "Require"];
        match lists
            .into_iter()
            .find(|name| self.list(name).count() > MAX_VALUES)
        {
            Some(name) => Err(Fault::TooManyValues(name)),
            None => Ok(()),
        }
    }

    fn top_via(&self) -> Option<Via> {
        Via::parse(self.list("Via").next()?).ok()
    }

    /// Whether this is a request that takes a response, and says where to send it.
    pub fn can_be_answered(&self) -> bool {
        let first_word = self
            .start_line
            .split([' ', '\t', '/'])
            .next()
            .unwrap_or_default();
        let takes_none = ["SIP", "ACK"]
            .iter()
            .any(|word| first_word.eq_ignore_ascii_case(word));
        !takes_none && self.top_via().is_some()
    }

    /// Starts a response (RFC 3261 8.2.6). `tag` goes into To unless that has one.
    pub fn response(&self, status: Status, tag: &str) -> Draft {
        let mut draft = Draft::response(status);
        for (index, via) in self.list("Via").take(MAX_VALUES).enumerate() {
            draft = match index {
                0 => draft.header("Via", self.stamped(via)),
                _ => draft.header("Via", via),
            };
        }
        let tagged = self
            .address("To")
            .is_some_and(|to| to.parameter("tag").is_some());
        let to = self
            .get("To")
            .map(|to| match tagged || status == Status::TRYING {
                true => to.to_owned(),
                false => format!("{to};tag={tag}"),
            });
        let is_passing = matches!(status, Status::SERVICE_UNAVAILABLE | Status::SERVER_ERROR);
        draft
            .headers("From", self.get("From"))
            .headers("To", to)
            .headers("Call-ID", self.get("Call-ID"))
            .headers("CSeq", self.get("CSeq"))
            .headers("Retry-After", is_passing.then_some(5))
    }

    /// The top Via with the true source in it (RFC 3261 18.2.1, RFC 3581).
    fn stamped(&self, via: &str) -> String {
        let is_stamp = |item| {
            ["rport", "received"]
                .iter()
                .any(|n| address::parameter(item, n).is_some())
        };
        let mut stamped = via
            .split(';')
            .filter(|item| !is_stamp(item))
            .collect::<Vec<_>>()
            .join(";");
        if address::parameter(via, "rport").is_some() {
            stamped += &format!(";rport={}", self.peer.address.port());
        }
        format!(
            "{stamped};received={}",
            self.peer.address.ip().to_canonical()
        )
    }

    /// Addresses a response (RFC 3261 18.2.2). It never leaves the host that sent the request.
    pub fn reply(&self, response: Draft) -> Transmit {
        let via = self.top_via();
        let port = via
            .as_ref()
            .and_then(|via| via.sent_by().port)
            .map_or(self.peer.transport.default_port(), |port| port.0);
        let reconnect = SocketAddr::new(self.peer.address.ip(), port);
        let symmetric = via.is_some_and(|via| via.rport().is_some());
        let peer = match self.peer.transport {
            Transport::Udp if !symmetric => Peer {
                address: reconnect,
                ..self.peer
            },
            _ => self.peer,
        };
        Transmit {
            peer,
            reconnect,
            octets: response.finish(),
        }
    }
}

/// The first line of a message.
#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Request { uri: String },
    Response(Status),
}

/// A message with everything that RFC 3261 8.1.1 demands.
#[derive(Clone, Debug)]
pub(crate) struct Message {
    pub head: Head,
    pub kind: Kind,
    /// The method of the request, or of the request answered.
    pub method: Method,
    pub sequence: u32,
    pub call_id: String,
    pub branch: String,
    /// Empty from an RFC 2543 peer.
    pub from_tag: String,
    pub to_tag: Option<String>,
    pub body: Option<String>,
    /// The body of a MESSAGE, which need not be text.
    pub content: Vec<u8>,
    /// Whether `body` is the SDP out of a multipart body.
    pub is_unpacked: bool,
}

impl Message {
    pub fn vet(head: &Head, octets: &[u8]) -> Result<Self, Fault> {
        if octets.len() > MAX_MESSAGE {
            return Err(Fault::TooLarge);
        }
        let (kind, request_method) = start_line(&head.start_line).ok_or(Fault::StartLine)?;
        let body = body(head, octets)?;
        head.check_values()?;
        let via = head.top_via().ok_or(Fault::Header("Via"))?;
        let tag = |name| match head.address(name) {
            Some(address) => Ok(address.parameter("tag").map(str::to_owned)),
            None => Err(Fault::Header(name)),
        };
        let (sequence, method) = head
            .get("CSeq")
            .and_then(|cseq| cseq.split_once([' ', '\t']))
            .and_then(|(number, method)| Some((number.parse().ok()?, method.trim())))
            .filter(|(_, method)| request_method.is_none_or(|first| first == *method))
            .ok_or(Fault::Header("CSeq"))?;
        let method = method.parse().map_err(|_| Fault::UnknownMethod)?;
        let is_message = method == Method::Message;
        let call_id = head.get("Call-ID").filter(|id| !id.is_empty());
        Ok(Self {
            head: head.clone(),
            kind,
            sequence,
            call_id: call_id.ok_or(Fault::Header("Call-ID"))?.to_owned(),
            branch: via.branch().map(ToString::to_string).unwrap_or_default(),
            from_tag: tag("From")?.unwrap_or_default(),
            to_tag: tag("To")?,
            method,
            is_unpacked: false,
            body: (!is_message && !body.trim_ascii().is_empty())
                .then(|| String::from_utf8_lossy(body).into_owned()),
            content: if is_message {
                body.to_vec()
            } else {
                Vec::new()
            },
        })
    }

    /// The URI of the first Contact.
    pub fn contact(&self) -> Option<&str> {
        Some(Address::parse(self.head.list("Contact").next()?)?.uri)
    }

    /// The user in From or To.
    pub fn user(&self, header: &'static str) -> String {
        self.head
            .address(header)
            .map(|party| address::user(party.uri))
            .unwrap_or_default()
    }

    /// The body, if it is a session description.
    pub fn sdp(&self) -> Option<&str> {
        match self.is_unpacked {
            true => self.body.as_deref(),
            false => self.body_of("application/sdp"),
        }
    }

    pub fn allows(&self, method: &str) -> bool {
        self.head.list("Allow").any(|allowed| allowed == method)
    }

    /// Max-Forwards.
    pub fn hops(&self) -> u8 {
        let hops = self.head.get("Max-Forwards").and_then(|it| it.parse().ok());
        hops.unwrap_or(MAX_HOPS)
    }

    /// The body, if it is of this media type.
    pub fn body_of(&self, wanted: &str) -> Option<&str> {
        let media_type = self.head.get("Content-Type")?.split(';').next()?.trim();
        self.body
            .as_deref()
            .filter(|_| media_type.eq_ignore_ascii_case(wanted))
    }
}

fn start_line(line: &str) -> Option<(Kind, Option<&str>)> {
    let is_version = |word: &str| word.eq_ignore_ascii_case("SIP/2.0");
    match *line.split_ascii_whitespace().collect::<Vec<_>>() {
        [version, code, ..] if is_version(version) => {
            let code = code.parse().ok().filter(|code| (100..700).contains(code))?;
            Some((Kind::Response(Status(code)), None))
        }
        [method, uri, version] if is_version(version) && address::is_uri(uri) => Some((
            Kind::Request {
                uri: uri.to_owned(),
            },
            Some(method),
        )),
        _ => None,
    }
}

fn body<'a>(head: &Head, octets: &'a [u8]) -> Result<&'a [u8], Fault> {
    let rest = &octets[body_offset(octets).ok_or(Fault::Truncated)?..];
    match head.content_length()? {
        Some(length) if length > MAX_MESSAGE => Err(Fault::TooLarge),
        Some(length) => rest.get(..length).ok_or(Fault::Truncated),
        // A datagram's body runs to its end (RFC 3261 18.3).
        None => Ok(rest),
    }
}
