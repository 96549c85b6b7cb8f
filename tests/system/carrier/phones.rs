//! SIP phones, each a sipp process that echoes the RTP it gets.

use std::cell::Cell;
use std::fs::{self, File};
use std::net::{SocketAddr, UdpSocket};
use std::ops::RangeInclusive;
use std::process::{Child, Command};
use std::time::Instant;

use super::network::{Host, Network, scratch};
use super::site::wait_until;

/// Of every account.
pub const PASSWORD: &str = "correct-horse";

/// The host 192.0.2.100.
pub struct Phones {
    pub host: Host,
    last_port: Cell<u16>,
}

impl Phones {
    pub fn new(network: &Network) -> Self {
        Self {
            host: network.host(100),
            last_port: Cell::new(5100),
        }
    }

    /// One that no phone has had.
    pub fn port(&self) -> u16 {
        self.last_port.set(self.last_port.get() + 1);
        self.last_port.get()
    }

    /// Runs a scenario once. `flags` name the server, if it speaks first.
    pub fn sipp(&self, scenario: &str, port: u16, flags: &str) -> Sipp {
        let (ip, name) = (self.host.ip, format!("sipp-{}", self.port()));
        fs::write(scratch(&format!("{name}.xml")), scenario).expect("a scenario");
        let flags = format!(
            "-sf {name}.xml -m 1 -nostdin -nd -i {ip} -p {port} -mi {ip} -mp {} -rtp_echo \
             -ci 127.0.0.1 -cid_str call-{name} -trace_logs -log_file {name}.log \
             -trace_msg -message_file {name}.sip -trace_err -error_file {name}.errors.log {flags}",
            4 * port
        );
        let file = |ending| File::create(scratch(&format!("{name}.{ending}"))).expect("a file");
        let mut sipp = Command::new("sipp");
        sipp.args(flags.split_whitespace()).current_dir(scratch(""));
        sipp.stdout(file("screen")).stderr(file("start.log"));
        let child = self.host.run(|| sipp.spawn());
        let child = child.expect("sipp, which tests/run installs");
        Sipp { name, child }
    }

    /// Begins a call of `user` through `server`.
    pub fn dial_as(&self, user: &str, password: &str, server: SocketAddr, number: &str) -> Caller {
        let (port, dialled) = (self.port(), Instant::now());
        let flags = format!("{server} -s {number} -key user {user} -au {user} -ap {password}");
        Caller {
            sipp: self.sipp(include_str!("caller.xml"), port, &flags),
            number: number.into(),
            address: self.host.port(port),
            dialled,
            answered: Cell::new(None),
        }
    }

    pub fn dial(&self, server: SocketAddr, number: &str) -> Caller {
        self.dial_as("alice", PASSWORD, server, number)
    }

    /// A call of `alice` that is up.
    #[track_caller]
    pub fn call(&self, server: SocketAddr, number: &str) -> Caller {
        let caller = self.dial(server, number);
        caller.wait_for_answer();
        caller
    }
}

/// Dropping it kills the process.
pub struct Sipp {
    name: String,
    child: Child,
}

impl Sipp {
    fn read(&self, ending: &str) -> String {
        fs::read_to_string(scratch(&format!("{}.{ending}", self.name))).unwrap_or_default()
    }

    /// All that it has sent and received.
    pub fn messages(&self) -> String {
        self.read("sip")
    }

    /// Whether its scenario has logged this line.
    pub fn has(&self, event: &str) -> bool {
        self.read("log").lines().any(|line| line == event)
    }

    #[track_caller]
    pub fn wait_for(&self, event: &str) -> Instant {
        wait_until(&format!("`{event}` at {}", self.name), || {
            let is_over = self.has("end");
            let has = self.has(event);
            assert!(has || !is_over, "no `{event}` in {}", self.messages());
            has
        })
    }

    pub fn kill(&mut self) {
        // Both fail only for a process that has ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Sipp {
    fn drop(&mut self) {
        self.kill();
    }
}

/// A phone that runs `caller.xml`.
pub struct Caller {
    pub sipp: Sipp,
    pub number: String,
    address: SocketAddr,
    dialled: Instant,
    answered: Cell<Option<Instant>>,
}

impl Caller {
    pub fn call_id(&self) -> String {
        format!("call-{}", self.sipp.name)
    }

    #[track_caller]
    pub fn wait_for_answer(&self) {
        self.answered.set(Some(self.sipp.wait_for("up")));
    }

    /// When it sent its ACK.
    pub fn answer(&self) -> RangeInclusive<Instant> {
        self.dialled..=self.answered.get().expect("an answered call")
    }

    /// The head of the final response.
    #[track_caller]
    pub fn refusal(&self) -> String {
        self.sipp.wait_for("refused");
        let messages = self.sipp.messages();
        let (_, last) = messages.rsplit_once("\nSIP/2.0 ").expect("a response");
        last.split("\r\n\r\n").next().unwrap_or_default().into()
    }

    /// Has it send BYE. An INFO is the scenario's cue for that.
    pub fn send_bye(&self) -> Instant {
        let (now, call_id) = (Instant::now(), self.call_id());
        let cue = format!(
            "INFO sip:cue SIP/2.0\r\nTo: sip:cue\r\nCall-ID: {call_id}\r\nCSeq: 1 INFO\r\n\r\n"
        );
        let socket = UdpSocket::bind("192.0.2.254:0").expect("a socket");
        (socket.send_to(cue.as_bytes(), self.address)).expect("a reachable phone");
        now
    }

    /// Ends a call that must still be up, and says when.
    #[track_caller]
    pub fn hang_up(&self) -> RangeInclusive<Instant> {
        self.send_bye()..=self.sipp.wait_for("hung up")
    }
}
