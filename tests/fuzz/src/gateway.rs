//! A registered gateway with one line, for the parsers that only it can reach. It has no sockets.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use h248_codec::text::{self, Style};
use h248_codec::{
    ActionReply, ActionRequest, Command, Message, Transaction, TransactionReply, TransactionRequest,
};
use im_mgw::{Binder, Config, Gateway, Holdings, LineId, Output, RtpPort, Settings, Worker};
use telemetry::Registry;

pub(crate) const LINE: LineId = LineId(0);
const CONTROLLER: u16 = 2944;

pub(crate) fn address(port: u16) -> SocketAddr {
    ([127, 0, 0, 1], port).into()
}

/// A message that grants every command.
pub(crate) fn reply_to(request: &TransactionRequest) -> Vec<u8> {
    let grant = |action: &ActionRequest| {
        let replies = action.commands.iter().map(Command::reply);
        ActionReply::new(action.context, Vec::from_iter(replies))
    };
    let reply = TransactionReply::new(
        request.id,
        Vec::from_iter(request.actions.iter().map(grant)),
    );
    let message = Message::new(2, address(CONTROLLER).into(), reply);
    text::encode(&message, Style::Compact).into()
}

/// Every port is free. It keeps the last one asked for.
struct Ports(RtpPort);

impl Binder for Ports {
    fn bind(&mut self, port: RtpPort) -> bool {
        self.0 = port;
        true
    }
}

pub(crate) struct Rig {
    pub(crate) now: Instant,
    pub(crate) worker: Worker,
    /// What the worker has sent, for the target to take.
    pub(crate) outputs: Vec<(Output, Vec<u8>)>,
    pub(crate) notifications: usize,
    gateway: Gateway,
    ports: Ports,
    transactions: u32,
    is_granted: bool,
}

impl Rig {
    /// `line` is `TDM_1/1`, and is attached.
    pub(crate) fn new(line: &str) -> Self {
        let settings = Settings {
            line: vec![format!("TDM_1/1={line}").parse().expect("a line")],
            ..Settings::default()
        };
        let config = Config::new(&settings, 1).expect("valid settings");
        let (now, registry) = (Instant::now(), Registry::new());
        let mut rig = Self {
            now,
            worker: Worker::new(&config, &registry, false),
            outputs: Vec::new(),
            notifications: 0,
            gateway: Gateway::new(&config, &registry, now),
            ports: Ports(RtpPort(0)),
            transactions: 0,
            is_granted: false,
        };
        rig.worker.handle_attached(LINE, now);
        rig.pass(100);
        rig
    }

    pub(crate) fn rtp_port(&self) -> RtpPort {
        self.ports.0
    }

    /// Returns whether the actions succeeded.
    pub(crate) fn order(&mut self, actions: &str) -> bool {
        self.transactions += 1;
        self.is_granted = false;
        let message = format!("!/2 [127.0.0.1]:2944\nT={}{{{actions}}}", self.transactions);
        self.tell(message.as_bytes());
        self.pump();
        self.is_granted
    }

    pub(crate) fn pass(&mut self, milliseconds: u64) {
        self.pump();
        self.now += Duration::from_millis(milliseconds);
        self.worker.handle_timeout(self.now);
        self.gateway.handle_timeout(self.now);
        self.pump();
    }

    /// No context or port outlives the call.
    pub(crate) fn finish(mut self) {
        self.order("C=*{S=*}");
        (0..3).for_each(|_| self.pass(20_000));
        assert_eq!(self.gateway.holdings(), Holdings::default());
    }

    fn tell(&mut self, octets: &[u8]) {
        (self.gateway).handle_datagram(address(CONTROLLER), octets, self.now, &mut self.ports);
    }

    fn pump(&mut self) {
        loop {
            if let Some(order) = self.gateway.poll_order() {
                self.worker.handle_order(order, self.now);
            } else if let Some((output, octets)) = self.worker.poll_output() {
                self.outputs.push((output, octets.into()));
            } else if let Some(report) = self.worker.poll_report() {
                self.gateway.handle_report(report, self.now);
            } else if let Some(transmit) = self.gateway.poll_transmit() {
                self.hear(&transmit.payload);
            } else {
                return;
            }
        }
    }

    /// Nothing from a line or a stream may spoil a message to the controller.
    fn hear(&mut self, octets: &[u8]) {
        let message = text::decode(octets);
        let message = message.unwrap_or_else(|error| panic!("{error}: {}", octets.escape_ascii()));
        for transaction in message.transactions() {
            match transaction {
                Transaction::Reply(reply) => self.is_granted = reply.first_error().is_none(),
                Transaction::Request(request) => {
                    let events = request.commands().filter_map(Command::observed_events);
                    self.notifications += events.count();
                    self.tell(&reply_to(request));
                }
                _ => {}
            }
        }
    }
}
