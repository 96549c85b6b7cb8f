//! A gateway with a simulated phone on each of its modem lines, and the SIP party's side of a call.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Instant;

use anyhow::Result;
use im_mgw::{Binder, Config, Gateway, LineId, Output, RtpPort, Settings, Worker};
use mnlab::call::{Datagram, Media};
use mnlab::clip::Player;
use mnlab::handset::{Behaviour, Event, Handset};
use rtp_media::amr::Packing;
use sip_agent::{DialogId, Invitation, Peer, Transport};
use telemetry::Registry;

pub const MGC: SocketAddr = address(2944);
pub const SIP_PARTY: Peer = Peer {
    transport: Transport::Udp,
    address: address(5062),
};

pub const fn address(port: u16) -> SocketAddr {
    SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), port)
}

/// Audio at `port`, and video two above.
pub fn sip_media(port: u16, player: Player) -> Media {
    let (ip, packing) = (address(port).ip(), Packing::OctetAligned);
    Media::new(ip, port, Some(port + 2), packing, player)
}

pub fn invite(dialog: DialogId, callee: String, media: &Media) -> sip_agent::Event {
    let invitation = Invitation {
        call_id: format!("{callee}@endurance.invalid"),
        callee,
        caller: "alice".into(),
        offer: Some(media.offer()),
        account: None,
        hops: 70,
        extensions: Default::default(),
        peer: SIP_PARTY,
    };
    sip_agent::Event::Invited { dialog, invitation }
}

struct EveryPort;

impl Binder for EveryPort {
    fn bind(&mut self, _: RtpPort) -> bool {
        true
    }
}

/// What a site shows to the outside, besides H.248.
pub enum Sight {
    Rtp(SocketAddr, Vec<u8>),
    Phone(usize, Event),
}

pub struct Site {
    pub gateway: Gateway,
    pub worker: Worker,
    pub phones: Vec<Handset>,
    pub sights: VecDeque<Sight>,
    /// The phones that may have something to say.
    stirred: Vec<usize>,
}

impl Site {
    /// Each phone comes with the number of its group of lines: `TDM_1*` and so on.
    pub fn new(
        mut settings: Settings,
        phones: Vec<(usize, Behaviour)>,
        seed: u64,
        now: Instant,
    ) -> Result<Self> {
        for (line, (group, _)) in phones.iter().enumerate() {
            let (pcm, slot) = (line / 31, line % 31 + 1);
            let spec = format!("TDM_{group}{pcm:04}/{slot}=modem:/dev/null").parse();
            settings.line.push(spec.map_err(anyhow::Error::msg)?);
        }
        let (config, registry) = (Config::new(&settings, seed)?, Registry::new());
        let mut worker = Worker::new(&config, &registry, false);
        (0..phones.len()).for_each(|line| worker.handle_attached(LineId(line), now));
        let phone = |(_, behaviour)| Handset::behind_modem(behaviour);
        let mut site = Self {
            gateway: Gateway::new(&config, &registry, now),
            worker,
            phones: phones.into_iter().map(phone).collect(),
            sights: VecDeque::new(),
            stirred: Vec::new(),
        };
        site.pump(now);
        Ok(site)
    }

    pub fn handle_h248(&mut self, octets: &[u8], now: Instant) {
        (self.gateway).handle_datagram(MGC, octets, now, &mut EveryPort);
        self.control(now);
    }

    pub fn handle_rtp(&mut self, Datagram { port, to, octets }: Datagram, now: Instant) {
        (self.worker).handle_rtp(RtpPort(to.port()), address(port), &octets, now);
    }

    /// Runs 20 ms of every line.
    pub fn tick(&mut self, now: Instant) {
        self.tick_lines(now);
        self.gateway.handle_timeout(now);
        self.pump(now);
    }

    /// The same, without a word to the gateway's control side.
    pub fn tick_media(&mut self, now: Instant) {
        self.tick_lines(now);
        while self.serve_a_phone(now) {}
    }

    fn tick_lines(&mut self, now: Instant) {
        (self.phones.iter_mut()).for_each(|phone| phone.handle_tick(now));
        self.stirred.extend(0..self.phones.len());
        self.worker.handle_timeout(now);
    }

    /// Moves everything that is waiting, until nothing is.
    pub fn pump(&mut self, now: Instant) {
        while self.control(now) | self.serve_a_phone(now) {}
    }

    /// Moves reports and orders. Says whether there was any.
    pub fn control(&mut self, now: Instant) -> bool {
        let mut has_moved = false;
        loop {
            if let Some(order) = self.gateway.poll_order() {
                self.worker.handle_order(order, now);
            } else if let Some(report) = self.worker.poll_report() {
                self.gateway.handle_report(report, now);
            } else {
                return has_moved;
            }
            has_moved = true;
        }
    }

    /// Says whether there was one to serve.
    fn serve_a_phone(&mut self, now: Instant) -> bool {
        while let Some((output, octets)) = self.worker.poll_output() {
            match output {
                Output::Rtp { to, .. } => self.sights.push_back(Sight::Rtp(to, octets.into())),
                Output::Line(LineId(line)) => {
                    self.phones[line].handle_octets(octets, now);
                    self.stirred.push(line);
                }
                _ => {}
            }
        }
        let line = self.stirred.pop();
        line.map(|line| self.listen_to(line, now)).is_some()
    }

    fn listen_to(&mut self, line: usize, now: Instant) {
        let phone = &mut self.phones[line];
        let events = std::iter::from_fn(|| phone.poll_event());
        (self.sights).extend(events.map(|event| Sight::Phone(line, event)));
        let octets = phone.poll_octets();
        if !octets.is_empty() {
            self.worker.handle_line(LineId(line), &octets, now);
        }
    }
}
