//! One medium of a conference, with its group and its formats.

use std::net::Ipv4Addr;

use sdp::{Connection, Format, FormatId, Line, Media, Port};

use crate::qos::Qos;

/// Further sections of an initiator's offer are refused.
pub(super) const MAX_COMPONENTS: usize = 8;
/// Formats that only accompany another, and so cannot be a component's one format.
const COMPANIONS: [&str; 5] = ["telephone-event", "CN", "rtx", "red", "ulpfec"];
/// The attributes of the initiator's offer that hold for every party.
const SHARED: [&str; 4] = ["ptime:", "maxptime:", "framerate:", "framesize:"];

#[derive(Debug)]
pub(super) struct Component {
    pub group: Ipv4Addr,
    /// Its section, with the formats that are still in question. Without any, it has been dropped.
    pub media: Media,
    /// The initiator's resources.
    pub qos: Option<Qos>,
}

fn can_stand_alone(format: &Format) -> bool {
    format.payload_type().is_some() && !COMPANIONS.iter().any(|name| format.is(name))
}

pub(super) fn is_usable(media: &Media) -> bool {
    matches!(media.port, Port::Number(1..))
        && media.is_plain_rtp()
        && media.formats.iter().any(can_stand_alone)
}

impl Component {
    pub fn new(offered: &Media, group: Ipv4Addr, ttl: u8) -> Self {
        // Neighbouring groups differ in port too, for hosts that tell sockets apart by port alone.
        let port = 16_384 + 2 * (group.to_bits() % 8_192) as u16;
        let is_shared = |line: &&Line| {
            line.kind() == 'b' || SHARED.iter().any(|name| line.value().starts_with(name))
        };
        let formats = offered.formats.iter().filter(|it| can_stand_alone(it));
        let media = Media {
            protocol: offered.protocol.clone(),
            connection: Some(Connection::multicast(group, ttl)),
            lines: offered.lines.iter().filter(is_shared).cloned().collect(),
            ..Media::rtp(offered.kind.clone(), Port::Number(port), formats.cloned())
        };
        let qos = Qos::of(offered);
        Self { group, media, qos }
    }

    /// Those of its formats that a party's section lists, in the party's order.
    pub fn shared_with(&self, theirs: &Media) -> Vec<FormatId> {
        if theirs.kind != self.media.kind || !is_usable(theirs) {
            return Vec::new();
        }
        let ours = |format: &Format| {
            let mut alike = self.media.formats.iter().filter(|it| is_alike(it, format));
            let same = alike.clone().find(|it| it.id == format.id);
            Some(same.or(alike.next())?.id.clone())
        };
        theirs.formats.iter().filter_map(ours).collect()
    }

    /// Keeps the formats that every list has, or else the first of those that most have.
    pub fn narrow(&mut self, lists: &[&[FormatId]]) {
        let served = |format: &Format| lists.iter().filter(|it| it.contains(&format.id)).count();
        let formats = &mut self.media.formats;
        let most = formats.iter().map(served).max().unwrap_or(0);
        formats.retain(|format| most > 0 && served(format) == most);
        if most < lists.len() {
            formats.truncate(1);
        }
    }
}

fn is_alike(a: &Format, b: &Format) -> bool {
    a.name().is_some_and(|name| b.is(name)) && a.clock_rate() == b.clock_rate()
}
