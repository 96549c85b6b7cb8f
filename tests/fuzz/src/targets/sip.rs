//! SIP, as an `Endpoint` takes it in any state of a call.
//!
//! All that it sends is one well-formed head with the body that it announces, and after hanging up
//! nothing is left. `%Name%` in a message stands for that header of the endpoint's last one.

use std::time::{Duration, Instant};

use sip_agent::{
    Access, Command, Credentials, DialogId, Endpoint, Event, Limits, Peer, Status, Transport,
};

use crate::gateway::address;
use crate::{Target, steps};

pub(super) const TARGET: Target = Target {
    name: "sip",
    check,
    seeds,
};

const SDP: &str = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\nm=audio 4000 RTP/AVP 0\r\n";
const PLACED: DialogId = DialogId::outgoing(1);

const CALLS: u8 = 1;
const REGISTERS: u8 = 2;
const CHALLENGES: u8 = 4;
const RENEGOTIATES: u8 = 8;
const OVER_TCP: u8 = 16;
const ONLY_RINGS: u8 = 32;

struct Agent {
    endpoint: Endpoint,
    now: Instant,
    options: u8,
    last_sent: String,
    dialogs: Vec<DialogId>,
}

impl Agent {
    fn obey(&mut self, command: Command) {
        self.endpoint.handle_command(command, self.now);
    }

    fn serve(&mut self) {
        while let Some(event) = self.endpoint.poll_event() {
            let answer = SDP.to_owned();
            match event {
                Event::Invited { dialog, .. } => {
                    self.dialogs.push(dialog);
                    self.obey(Command::Ring { dialog });
                    if self.options & ONLY_RINGS == 0 {
                        self.obey(Command::Answer { dialog, answer });
                    }
                }
                Event::Answered { dialog, .. } => {
                    self.obey(Command::Acknowledge { dialog, answer });
                }
                Event::Confirmed { dialog } => self.obey(Command::RequestPicture { dialog }),
                Event::MessageReceived { id, .. } => {
                    let status = Status(200);
                    self.obey(Command::AnswerMessage { id, status });
                }
                Event::RegistrationRequested { id, registration } => {
                    let outcome = Ok(match registration.change {
                        sip_agent::BindingChange::Update(bindings) => bindings,
                        sip_agent::BindingChange::RemoveAll => Vec::new(),
                    });
                    self.obey(Command::AnswerRegistration { id, outcome });
                }
                _ => {}
            }
        }
        while let Some(transmit) = self.endpoint.poll_transmit() {
            self.last_sent = String::from_utf8(transmit.octets).expect("we write UTF-8");
            check_framing(&self.last_sent);
        }
    }

    fn wait(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        while let Some(due) = self.endpoint.poll_timeout().filter(|due| *due <= end) {
            self.now = self.now.max(due);
            self.endpoint.handle_timeout(self.now);
            self.serve();
        }
        self.now = end;
    }

    fn fill_in(&self, message: &[u8]) -> Vec<u8> {
        let nonce = self.last_sent.split("nonce=\"").nth(1);
        let value = |name: &[u8]| match name {
            b"nonce" => nonce?.split('"').next(),
            _ => header(&self.last_sent, str::from_utf8(name).ok()?),
        };
        let (mut filled, mut rest) = (Vec::new(), message);
        for _ in 0..16 {
            let mut parts = rest.splitn(3, |&octet| octet == b'%');
            let (Some(before), Some(name), Some(after)) =
                (parts.next(), parts.next(), parts.next())
            else {
                break;
            };
            let (text, remainder) = match value(name) {
                Some(value) => (value.as_bytes(), after),
                None => (&b"%"[..], &rest[before.len() + 1..]),
            };
            filled.extend([before, text].concat());
            rest = remainder;
        }
        [&filled, rest].concat()
    }
}

fn header<'a>(message: &'a str, name: &str) -> Option<&'a str> {
    let mut lines = message.lines();
    lines.find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
}

/// Nothing that a peer sent can start a line or a message of ours.
fn check_framing(message: &str) {
    let (head, body) = message.split_once("\r\n\r\n").expect("an end of the head");
    let is_one_line = |line: &str| !line.contains(['\r', '\n', '\0']);
    assert!(head.split("\r\n").all(is_one_line), "{message:?}");
    let length = header(head, "Content-Length").and_then(|it| it.parse().ok());
    assert_eq!(length, Some(body.len()), "{message:?}");
}

/// The set-up's octet holds the options. Each step's octet is a wait after its message.
fn check(input: &[u8]) -> bool {
    let mut steps = steps::split(input);
    let Some((options, _)) = steps.next() else {
        return false;
    };
    let has = |option| options & option > 0;
    let limits = Limits {
        renegotiates: has(RENEGOTIATES),
        saves_dialogs: has(RENEGOTIATES),
        session_expires: has(RENEGOTIATES).then_some(Duration::from_secs(90)),
        ..Limits::default()
    };
    let mut agent = Agent {
        endpoint: Endpoint::new(|_| address(5060), limits, 1),
        now: Instant::now(),
        options,
        last_sent: String::new(),
        dialogs: vec![PLACED],
    };
    let peer = Peer {
        transport: [Transport::Udp, Transport::Tcp][usize::from(has(OVER_TCP))],
        address: address(7000),
    };
    for command in set_up(options, peer) {
        agent.obey(command);
    }
    agent.serve();
    for (wait, message) in steps {
        let message = agent.fill_in(message);
        agent.endpoint.handle_message(&message, peer, agent.now);
        agent.serve();
        agent.wait(u64::from(wait / 4));
    }
    for dialog in std::mem::take(&mut agent.dialogs) {
        agent.obey(Command::HangUp { dialog });
    }
    agent.serve();
    agent.wait(600);
    let (endpoint, counters) = (&agent.endpoint, agent.endpoint.counters());
    assert_eq!((endpoint.dialogs(), endpoint.transactions()), (0, 0));
    counters.received > counters.malformed
}

fn set_up(options: u8, peer: Peer) -> impl Iterator<Item = Command> {
    let user = || "alice".to_owned();
    let login = Command::SetLogin {
        user: user(),
        password: "secret".into(),
    };
    let invite = Command::Invite {
        dialog: PLACED,
        target: sip_agent::Target::user_at("bob", peer),
        caller: Some(user()),
        offer: SDP.into(),
        hops: None,
    };
    let register = Command::Register {
        registrar: peer,
        user: user(),
        expires: Duration::from_secs(60),
    };
    let access = Command::SetAccess(Access {
        realm: "fuzz".into(),
        trusted: Vec::new(),
        proxies: Vec::new(),
    });
    let accounts = Command::SetAccounts(vec![Credentials {
        user: user(),
        md5: "0".repeat(32),
        sha256: "0".repeat(64),
    }]);
    let all = [
        (CALLS | REGISTERS, login),
        (CALLS, invite),
        (REGISTERS, register),
        (CHALLENGES, access),
        (CHALLENGES, accounts),
    ];
    let chosen = all.into_iter().filter(move |(when, _)| options & when > 0);
    chosen.map(|(_, command)| command)
}

fn seeds() -> Vec<Vec<u8>> {
    let sdp = format!("c: application/sdp\r\n\r\n{SDP}");
    let request = |method: &str, number: u8, to: &str, rest: &str| {
        format!(
            "{method} sip:555%231@127.0.0.1;user=phone SIP/2.0\r\n\
             v: SIP/2.0/UDP 127.0.0.1:7001;branch=z9hG4bK{number};rport\r\n\
             f: \"A, <b>\" <sip:alice@a>;tag=a\r\nt: {to}\r\ni: call\r\nCSeq: {number} {method}\r\n\
             m: <sip:alice@127.0.0.1:7002;transport=udp>;expires=60\r\nMax-Forwards: 9\r\n{rest}"
        )
    };
    let response = |status: &str, rest: &str| {
        format!(
            "SIP/2.0 {status}\r\nVia: %Via%\r\nFrom: %From%\r\nTo: %To%;tag=b\r\n\
             Call-ID: %Call-ID%\r\nCSeq: %CSeq%\r\nContact: <sip:bob@[::1]:9>;expires=30\r\n{rest}"
        )
    };
    let first = |method, rest: &str| request(method, 1, "<tel:+555>", rest);
    let next = |method, number, rest: &str| request(method, number, "%To%", rest);
    let extras = format!(
        "Record-Route: <sip:[::1]:5;lr>, <sip:p>\r\nSupported: timer, 100rel\r\nMin-SE: 90\r\n\
         Session-Expires: 90;refresher=uac\r\nAllow: INFO, UPDATE\r\n{sdp}"
    );
    let (invite, ack) = (first("INVITE", &extras), next("ACK", 1, "l: 0\r\n\r\n"));
    let picture = "c: application/media_control+xml\r\n\r\n<picture_fast_update/>";
    let challenge = "WWW-Authenticate: Digest realm=\"a\\\"\", nonce=\"b\", qop=\"auth\", \
        opaque=\"c\", algorithm=SHA-256, stale=true\r\n\r\n";
    let credentials = "Authorization: Digest username=\"alice\", realm=\"fuzz\", \
        nonce=\"%nonce%\", uri=\"sip:a\", response=\"0\", qop=auth, nc=00000001, cnonce=\"d\"\r\n\r\n";
    let (ok, refused) = (response("200 OK", &extras), response("401 No", challenge));
    let changes = [
        next("INVITE", 2, &sdp),
        next("UPDATE", 3, &extras),
        next("INFO", 4, picture),
        next("BYE", 5, "\r\n"),
    ];
    let call = [&[invite.clone(), ack][..], &changes].concat();
    let conversations = [
        (0, call.clone()),
        (RENEGOTIATES | OVER_TCP, call),
        (ONLY_RINGS, vec![invite, first("CANCEL", "\r\n")]),
        (0, vec![first("MESSAGE", "c: text/plain\r\n\r\nhello")]),
        (0, vec![first("REGISTER", "Expires: 5\r\n\r\n")]),
        (0, vec![first("OPTIONS", "Require: x\r\n\r\n")]),
        (
            CHALLENGES,
            vec![first("REGISTER", "\r\n"), next("REGISTER", 2, credentials)],
        ),
        (CALLS, vec![response("183 Early", &sdp), ok.clone()]),
        (
            CALLS | RENEGOTIATES,
            vec![response("422 Short", "Min-SE: 120\r\n\r\n"), ok.clone()],
        ),
        (CALLS, vec![refused.clone(), ok.clone()]),
        (REGISTERS, vec![refused, ok]),
    ];
    let join = |(options, messages): (u8, Vec<String>)| {
        let messages = messages.into_iter().map(|message| (0, message));
        steps::join([(options, String::new())].into_iter().chain(messages))
    };
    conversations.map(join).into()
}
