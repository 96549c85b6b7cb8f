//! One side of a call with a phone in it.

use std::collections::VecDeque;
use std::net::SocketAddr;

use sdp::{Description, Direction, Media};
use sip_agent::{Command, DialogId, Status};

use super::Phones;
use super::audio::Audio;
use crate::call::{CallId, Callee, SipLeg};

#[derive(Debug)]
pub(crate) enum Party {
    Phone(SocketAddr),
    Sip(Box<SipParty>),
}

impl Party {
    pub(super) fn phone(&self) -> Option<SocketAddr> {
        match self {
            Self::Phone(address) => Some(*address),
            Self::Sip(_) => None,
        }
    }

    /// Where it takes speech, once that is known.
    pub(super) fn audio(&self, call: CallId, phones: &Phones) -> Option<Audio> {
        match self {
            Self::Phone(address) => Some(phones.get(address)?.connection(call)?.local.clone()),
            Self::Sip(sip) => sip.audio.clone(),
        }
    }

    pub(super) fn is_alerted(&self, call: CallId, phones: &Phones) -> bool {
        self.audio(call, phones).is_some() || matches!(self, Self::Sip(sip) if sip.rings)
    }

    pub(super) fn has_answered(&self, phones: &Phones) -> bool {
        match self {
            Self::Phone(address) => phones.get(address).is_some_and(|phone| phone.off_hook),
            Self::Sip(sip) => sip.leg == SipLeg::Established,
        }
    }

    /// Why it is no longer in the call, if it has left.
    pub(super) fn parting(&self, call: CallId, phones: &Phones) -> Option<Status> {
        match phones.get(&self.phone()?) {
            Some(phone) => (!phone.is_in(call)).then_some(phone.parting),
            None => Some(Status::SERVICE_UNAVAILABLE),
        }
    }
}

#[derive(Debug)]
pub(crate) struct SipParty {
    pub(super) dialog: DialogId,
    pub(super) leg: SipLeg,
    pub(super) rings: bool,
    pub(super) commands: VecDeque<Command>,
    audio: Option<Audio>,
    callee: Option<Callee>,
    /// Each section of a caller's offer in refused form, and `None` for the one that we take.
    sections: Vec<Option<Media>>,
}

impl SipParty {
    fn new(dialog: DialogId, leg: SipLeg) -> Box<Self> {
        Box::new(Self {
            dialog,
            leg,
            rings: false,
            commands: VecDeque::new(),
            audio: None,
            callee: None,
            sections: Vec::new(),
        })
    }

    /// A caller, if the offer has G.711.
    pub fn caller(dialog: DialogId, offer: &Description) -> Option<Party> {
        let (taken, audio) = Audio::find(offer)?;
        let mut party = Self::new(dialog, SipLeg::Offered);
        let refusal = |(line, media): (usize, &Media)| (line != taken).then(|| media.refused());
        party.sections = offer.media.iter().enumerate().map(refusal).collect();
        party.audio = Some(audio);
        Some(Party::Sip(party))
    }

    pub fn callee(dialog: DialogId, callee: Callee) -> Party {
        let mut party = Self::new(dialog, SipLeg::Planned);
        party.callee = Some(callee);
        Party::Sip(party)
    }

    /// Offers both laws, since a phone can change to the other one.
    pub(super) fn invite(&mut self, call: CallId, phone: Audio) {
        if let Some(callee) = self.callee.take() {
            let audio = Audio {
                takes_both: true,
                ..phone
            };
            let offer = session(call, &audio)
                .with_media(audio.section())
                .to_string();
            self.leg = SipLeg::Inviting;
            self.commands.push_back(callee.invite(self.dialog, offer));
        }
    }

    /// Says whether the answer has G.711.
    pub(super) fn take_answer(&mut self, answer: Option<&str>) -> bool {
        let answer = answer.and_then(|answer| Description::parse(answer).ok());
        self.leg = SipLeg::Established;
        self.audio = answer
            .as_ref()
            .and_then(Audio::find)
            .map(|(_, audio)| audio);
        self.audio.is_some()
    }

    pub(super) fn answer(&mut self, call: CallId, phone: Audio) {
        let direction = self
            .audio
            .as_ref()
            .map_or(Direction::Inactive, Audio::counterpart);
        let audio = Audio { direction, ..phone };
        let sections = self
            .sections
            .drain(..)
            .map(|refusal| refusal.unwrap_or_else(|| audio.section()));
        let answer = sections
            .fold(session(call, &audio), Description::with_media)
            .to_string();
        self.leg = SipLeg::Established;
        self.commands.push_back(Command::Answer {
            dialog: self.dialog,
            answer,
        });
    }
}

fn session(call: CallId, audio: &Audio) -> Description {
    Description::session(call.0.into(), 1, audio.address.ip())
}
