//! A SIP trunk in the place of a line: its call carries the multiplex as CLEARMODE (RFC 4040).

use std::net::{IpAddr, SocketAddr};
use std::time::Instant;

use sdp::{Description, Format, Line, Media, MediaKind, Port};
use serde::{Deserialize, Serialize};
use sip_agent::{Command, DialogId, Event, Status};

use super::{Call, Callee, Circuit, SipLeg, status_after};
use crate::bridge::{descriptor, local_or_choice};
use crate::relay::passed_on;

const CLEARMODE: &str = "CLEARMODE";
const PAYLOAD_TYPE: u8 = 101;

/// One end of the bearer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct End {
    address: SocketAddr,
    payload_type: u8,
}

impl End {
    /// That of the first section with CLEARMODE.
    pub fn find(description: &Description) -> Option<Self> {
        let mut audio = (description.media.iter()).filter(|it| it.kind == MediaKind::Audio);
        audio.find_map(|media| Self::of(description, media))
    }

    fn of(description: &Description, media: &Media) -> Option<Self> {
        let address = description.address_of(media)?;
        Some(Self {
            address: Some(address).filter(|it| it.port() > 0 && media.is_plain_rtp())?,
            payload_type: media.format(CLEARMODE)?.payload_type()?,
        })
    }

    pub(super) fn read(text: Option<&str>) -> Option<Self> {
        Self::find(&Description::parse(text?).ok()?)
    }
}

fn section(port: Port, payload_type: u8) -> Media {
    let format = Format::new(payload_type, CLEARMODE, 8000);
    let mut media = Media::rtp(MediaKind::Audio, port, [format]);
    media.lines.push(Line::attribute("ptime", 20));
    media
}

#[derive(Clone, Debug)]
pub(crate) struct TrunkLeg {
    pub dialog: DialogId,
    pub(super) leg: SipLeg,
    /// Whom to invite, if the call goes out.
    callee: Option<Callee>,
    /// The trunk's offer, if the call came in.
    offer: Option<Description>,
    pub(super) local: Option<End>,
    pub(super) remote: Option<End>,
    /// The gateway has yet to be told `remote`.
    pub(super) is_stale: bool,
}

impl TrunkLeg {
    pub(super) fn new(dialog: DialogId, leg: SipLeg) -> Self {
        Self {
            dialog,
            leg,
            callee: None,
            offer: None,
            local: None,
            remote: None,
            is_stale: false,
        }
    }

    pub fn outgoing(dialog: DialogId, callee: Callee) -> Self {
        Self {
            callee: Some(callee),
            ..Self::new(dialog, SipLeg::Planned)
        }
    }

    pub fn incoming(dialog: DialogId, offer: Description) -> Self {
        Self {
            remote: End::find(&offer),
            offer: Some(offer),
            ..Self::new(dialog, SipLeg::Offered)
        }
    }

    /// The same outgoing leg, for another gateway.
    pub(super) fn afresh(&self) -> Option<Self> {
        Some(Self::outgoing(self.dialog, self.callee.clone()?))
    }

    /// The bearer's Local and Remote.
    pub(super) fn descriptors(&mut self, gateway: IpAddr) -> (String, Option<String>) {
        self.is_stale = false;
        let family = self
            .remote
            .map_or(gateway.to_canonical(), |it| it.address.ip());
        let (connection, port) = local_or_choice(self.local.map(|it| it.address), family);
        let payload_type = (self.local.or(self.remote)).map_or(PAYLOAD_TYPE, |it| it.payload_type);
        let remote = self.remote.map(
            |End {
                 address,
                 payload_type,
             }| {
                descriptor(
                    address.ip().into(),
                    section(Port::Number(address.port()), payload_type),
                )
            },
        );
        (descriptor(connection, section(port, payload_type)), remote)
    }

    /// Ours never changes, and keeps the places of the trunk's sections.
    fn description(&self) -> Option<String> {
        let End {
            address,
            payload_type,
        } = self.local?;
        let mut ours = Some(section(Port::Number(address.port()), payload_type));
        let mut session = Description::session(address.port().into(), 1, address.ip());
        for (offer, media) in self
            .offer
            .iter()
            .flat_map(|it| it.media.iter().map(move |m| (it, m)))
        {
            let taken = ours.take_if(|_| End::of(offer, media).is_some());
            session.media.push(taken.unwrap_or_else(|| media.refused()));
        }
        session.media.extend(ours);
        Some(session.to_string())
    }

    /// The INVITE of an outgoing call, or the 200 of an incoming one.
    pub(super) fn speak(&mut self) -> Option<Command> {
        let (dialog, sdp) = (self.dialog, self.description()?);
        match self.leg {
            SipLeg::Planned => {
                self.leg = SipLeg::Inviting;
                Some(self.callee.as_ref()?.invite(dialog, sdp))
            }
            SipLeg::Offered | SipLeg::Established => {
                self.leg = SipLeg::Established;
                Some(Command::Answer {
                    dialog,
                    answer: sdp,
                })
            }
            SipLeg::Inviting | SipLeg::Ended => None,
        }
    }

    fn move_to(&mut self, remote: End) {
        self.is_stale |= self.remote.replace(remote) != Some(remote);
    }
}

impl Call {
    pub(super) fn trunk(&mut self) -> Option<&mut TrunkLeg> {
        match &mut self.circuit {
            Circuit::Trunk(trunk) => Some(trunk),
            Circuit::Video | Circuit::Voice => None,
        }
    }

    pub(super) fn handle_trunk(&mut self, event: &Event, now: Instant) -> Option<()> {
        let trunk = self.trunk()?;
        match event {
            Event::Progress { status, .. } if *status != Status::TRYING => self.ring_sip(),
            Event::Answered { answer, .. } if trunk.leg != SipLeg::Ended => {
                trunk.leg = SipLeg::Established;
                match End::read(answer.as_deref()) {
                    Some(remote) => trunk.move_to(remote),
                    None => {
                        let why = "the trunk's answer has no CLEARMODE";
                        self.release(Status::NOT_ACCEPTABLE_HERE, why, now)
                    }
                }
            }
            Event::Invited { invitation, .. } => {
                let offer = invitation.offer.as_deref();
                let reply = match offer.map_or(trunk.remote, |_| End::read(offer)) {
                    Some(remote) => {
                        trunk.move_to(remote);
                        trunk.speak()?
                    }
                    None => Command::Reject {
                        dialog: trunk.dialog,
                        status: Status::NOT_ACCEPTABLE_HERE,
                    },
                };
                self.commands.push_back(reply);
            }
            Event::Ended { reason, .. } => {
                trunk.leg = SipLeg::Ended;
                let status = passed_on(status_after(*reason));
                self.release(status, &format!("trunk: {reason:?}"), now);
            }
            _ => {}
        }
        Some(())
    }
}
