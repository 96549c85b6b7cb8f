//! One party, as the server sees it.

use std::time::Instant;

use sdp::{Description, Direction, FormatId, Media};
use sip_agent::{DialogId, Status};

use super::component::Component;
use super::notifying::Watcher;
use crate::qos::Qos;
use crate::{PartyId, Presence};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Initiator,
    Invitee,
    Joiner,
}

/// How a party is reached.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Link {
    Locating,
    Sip(DialogId),
    /// Its SIP dialog is over.
    Ended,
    /// A plain phone, which would be busy until our first call to it has ended.
    Clearing,
    /// It needs a bridge, and has none.
    Unbridged,
    /// It has a bridge, which was last told to send these components.
    Bridged(Vec<usize>),
}

/// How far offers and answers have come. An invitee answers our offers, and we answer a caller's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    /// The INVITE waits for its 183.
    Invited,
    /// The 183 waits for its PRACK.
    Accepted,
    /// The PRACK waits for its answer.
    Confirming,
    Confirmed,
    /// An UPDATE waits for its answer.
    Updating,
}

/// The furthest response to the party's INVITE.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Progress {
    Silent,
    Ringing,
    Answered,
}

/// What a party has said of a component that it accepts.
#[derive(Debug)]
pub(super) struct Take {
    pub formats: Vec<FormatId>,
    pub direction: Direction,
    pub qos: Option<Qos>,
}

/// One `m=` line of a party's SDP.
#[derive(Debug)]
pub(super) struct Section {
    pub refusal: Media,
    pub component: Option<usize>,
    pub take: Option<Take>,
}

#[derive(Debug)]
pub(super) struct Member {
    pub id: PartyId,
    pub role: Role,
    pub user: String,
    pub caller: String,
    pub account: Option<String>,
    pub link: Link,
    pub stage: Stage,
    pub progress: Progress,
    pub is_connected: bool,
    pub sections: Vec<Section>,
    /// The version of our last SDP.
    pub version: u64,
    /// The initiator's resources, as this invitee was last told of them.
    pub told: Vec<Option<Qos>>,
    /// When it must have connected.
    pub due: Option<Instant>,
    /// Why it is about to go.
    pub exit: Option<Status>,
    pub watcher: Watcher,
}

impl Member {
    pub fn new(id: PartyId, role: Role, user: &str, link: Link) -> Self {
        Self {
            id,
            role,
            user: user.to_owned(),
            caller: user.to_owned(),
            account: None,
            link,
            stage: Stage::Invited,
            progress: Progress::Silent,
            is_connected: false,
            sections: Vec::new(),
            version: 0,
            told: Vec::new(),
            due: None,
            exit: None,
            watcher: Watcher::default(),
        }
    }

    pub fn dismiss(&mut self, status: Status) {
        self.exit.get_or_insert(status);
    }

    pub fn dialog(&self) -> Option<DialogId> {
        match self.link {
            Link::Sip(dialog) => Some(dialog),
            _ => None,
        }
    }

    /// Whether it is an initiator whose call has not been answered.
    pub fn is_calling_up(&self) -> bool {
        self.role == Role::Initiator && !self.is_connected
    }

    pub fn is_bridged(&self) -> bool {
        matches!(
            self.link,
            Link::Clearing | Link::Unbridged | Link::Bridged(_)
        )
    }

    /// The components that it accepts.
    pub fn takes(&self) -> impl Iterator<Item = (usize, &Take)> {
        (self.sections.iter()).filter_map(|it| Some((it.component?, it.take.as_ref()?)))
    }

    pub fn take(&self, component: usize) -> Option<&Take> {
        self.takes().find(|it| it.0 == component).map(|it| it.1)
    }

    pub fn is_reserved(&self) -> bool {
        self.takes().all(|(_, it)| it.qos.is_none_or(Qos::is_met))
    }

    /// Takes the party's SDP. What it has once refused stays refused.
    pub fn read(&mut self, sdp: &Description, components: &[Component]) {
        let is_first = self.stage == Stage::Invited;
        for (at, section) in self.sections.iter_mut().enumerate() {
            let earlier = section.take.take();
            let pair = section.component.zip(sdp.media.get(at));
            section.take = (pair.filter(|_| is_first || earlier.is_some()))
                .map(|(component, media)| Take {
                    formats: components[component].shared_with(media),
                    direction: sdp.direction_of(media),
                    qos: Qos::of(media),
                })
                .filter(|take| !take.formats.is_empty());
        }
    }

    /// Gives up the components that no longer have a format of its own.
    pub fn prune(&mut self, components: &[Component]) {
        for section in &mut self.sections {
            let left = section.component.map(|at| &components[at].media.formats);
            let mut left = left.into_iter().flatten();
            (section.take).take_if(|take| !left.any(|it| take.formats.contains(&it.id)));
        }
        if self.stage > Stage::Invited && self.takes().next().is_none() {
            self.dismiss(Status::NOT_ACCEPTABLE_HERE);
        }
    }

    pub fn presence(&self) -> Presence {
        match (self.role, self.progress) {
            _ if self.exit.is_some() => Presence::Disconnected,
            _ if self.is_connected => Presence::Connected,
            (Role::Initiator | Role::Joiner, _) => Presence::DialingIn,
            (Role::Invitee, Progress::Silent) => Presence::DialingOut,
            (Role::Invitee, _) => Presence::Alerting,
        }
    }
}
