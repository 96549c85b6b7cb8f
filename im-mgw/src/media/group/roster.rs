//! The other members of a group, by SSRC.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use rtp_media::{Packet, Reception};

use crate::codecs::entry::Entry;
use crate::media::sound::Ear;

/// At this many, a new one takes the place of one that sends no RTP, or is not heard.
pub(super) const MAX_MEMBERS: usize = 64;
/// A source that has sent no RTP for this long is neither mixed nor shown.
const IDLE: Duration = Duration::from_secs(2);
/// A member is forgotten after six of the usual RTCP intervals (RFC 3550 6.3.5).
const GONE: Duration = Duration::from_secs(30);

/// What ties a party's sound to its video.
#[derive(Clone, Default)]
pub(super) struct Identity {
    pub(super) name: Option<Box<[u8]>>,
    pub(super) host: Option<IpAddr>,
}

pub(super) struct Member {
    pub(super) identity: Identity,
    pub(super) source: Option<Source>,
    pub(super) entry: Entry,
    heard: Instant,
}

/// A member that sends RTP.
pub(super) struct Source {
    address: SocketAddr,
    latest: Instant,
    reception: Reception,
    pub(super) ear: Option<Ear>,
    /// The mean magnitude of its samples, smoothed.
    pub(super) level: u32,
}

#[derive(Default)]
pub(super) struct Roster {
    pub(super) members: BTreeMap<u32, Member>,
    /// Someone has come who does not know our name yet.
    pub(super) has_newcomer: bool,
    /// Packets of the sources that have ended.
    lost: u64,
}

impl Member {
    /// Counts a packet. `None` if another sender has this SSRC already (RFC 3550 8.2).
    pub(super) fn record(
        &mut self,
        from: SocketAddr,
        packet: &Packet,
        clock_rate: u32,
        now: Instant,
    ) -> Option<()> {
        let source = self.source.get_or_insert_with(|| Source {
            address: from,
            latest: now,
            reception: Reception::new(clock_rate),
            ear: None,
            level: 0,
        });
        (source.address == from).then(|| {
            source.latest = now;
            source.reception.record(packet, now);
            self.identity.host = Some(from.ip());
        })
    }

    /// Ends its source, and gives how many packets of that were lost.
    fn silence(&mut self) -> u64 {
        self.source.take().map_or(0, |it| it.reception.lost())
    }
}

impl Roster {
    /// The member that has just been heard. `None` if there is no room for it.
    pub(super) fn admit(&mut self, ssrc: u32, now: Instant) -> Option<&mut Member> {
        if !self.members.contains_key(&ssrc) {
            if self.members.len() >= MAX_MEMBERS {
                let silent = self.members.iter().filter(|(_, it)| it.source.is_none());
                let (&oldest, _) = silent.min_by_key(|(_, it)| it.heard)?;
                self.members.remove(&oldest);
            }
            self.has_newcomer = true;
        }
        let member = self.members.entry(ssrc).or_insert_with(|| Member {
            identity: Identity::default(),
            source: None,
            entry: Entry::default(),
            heard: now,
        });
        member.heard = now;
        Some(member)
    }

    pub(super) fn remove(&mut self, ssrc: u32) {
        self.lost += self.members.remove(&ssrc).map_or(0, |mut it| it.silence());
    }

    pub(super) fn expire(&mut self, now: Instant) {
        self.members.retain(|_, member| {
            if (member.source.as_ref()).is_some_and(|it| now - it.latest >= IDLE) {
                self.lost += member.silence();
            }
            now - member.heard < GONE
        });
    }

    /// The members that send RTP.
    pub(super) fn senders(&self) -> impl Iterator<Item = (u32, &Member)> {
        let all = self.members.iter().map(|(ssrc, member)| (*ssrc, member));
        all.filter(|(_, member)| member.source.is_some())
    }

    pub(super) fn is_sending(&self, ssrc: u32) -> bool {
        (self.members.get(&ssrc)).is_some_and(|it| it.source.is_some())
    }

    /// The sender with this party's name, or else the only one on its host.
    pub(super) fn sender_of(&self, party: &Identity) -> Option<u32> {
        let is_named = |it: &Identity| it.name.is_some() && it.name == party.name;
        let named = self.senders().find(|(_, it)| is_named(&it.identity));
        let mut near = (self.senders()).filter(|(_, it)| it.identity.host == party.host);
        let only = || near.next().filter(|_| near.next().is_none());
        named.or_else(only).map(|(ssrc, _)| ssrc)
    }

    /// The packets lost of all sources, and the highest jitter among them.
    pub(super) fn quality(&self) -> (u64, u32) {
        let sources = self.members.values().filter_map(|it| it.source.as_ref());
        sources.fold(
            (self.lost, 0),
            |(lost, jitter), Source { reception, .. }| {
                (
                    lost + reception.lost(),
                    reception.jitter_in_ticks().max(jitter),
                )
            },
        )
    }
}
