//! One link, a virtual clock, and peers played from text.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use h248_codec::text;
use h248_codec::*;
use h248_link::{Admission, Config, Encoding, Event, Incoming, Link, RequestError};
use telemetry::Registry;

pub const PEER: SocketAddr = loopback(2944);
pub const OTHER_PEER: SocketAddr = loopback(2945);
pub const STRANGER: SocketAddr = loopback(2946);

const fn loopback(port: u16) -> SocketAddr {
    SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), port)
}

pub fn config() -> Config {
    let admission = Admission::Addresses(vec![PEER, OTHER_PEER]);
    let mid = "link".parse().expect("a device name");
    Config {
        encoding: Encoding::Compact,
        ..Config::new(mid, admission, 1)
    }
}

fn subtract() -> Command {
    Command::new(
        CommandKind::Subtract,
        "a".parse::<TerminationId>().expect("a termination id"),
    )
}

/// `C=<context>{S=a}` as a request.
pub fn actions(context: u32) -> Vec<ActionRequest> {
    vec![ActionRequest::new(ContextId(context), [subtract()])]
}

/// `C=<context>{S=a}` as a reply.
pub fn done(context: u32) -> Vec<ActionReply> {
    vec![ActionReply::new(ContextId(context), [subtract().reply()])]
}

pub struct Bench {
    pub link: Link,
    pub now: Instant,
    start: Instant,
    registry: Registry,
}

impl Bench {
    pub fn new() -> Self {
        Self::with(|_| {})
    }

    pub fn with(adjust: impl FnOnce(&mut Config)) -> Self {
        let (mut config, registry, start) = (config(), Registry::new(), Instant::now());
        adjust(&mut config);
        Self {
            link: Link::new(config, &registry),
            now: start,
            start,
            registry,
        }
    }

    pub fn receive_raw(&mut self, from: SocketAddr, message: impl AsRef<[u8]>) {
        self.link.handle_datagram(from, message.as_ref(), self.now);
    }

    pub fn receive(&mut self, from: SocketAddr, body: &str) {
        self.receive_raw(from, format!("!/2 peer\n{body}"));
    }

    pub fn receive_request(&mut self, from: SocketAddr, id: u32) {
        self.receive(from, &format!("T={id}{{C=1{{S=a}}}}"));
    }

    pub fn receive_reply(&mut self, from: SocketAddr, id: TransactionId) {
        self.receive(from, &format!("P={id}{{C=1{{S=a}}}}"));
    }

    pub fn try_request(&mut self, to: SocketAddr) -> Result<TransactionId, RequestError> {
        self.link.request(to, actions(1), self.now)
    }

    /// Makes a request and takes its first transmission off the queue.
    pub fn request(&mut self, to: SocketAddr) -> TransactionId {
        let id = self.try_request(to).expect("room for a request");
        assert_eq!(self.sent(), [format!("T={id}{{C=1{{S=a}}}}")]);
        id
    }

    pub fn incoming(&mut self) -> Incoming {
        match self.link.poll_event() {
            Some(Event::Request { incoming, .. }) => incoming,
            other => panic!("expected a request, got {other:?}"),
        }
    }

    pub fn reply(&mut self, to: Incoming) {
        self.link.reply(to, Ok(done(1)), self.now);
    }

    /// Has a new request arrive and be answered.
    pub fn serve(&mut self, from: SocketAddr, id: u32) {
        self.receive_request(from, id);
        let incoming = self.incoming();
        self.reply(incoming);
        assert_eq!(self.sent(), [format!("P={id}{{C=1{{S=a}}}}")]);
    }

    pub fn events(&mut self) -> Vec<Event> {
        std::iter::from_fn(|| self.link.poll_event()).collect()
    }

    /// The queued messages, whole, each with its receiver.
    pub fn transmits(&mut self) -> Vec<(SocketAddr, String)> {
        std::iter::from_fn(|| self.link.poll_transmit())
            .inspect(|transmit| drop(text::decode(&transmit.payload).expect("valid H.248")))
            .map(|transmit| {
                (
                    transmit.to,
                    String::from_utf8(transmit.payload).expect("text"),
                )
            })
            .collect()
    }

    /// The bodies of the queued messages.
    pub fn sent(&mut self) -> Vec<String> {
        let body = |(_, text): (_, String)| text.split_once('\n').expect("a header").1.to_owned();
        self.transmits().into_iter().map(body).collect()
    }

    /// Asserts that exactly one message is queued, and how its body starts.
    #[track_caller]
    pub fn assert_sent_one(&mut self, start: &str) {
        let sent = self.sent();
        assert!(
            matches!(&sent[..], [body] if body.starts_with(start)),
            "{sent:?}"
        );
    }

    /// Runs the clock to `ms` after the start, and gives each body sent with its time.
    pub fn run_to(&mut self, ms: u64) -> Vec<(u128, String)> {
        let (end, mut sent) = (self.start + Duration::from_millis(ms), Vec::new());
        while let Some(due) = self.link.poll_timeout().filter(|&due| due <= end) {
            self.link.handle_timeout(due);
            let at = (due - self.start).as_millis();
            sent.extend(self.sent().into_iter().map(|body| (at, body)));
        }
        self.now = end;
        sent
    }

    pub fn send_times_to(&mut self, ms: u64) -> Vec<u128> {
        self.run_to(ms).into_iter().map(|(at, _)| at).collect()
    }

    pub fn metric(&self, name: &str) -> u64 {
        self.registry.value(name).expect("a registered metric") as u64
    }
}
