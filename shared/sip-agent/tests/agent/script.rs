//! A peer that speaks literal SIP to an [`Endpoint`] in virtual time.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use sip_agent::{
    Command, DialogId, EndReason, Endpoint, Event, Limits, Peer, Target, Transmit, Transport,
};

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
pub const PHONE: Peer = Peer {
    transport: Transport::Udp,
    address: SocketAddr::new(LOOPBACK, 7000),
};
pub const OFFER: &str = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\nm=audio 4000 RTP/AVP 0\r\n";
pub const ANSWER: &str = "v=0\r\no=- 2 2 IN IP4 127.0.0.1\r\nm=audio 5000 RTP/AVP 0\r\n";
pub const PLACED: DialogId = DialogId::outgoing(1);

/// A request with compact headers. `to_tag` is empty outside a dialog.
pub fn request(method: &str, sequence: u32, to_tag: &str, extra: &str, body: &str) -> String {
    let to_tag = if to_tag.is_empty() {
        String::new()
    } else {
        format!(";tag={to_tag}")
    };
    format!(
        "{method} sip:555%231@127.0.0.1 SIP/2.0\r\nv: SIP/2.0/UDP 127.0.0.1:7001;branch=z9hG4bK{sequence};rport\r\n\
         f: \"A, <b>\" <sip:alice@a>;tag=a\r\nt: <sip:555@b>{to_tag}\r\ni: call\r\nCSeq: {sequence} {method}\r\n\
         m: <sip:al%69ce@127.0.0.1:7002>\r\n{extra}c: application/sdp\r\nl: {}\r\n\r\n{body}",
        body.len()
    )
}

pub fn response(request: &str, status: &str, tag: &str, extra: &str) -> String {
    let to = header(request, "To");
    let to = if to.contains(";tag=") {
        to.to_owned()
    } else {
        format!("{to};tag={tag}")
    };
    let copied = ["Via", "From", "Call-ID", "CSeq"]
        .map(|name| format!("{name}: {}\r\n", header(request, name)));
    format!(
        "SIP/2.0 {status}\r\n{}To: {to}\r\n{extra}Content-Type: application/sdp\r\n\r\n{ANSWER}",
        copied.concat()
    )
}

pub fn header<'a>(message: &'a str, name: &str) -> &'a str {
    message
        .lines()
        .find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
        .expect("the header is there")
}

/// The method of each request and the code of each response.
pub fn names(messages: &[String]) -> Vec<&str> {
    messages
        .iter()
        .filter_map(|message| message.trim_start_matches("SIP/2.0 ").split(' ').next())
        .collect()
}

pub fn ended(dialog: DialogId, reason: EndReason) -> [Event; 1] {
    [Event::Ended { dialog, reason }]
}

pub struct Script {
    pub endpoint: Endpoint,
    pub now: Instant,
    pub last: Option<Transmit>,
}

impl Script {
    pub fn new() -> Self {
        Self::with(Limits::default())
    }

    pub fn with(limits: Limits) -> Self {
        let endpoint = Endpoint::new(|_| SocketAddr::new(LOOPBACK, 5060), limits, 1);
        Self {
            endpoint,
            now: Instant::now(),
            last: None,
        }
    }

    fn sent(&mut self) -> Vec<String> {
        let transmits: Vec<_> = std::iter::from_fn(|| self.endpoint.poll_transmit()).collect();
        self.last = transmits.last().cloned();
        transmits
            .into_iter()
            .map(|sent| String::from_utf8(sent.octets).expect("UTF-8"))
            .collect()
    }

    pub fn send(&mut self, message: impl AsRef<[u8]>) -> Vec<String> {
        self.send_from(PHONE, message)
    }

    pub fn send_from(&mut self, peer: Peer, message: impl AsRef<[u8]>) -> Vec<String> {
        self.endpoint
            .handle_message(message.as_ref(), peer, self.now);
        self.sent()
    }

    pub fn command(&mut self, command: Command) -> Vec<String> {
        self.endpoint.handle_command(command, self.now);
        self.sent()
    }

    pub fn wait(&mut self, seconds: u64) -> Vec<String> {
        self.now += Duration::from_secs(seconds);
        while let Some(due) = self.endpoint.poll_timeout().filter(|due| *due <= self.now) {
            self.endpoint.handle_timeout(due);
        }
        self.sent()
    }

    pub fn events(&mut self) -> Vec<Event> {
        std::iter::from_fn(|| self.endpoint.poll_event()).collect()
    }

    pub fn invited(&mut self, extra: &str) -> DialogId {
        assert_eq!(
            names(&self.send(request("INVITE", 1, "", extra, OFFER))),
            ["100"]
        );
        let [Event::Invited { dialog, .. }] = self.events()[..] else {
            panic!("no call")
        };
        dialog
    }

    /// Answers, and returns the To tag.
    pub fn answer(&mut self, dialog: DialogId) -> String {
        let sent = self.command(Command::Answer {
            dialog,
            answer: ANSWER.into(),
        });
        header(&sent[0], "To")
            .split_once("tag=")
            .expect("a tag")
            .1
            .to_owned()
    }

    pub fn established(&mut self, extra: &str) -> (DialogId, String) {
        let dialog = self.invited(extra);
        let tag = self.answer(dialog);
        self.send(request("ACK", 1, &tag, "", "").replace("z9hG4bK1", "z9hG4bKack"));
        assert_eq!(self.events(), [Event::Confirmed { dialog }]);
        (dialog, tag)
    }

    /// Places the call [`PLACED`], and returns the INVITE.
    pub fn place(&mut self, offer: &str) -> String {
        let invite = Command::Invite {
            dialog: PLACED,
            target: Target::user_at("bob", PHONE),
            caller: None,
            offer: offer.into(),
            hops: Some(9),
        };
        self.command(invite).remove(0)
    }

    /// Responds to a request of the endpoint's.
    pub fn reply(&mut self, request: &str, status: &str, extra: &str) -> Vec<String> {
        self.send(response(request, status, "b", extra))
    }

    pub fn assert_nothing_is_left(&mut self) {
        self.wait(64);
        let endpoint = &self.endpoint;
        assert_eq!(
            (
                endpoint.dialogs(),
                endpoint.transactions(),
                endpoint.poll_timeout()
            ),
            (0, 0, None)
        );
    }
}
