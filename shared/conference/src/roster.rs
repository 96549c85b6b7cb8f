//! Who takes part, and the documents that say so (RFC 4575).

use sdp::Direction;
use sip_agent::xml::{Element, escape};

/// How far a party has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    /// It has called the server.
    DialingIn,
    /// The server is calling it.
    DialingOut,
    /// It rings.
    Alerting,
    /// It takes part.
    Connected,
    /// It has refused, failed or left.
    Disconnected,
}

const PRESENCES: [(Presence, &str); 5] = [
    (Presence::DialingIn, "dialing-in"),
    (Presence::DialingOut, "dialing-out"),
    (Presence::Alerting, "alerting"),
    (Presence::Connected, "connected"),
    (Presence::Disconnected, "disconnected"),
];

/// A party's part in one component.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Share {
    /// The component's `a=label` (RFC 4574).
    pub label: usize,
    /// `audio`, `video` or another kind.
    pub kind: String,
    /// As the party sees it.
    pub direction: Direction,
}

/// One party, as every other is told of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Participant {
    /// Its user or number.
    pub user: String,
    /// Its status.
    pub presence: Presence,
    /// The components that it has accepted.
    pub shares: Vec<Share>,
}

impl Participant {
    /// Whether it listens to this component now.
    pub fn receives(&self, label: usize) -> bool {
        let listens = |share: &Share| share.label == label && share.direction.receives();
        self.presence == Presence::Connected && self.shares.iter().any(listens)
    }

    /// Its `user` element.
    pub(crate) fn write(&self, uri: &str) -> String {
        let (uri, name) = (escape(uri), escape(&self.user));
        let status = PRESENCES.iter().find(|row| row.0 == self.presence);
        let mut xml = format!(
            "<user entity=\"{uri}\" state=\"full\"><display-text>{name}</display-text>\
             <endpoint entity=\"{uri}\"><status>{}</status>",
            status.map_or("", |row| row.1)
        );
        for share in &self.shares {
            let (label, kind, direction) = (share.label, escape(&share.kind), share.direction);
            xml += &format!(
                "<media id=\"{label}\"><type>{kind}</type><label>{label}</label>\
                 <status>{direction}</status></media>"
            );
        }
        xml + "</endpoint></user>\r\n"
    }

    fn read(user: &Element) -> Option<Self> {
        let endpoint = user.child("endpoint")?;
        let status = endpoint.text_of("status")?;
        let share = |media: &Element| {
            Some(Share {
                label: media.text_of("label")?.parse().ok()?,
                kind: media.text_of("type")?.to_owned(),
                direction: Direction::parse(media.text_of("status")?)?,
            })
        };
        Some(Self {
            user: user.text_of("display-text")?.to_owned(),
            presence: PRESENCES.iter().find(|row| row.1 == status)?.0,
            shares: endpoint.children("media").filter_map(share).collect(),
        })
    }
}

/// A document around `user` elements.
pub(crate) fn document(uri: &str, version: u32, is_full: bool, users: &str) -> String {
    let state = if is_full { "full" } else { "partial" };
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n\
         <conference-info xmlns=\"urn:ietf:params:xml:ns:conference-info\" entity=\"{}\" \
         state=\"{state}\" version=\"{version}\">\r\n{}<users state=\"{state}\">\r\n\
         {users}</users></conference-info>\r\n",
        escape(uri),
        if is_full {
            "<conference-description/>"
        } else {
            ""
        },
    )
}

/// What a party knows from the documents that it has been sent.
#[derive(Debug, Default)]
pub(crate) struct View {
    version: Option<u32>,
    pub participants: Vec<Participant>,
}

impl View {
    /// Takes a document, unless it is old or changes one that was missed (RFC 4575 4.6).
    pub fn apply(&mut self, document: &str) -> Option<()> {
        let root = Element::parse(document).ok()?;
        let version: u32 = root.attribute("version")?.parse().ok()?;
        match root.attribute("state") {
            Some("partial") if self.version?.checked_add(1) == Some(version) => {}
            Some("full") | None if self.version < Some(version) => self.participants.clear(),
            _ => return None,
        }
        self.version = Some(version);
        let users = root.child("users")?.children("user");
        for participant in users.filter_map(Participant::read) {
            self.participants.retain(|it| it.user != participant.user);
            if self.participants.len() <= crate::MAX_PARTIES {
                self.participants.push(participant);
            }
        }
        Some(())
    }
}
