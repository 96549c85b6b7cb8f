//! Our controller and the [`Rig`], on an H.248 network that can lose, repeat and reorder, with a
//! SIP phone that stands in for the SIP agent.

use std::time::{Duration, Instant};

use im_mgw::Settings;
use mgc::Controller;
use mnlab::call::{Datagram, Media};
use mnlab::clip::{Clip, Player};
use mnlab::handset::{Behaviour, Cue};
use rtp_media::amr::Packing;
use sip_agent::{
    Binding, BindingChange, Command, DialogId, EndReason, Event, Invitation, Peer, Registration,
    RegistrationId, Transport,
};
use telemetry::Registry;

use crate::rig::{Rig, STEP, address};

const MGC: u16 = 2944;
const GATEWAY: u16 = 2954;

/// Where the SIP phone's call stands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Sip {
    Idle,
    Calling,
    /// From this caller, with this offer.
    Ringing(Option<String>, String),
    Up,
    Refused(u16),
    /// The controller has hung up or cancelled.
    Released,
}

pub struct Network {
    pub rig: Rig,
    pub controller: Controller,
    pub sip: Sip,
    /// The share of H.248 datagrams that is lost, and the share that is repeated.
    pub faults: f64,
    pub lost: usize,
    pub repeated: usize,
    media: Media,
    dialog: DialogId,
    calls: u64,
    random: fastrand::Rng,
    /// When it arrives, at which port, and what.
    in_flight: Vec<(Instant, u16, Vec<u8>)>,
}

fn phone() -> Peer {
    Peer {
        transport: Transport::Udp,
        address: address(5_062),
    }
}

fn media() -> Media {
    let player = Player::new(&Clip::sip(), false);
    Media::new(
        address(0).ip(),
        40_000,
        Some(40_002),
        Packing::OctetAligned,
        player,
    )
}

impl Network {
    /// With the gateway registered. The phones wait for [`Network::talk`].
    pub fn new(mut phones: Vec<Behaviour>, faults: f64, seed: u64) -> Self {
        phones.iter_mut().for_each(|phone| phone.plays_after = None);
        let config = mgc::Config {
            seed: !seed,
            ..mgc::Config::new(address(MGC))
        };
        let mut network = Self {
            rig: Rig::new(Settings::default(), phones, seed),
            controller: Controller::new(config, &Registry::new()),
            sip: Sip::Idle,
            faults,
            lost: 0,
            repeated: 0,
            media: media(),
            dialog: DialogId::incoming(0),
            calls: 0,
            random: fastrand::Rng::with_seed(seed),
            in_flight: Vec::new(),
        };
        network.until("registration", |network| network.controller.gateways() == 1);
        network
    }

    fn tell(&mut self, event: Event) {
        self.controller.handle_sip(event, self.rig.now);
    }

    pub fn register(&mut self, user: &str) {
        let contact = format!("sip:{user}@{}", phone().address);
        let change = BindingChange::Update(vec![Binding {
            contact,
            expires: Duration::from_secs(3600),
        }]);
        let registration = Registration {
            user: user.into(),
            change,
            peer: phone(),
        };
        self.tell(Event::RegistrationRequested {
            id: RegistrationId(1),
            registration,
        });
    }

    pub fn invite(&mut self) {
        self.calls += 1;
        (self.dialog, self.sip, self.media) =
            (DialogId::incoming(self.calls), Sip::Calling, media());
        let invitation = Invitation {
            extensions: Default::default(),
            call_id: self.calls.to_string(),
            callee: "5550100".into(),
            caller: "alice".into(),
            offer: Some(self.media.offer()),
            account: None,
            hops: 70,
            peer: phone(),
        };
        self.tell(Event::Invited {
            dialog: self.dialog,
            invitation,
        });
    }

    /// Invites, and gives the final state.
    pub fn call(&mut self) -> Sip {
        self.invite();
        self.until("a final response", |network| network.sip != Sip::Calling);
        self.sip.clone()
    }

    /// Answers, if the phone rings.
    pub fn answer(&mut self) {
        if let Sip::Ringing(_, offer) = &self.sip {
            let answer = Some(self.media.agree(offer).expect("an offer of AMR and H.263"));
            self.sip = Sip::Up;
            self.tell(Event::Answered {
                dialog: self.dialog,
                answer,
            });
        }
    }

    pub fn hang_up(&mut self) {
        let reason = match std::mem::replace(&mut self.sip, Sip::Idle) {
            Sip::Calling => EndReason::Cancelled,
            Sip::Ringing(..) => EndReason::Refused(sip_agent::Status::DECLINE),
            Sip::Up => EndReason::Bye,
            Sip::Idle | Sip::Refused(_) | Sip::Released => return,
        };
        self.tell(Event::Ended {
            dialog: self.dialog,
            reason,
        });
    }

    /// Both sides play their clips to the end. Gives what the SIP phone received.
    pub fn talk(&mut self) -> Clip {
        self.media.start(self.rig.now);
        self.rig.cue(0, Cue::Play);
        self.wait(5_000);
        std::mem::replace(&mut self.media, media()).into_received(self.rig.now)
    }

    pub fn wait(&mut self, milliseconds: u64) {
        let end = self.rig.now + Duration::from_millis(milliseconds);
        while self.rig.now < end {
            self.step();
        }
    }

    pub fn until(&mut self, what: &str, is_done: impl Fn(&Self) -> bool) {
        let end = self.rig.now + Duration::from_secs(150);
        while !is_done(self) {
            assert!(
                self.rig.now < end,
                "no {what}: {:?}, {:?}",
                self.sip,
                self.rig.gateway.holdings()
            );
            self.step();
        }
    }

    /// Waits until nothing is left of any call, anywhere.
    pub fn until_clean(&mut self) {
        self.until("clean end", |network| {
            network.rig.is_clean()
                && network.controller.calls() + network.controller.transactions() == 0
                && matches!(network.sip, Sip::Idle | Sip::Refused(_) | Sip::Released)
        });
    }

    fn step(&mut self) {
        self.rig.step();
        let now = self.rig.now;
        self.controller.handle_timeout(now);
        for (_, to, octets) in Vec::from_iter(self.in_flight.extract_if(.., |(at, ..)| *at <= now))
        {
            match to {
                MGC => self
                    .controller
                    .handle_datagram(address(GATEWAY), &octets, now),
                _ => self.rig.handle_h248(address(MGC), &octets),
            }
        }
        while let Some(command) = self.controller.poll_sip() {
            self.obey(command);
        }
        while let Some(transmit) = self
            .controller
            .poll_transmit()
            .or_else(|| self.rig.gateway.poll_transmit())
        {
            self.carry(transmit.to.port(), &transmit.payload);
        }
        for Datagram { port, to, octets } in self.media.handle_tick(now) {
            self.rig.handle_rtp(to.port(), address(port), &octets);
        }
        for (_, to, packet) in self.rig.rtp.drain(..) {
            self.media.handle_datagram(to.port(), &packet, now);
        }
    }

    /// Each copy takes 10 to 50 ms, so datagrams also overtake each other.
    fn carry(&mut self, to: u16, octets: &[u8]) {
        let copies = match (
            self.random.f64() < self.faults,
            self.random.f64() < self.faults,
        ) {
            (true, _) => 0,
            (false, repeats) => 1 + usize::from(repeats),
        };
        self.lost += usize::from(copies == 0);
        self.repeated += usize::from(copies == 2);
        for _ in 0..copies {
            let arrival = self.rig.now + STEP * self.random.u32(1..=5);
            self.in_flight.push((arrival, to, octets.to_vec()));
        }
    }

    fn obey(&mut self, command: Command) {
        let ended = |dialog| Event::Ended {
            dialog,
            reason: EndReason::Local,
        };
        match command {
            Command::Answer { dialog, answer } if self.sip == Sip::Calling => {
                self.media.agree(&answer).expect("an answer with a codec");
                self.sip = Sip::Up;
                self.tell(Event::Confirmed { dialog });
            }
            Command::Reject { dialog, status } => {
                self.sip = Sip::Refused(status.0);
                self.tell(ended(dialog));
            }
            Command::HangUp { dialog } => {
                self.sip = Sip::Released;
                self.tell(ended(dialog));
            }
            Command::Invite {
                dialog,
                caller,
                offer,
                ..
            } => {
                (self.dialog, self.sip, self.media) =
                    (dialog, Sip::Ringing(caller, offer), media());
            }
            _ => {}
        }
    }
}
