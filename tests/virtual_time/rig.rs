//! A gateway with simulated phones on its lines, on a virtual clock.

use std::collections::{HashMap, HashSet};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use im_mgw::{Binder, Config, Gateway, Holdings, LineId, Output, RtpPort, Settings, Worker};
use mnlab::clip::Clip;
use mnlab::handset::{Behaviour, Cue, Event, Handset};
use telemetry::Registry;

pub const STEP: Duration = Duration::from_millis(10);

pub fn address(port: u16) -> SocketAddr {
    ([127, 0, 0, 1], port).into()
}

/// Every port is free, but for those that "another program" holds.
#[derive(Default)]
pub struct Ports {
    pub foreign: HashSet<u16>,
}

impl Binder for Ports {
    fn bind(&mut self, port: RtpPort) -> bool {
        !self.foreign.contains(&port.0)
    }
}

/// A phone, and all that it has seen.
pub struct Phone {
    pub handset: Handset,
    pub commands: Vec<String>,
    pub calls: Vec<Clip>,
    /// What the gateway has written to the line.
    pub heard: Vec<u8>,
}

pub struct Rig {
    pub now: Instant,
    pub gateway: Gateway,
    pub worker: Worker,
    pub registry: Registry,
    pub ports: Ports,
    pub phones: Vec<Phone>,
    /// What the gateway has written to each line that has no phone.
    pub written: HashMap<usize, Vec<u8>>,
    /// What the gateway has sent: its own port, the destination and the packet.
    pub rtp: Vec<(u16, SocketAddr, Vec<u8>)>,
    pub rtcp: Vec<(u16, SocketAddr, Vec<u8>)>,
    steps: u64,
}

impl Rig {
    /// One modem line for each behaviour, from `TDM_1/1` on, and then the lines of `settings`.
    pub fn new(mut settings: Settings, behaviours: Vec<Behaviour>, seed: u64) -> Self {
        let line = |slot| {
            format!("TDM_1/{slot}=modem:/dev/null")
                .parse()
                .expect("a line")
        };
        settings.line.splice(..0, (1..=behaviours.len()).map(line));
        let config = Config::new(&settings, seed).expect("valid settings");
        let (now, registry) = (Instant::now(), Registry::new());
        let mut worker = Worker::new(&config, &registry, false);
        (0..behaviours.len()).for_each(|line| worker.handle_attached(LineId(line), now));
        let phone = |behaviour| Phone {
            handset: Handset::behind_modem(behaviour),
            commands: Vec::new(),
            calls: Vec::new(),
            heard: Vec::new(),
        };
        Self {
            gateway: Gateway::new(&config, &registry, now),
            phones: behaviours.into_iter().map(phone).collect(),
            ports: Ports::default(),
            rtp: Vec::new(),
            rtcp: Vec::new(),
            written: HashMap::new(),
            steps: 0,
            now,
            worker,
            registry,
        }
    }

    pub fn handle_h248(&mut self, from: SocketAddr, octets: &[u8]) {
        (self.gateway).handle_datagram(from, octets, self.now, &mut self.ports);
        self.pump();
    }

    pub fn handle_rtp(&mut self, port: u16, from: SocketAddr, octets: &[u8]) {
        self.worker
            .handle_rtp(RtpPort(port), from, octets, self.now);
        self.pump();
    }

    pub fn cue(&mut self, line: usize, cue: Cue) {
        self.phones[line].handset.handle_cue(cue, self.now);
    }

    pub fn step(&mut self) {
        self.now += STEP;
        self.steps += 1;
        if self.steps.is_multiple_of(2) {
            (self.phones.iter_mut()).for_each(|phone| phone.handset.handle_tick(self.now));
        }
        self.worker.handle_timeout(self.now);
        self.gateway.handle_timeout(self.now);
        self.pump();
    }

    /// Moves everything that is waiting, until nothing is.
    pub fn pump(&mut self) {
        let now = self.now;
        let mut moved = true;
        while std::mem::take(&mut moved) {
            while let Some(order) = self.gateway.poll_order() {
                self.worker.handle_order(order, now);
            }
            while let Some((output, octets)) = self.worker.poll_output() {
                match output {
                    Output::Rtp { port, to } => self.rtp.push((port.0, to, octets.to_vec())),
                    Output::Rtcp { port, to } => self.rtcp.push((port.0, to, octets.to_vec())),
                    Output::Line(LineId(line)) if line >= self.phones.len() => {
                        self.written
                            .entry(line)
                            .or_default()
                            .extend_from_slice(octets);
                    }
                    Output::Line(LineId(line)) => {
                        self.phones[line].handset.handle_octets(octets, now);
                        self.phones[line].heard.extend_from_slice(octets);
                    }
                    _ => {}
                }
            }
            while let Some(report) = self.worker.poll_report() {
                self.gateway.handle_report(report, now);
                moved = true;
            }
            for (line, phone) in self.phones.iter_mut().enumerate() {
                let octets = phone.handset.poll_octets();
                if !octets.is_empty() {
                    self.worker.handle_line(LineId(line), &octets, now);
                    moved = true;
                }
                while let Some(event) = phone.handset.poll_event() {
                    match event {
                        Event::Command(command) => phone.commands.push(command),
                        Event::Ended(received) => phone.calls.push(received),
                        Event::Result(_) => {}
                    }
                }
            }
        }
    }

    pub fn discarded(&self, layer: &str, reason: &str) -> f64 {
        let series = format!("mgw_discarded_total{{layer=\"{layer}\",reason=\"{reason}\"}}");
        self.registry.value(&series).expect("a known series")
    }

    /// No context, port, timer or call is left.
    pub fn is_clean(&self) -> bool {
        self.gateway.holdings() == Holdings::default()
            && self.worker.is_idle()
            && self.worker.poll_timeout().is_none()
            && !self.phones.iter().any(|phone| phone.handset.is_in_call())
    }
}
