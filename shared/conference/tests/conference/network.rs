//! A server and its phones, each behind a real SIP endpoint, on a simulated network in virtual time.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use conference::{Config, Location, Output, Party, PartyOutput, Profile, Server};
use sdp::{Format, Media, MediaKind, Port};
use sip_agent::{Command, DialogId, Endpoint, Event, Limits, Peer, Target, Transport};

const SERVER: u16 = 5060;
const FIRST_PHONE: u16 = 6000;
pub const AUDIO_VIDEO: &str = "PCMA PCMU H263-1998 H264";

fn peer(port: u16) -> Peer {
    Peer {
        transport: Transport::Udp,
        address: SocketAddr::from((Ipv4Addr::LOCALHOST, port)),
    }
}

fn endpoint(port: u16) -> Endpoint {
    Endpoint::new(move |_| peer(port).address, Limits::default(), port.into())
}

/// A message between the server and a phone.
#[derive(Clone, Debug)]
pub struct Packet {
    /// When it was sent, or in [`Network::arrived`] when it came.
    pub at: Instant,
    pub phone: usize,
    pub is_for_phone: bool,
    /// Such as `PRACK`, `183 INVITE` or `200 PRACK`.
    pub name: String,
    pub text: String,
    /// [`Network::work`] when it was sent.
    pub work: Duration,
}

/// Tells how long a packet takes, unless it is lost. It may also change it.
pub type Path = Box<dyn FnMut(&mut Packet) -> Option<Duration>>;

/// The phone with the user `p<index>`.
pub struct Phone {
    pub endpoint: Endpoint,
    pub party: Party,
    /// How long it rings before it is picked up.
    pub picks_up: Option<Duration>,
    picks_up_at: Option<Instant>,
    pub outputs: Vec<PartyOutput>,
}

pub struct Network {
    pub now: Instant,
    pub server: Server,
    pub hub: Endpoint,
    pub phones: Vec<Phone>,
    pub path: Path,
    pub sent: Vec<Packet>,
    pub arrived: Vec<Packet>,
    /// The server's outputs other than SIP and `Locate`.
    pub outputs: Vec<Output>,
    /// Real time spent in the server and its endpoint.
    pub work: Duration,
    flights: BTreeMap<(Instant, usize), Packet>,
}

/// A phone with these formats, best first.
pub fn profile(formats: &str, reservation: Option<Duration>) -> Profile {
    let section = |kind, rate, known: &[(u8, &str)]| {
        let format = |name| known.iter().find(|it| it.1 == name);
        let formats = formats.split(' ').filter_map(format);
        Media::rtp(
            kind,
            Port::Choose,
            formats.map(|it| Format::new(it.0, it.1, rate)),
        )
    };
    let media = [
        section(
            MediaKind::Audio,
            8000,
            &[(0, "PCMU"), (8, "PCMA"), (97, "AMR")],
        ),
        section(MediaKind::Video, 90000, &[(98, "H263-1998"), (99, "H264")]),
    ];
    Profile {
        user: String::new(),
        address: Ipv4Addr::LOCALHOST.into(),
        media: (media.into_iter().filter(|it| !it.formats.is_empty())).collect(),
        reservation,
    }
}

impl Network {
    pub fn new(config: Config, profiles: impl IntoIterator<Item = Profile>) -> Self {
        let phone = |(index, profile): (u16, Profile)| Phone {
            endpoint: endpoint(FIRST_PHONE + index),
            party: Party::new(Profile {
                user: format!("p{index}"),
                ..profile
            }),
            picks_up: Some(Duration::from_secs(1)),
            picks_up_at: None,
            outputs: Vec::new(),
        };
        let mut network = Self {
            now: Instant::now(),
            server: Server::new(config),
            hub: endpoint(SERVER),
            phones: (0..).zip(profiles).map(phone).collect(),
            path: Box::new(|_| Some(Duration::from_millis(10))),
            sent: Vec::new(),
            arrived: Vec::new(),
            outputs: Vec::new(),
            work: Duration::ZERO,
            flights: BTreeMap::new(),
        };
        network.run(0);
        network
    }

    pub fn dial(&mut self, phone: usize, callee: &str, invitees: &[String]) {
        let dialog = DialogId::outgoing(self.sent.len() as u64);
        let target = Target::user_at(callee, peer(SERVER));
        self.phones[phone].party.call(dialog, target, invitees);
    }

    /// The first phone invites all the others, and these users.
    pub fn start(&mut self, more: &[&str]) {
        let phones = (1..self.phones.len()).map(|index| format!("p{index}"));
        let invitees: Vec<_> = phones
            .chain(more.iter().map(|it| (*it).to_owned()))
            .collect();
        self.dial(0, "conference", &invitees);
    }

    pub fn run(&mut self, milliseconds: u64) {
        let end = self.now + Duration::from_millis(milliseconds);
        loop {
            self.serve(None);
            (0..self.phones.len()).for_each(|index| self.serve_phone(index));
            let phones = self.phones.iter();
            let timers = phones.flat_map(|it| {
                [
                    it.endpoint.poll_timeout(),
                    it.party.poll_timeout(),
                    it.picks_up_at,
                ]
            });
            let arrival = self.flights.keys().next().map(|key| key.0);
            let others = [arrival, self.hub.poll_timeout(), self.server.poll_timeout()];
            let Some(next) = timers.chain(others).flatten().min().filter(|it| *it <= end) else {
                self.now = end;
                return;
            };
            self.now = next;
            if let Some(entry) = self.flights.first_entry().filter(|it| it.key().0 == next) {
                let packet = Packet {
                    at: next,
                    ..entry.remove()
                };
                match packet.is_for_phone {
                    true => (self.phones[packet.phone].endpoint).handle_message(
                        packet.text.as_bytes(),
                        peer(SERVER),
                        next,
                    ),
                    false => self.serve(Some(&packet)),
                }
                self.arrived.push(packet);
            }
        }
    }

    /// Users that start with `p` are phones, and those that start with `3g` need a bridge.
    fn locate(user: &str) -> Location {
        match user.strip_prefix('p').and_then(|it| it.parse::<u16>().ok()) {
            Some(index) => Location::Sip(Target::user_at(user, peer(FIRST_PHONE + index))),
            None if user.starts_with("3g") => Location::Bridged,
            None => Location::Unknown,
        }
    }

    fn serve(&mut self, packet: Option<&Packet>) {
        let (now, start) = (self.now, Instant::now());
        if let Some(packet) = packet {
            let from = peer(FIRST_PHONE + packet.phone as u16);
            self.hub.handle_message(packet.text.as_bytes(), from, now);
        }
        self.hub.handle_timeout(now);
        self.server.handle_timeout(now);
        loop {
            match self.server.poll_output() {
                Some(Output::Sip(command)) => self.hub.handle_command(command, now),
                Some(Output::Locate { party, user }) => {
                    self.server.handle_located(party, Self::locate(&user), now)
                }
                Some(other) => self.outputs.push(other),
                None => match self.hub.poll_event() {
                    Some(Event::Invited { dialog, invitation })
                        if !self.server.owns(dialog) && !self.server.wants(&invitation) =>
                    {
                        self.hub.handle_command(Command::HangUp { dialog }, now)
                    }
                    Some(event) => self.server.handle_sip(event, now),
                    None => break,
                },
            }
        }
        self.work += start.elapsed();
        while let Some(transmit) = self.hub.poll_transmit() {
            let phone = transmit.peer.address.port() - FIRST_PHONE;
            self.launch(phone.into(), true, transmit.octets);
        }
    }

    fn serve_phone(&mut self, index: usize) {
        let (now, phone) = (self.now, &mut self.phones[index]);
        phone.endpoint.handle_timeout(now);
        if phone.party.poll_timeout().is_some() {
            phone.party.handle_timeout(now);
        }
        if phone.picks_up_at.take_if(|at| *at <= now).is_some() {
            phone.party.accept();
        }
        loop {
            match phone.party.poll_output() {
                Some(PartyOutput::Sip(command)) => phone.endpoint.handle_command(command, now),
                Some(output) => {
                    if matches!(output, PartyOutput::Ring { .. }) {
                        phone.picks_up_at = phone.picks_up.map(|wait| now + wait);
                    }
                    phone.outputs.push(output);
                }
                None => match phone.endpoint.poll_event() {
                    Some(event) => phone.party.handle_sip(event, now),
                    None => break,
                },
            }
        }
        while let Some(transmit) = self.phones[index].endpoint.poll_transmit() {
            self.launch(index, false, transmit.octets);
        }
    }

    fn launch(&mut self, phone: usize, is_for_phone: bool, octets: Vec<u8>) {
        let text = String::from_utf8(octets).expect("UTF-8");
        let sequence = text.lines().find(|line| line.starts_with("CSeq:"));
        let method = sequence
            .and_then(|it| it.split(' ').nth(2))
            .expect("a CSeq");
        let name = match text.strip_prefix("SIP/2.0 ") {
            Some(status) => format!("{} {method}", &status[..3]),
            None => method.to_owned(),
        };
        let mut packet = Packet {
            at: self.now,
            phone,
            is_for_phone,
            work: self.work,
            name,
            text,
        };
        if let Some(delay) = (self.path)(&mut packet) {
            (self.flights).insert((self.now + delay, self.sent.len()), packet.clone());
        }
        self.sent.push(packet);
    }
}
