//! Who received what, and whether that is right.

use std::time::Duration;

use rtp_media::h263::{self, PictureHeader};
use voice::Law;

use super::cast::Role;
use crate::conference_phone::Received;
use crate::handset::TICK;

/// Of a turn of 2.5 s. The rest allows for a loaded machine, whose jitter buffers drop sound.
const LEAST_SOUND: Duration = Duration::from_secs(1);
/// A speaker is shown for 2.5 s, less the wait for an intra picture.
const LEAST_PICTURES: usize = 5;

/// What one party received.
pub(super) struct Tally {
    role: Role,
    /// From each of [`Role::ALL`].
    sound: [Duration; 5],
    /// Whose each picture was, and whether it was intra. The gateway's still picture is nobody's.
    pictures: Vec<(Role, bool)>,
    has_video: bool,
}

impl Tally {
    pub fn new(role: Role, received: &Received) -> Self {
        let frames = received.sound.values().flat_map(|it| it.as_chunks().0);
        let frames = frames.filter(|it| **it != [Law::A.encode(0); _]);
        let frames = Vec::from_iter(frames.map(|it| it.map(|octet| Law::A.decode(octet))));
        let heard = |other: Role| {
            let badge = other.model().badge;
            TICK * frames.iter().filter(|it| badge.sounds_in(it)).count() as u32
        };
        let identify = |picture| {
            let mut roles = Role::ALL.into_iter();
            let owner = roles.find(|it| it.model().badge.shows_in(picture))?;
            Some((owner, PictureHeader::parse(picture)?.intra))
        };
        let pictures = received.video.values().flat_map(|it| h263::pictures(it));
        Self {
            role,
            sound: Role::ALL.map(heard),
            pictures: pictures.filter_map(identify).collect(),
            has_video: !received.video.is_empty(),
        }
    }

    fn pictures_of(&self, other: Role) -> usize {
        self.pictures.iter().filter(|it| it.0 == other).count()
    }

    /// The first picture after each switch.
    fn switches(&self) -> Vec<(Role, bool)> {
        let mut firsts = self.pictures.clone();
        firsts.dedup_by_key(|(owner, _)| *owner);
        firsts
    }

    fn shows(&self, other: Role) -> bool {
        other != self.role && other.model().has_video && self.role.model().has_video
    }

    /// All that is wrong, in sentences.
    pub fn faults(&self) -> Vec<String> {
        let (name, mut faults) = (self.role.name(), Vec::new());
        for (other, sound) in Role::ALL.into_iter().zip(self.sound) {
            let (pictures, whose) = (self.pictures_of(other), other.name());
            if other == self.role && !sound.is_zero() {
                faults.push(format!("{name} heard itself"));
            } else if other != self.role && sound < LEAST_SOUND {
                faults.push(format!("{name} heard {whose} for under {LEAST_SOUND:?}"));
            }
            if self.shows(other) && pictures < LEAST_PICTURES || !self.shows(other) && pictures > 0
            {
                faults.push(format!("{name} got {pictures} pictures of {whose}"));
            }
        }
        if self.has_video && !self.role.model().has_video {
            faults.push(format!("{name} got video"));
        }
        if !self.role.model().has_multicast {
            let (seen, intra): (Vec<_>, Vec<_>) = self.switches().into_iter().unzip();
            let speakers = Vec::from_iter(Role::SPEAKERS.into_iter().filter(|it| self.shows(*it)));
            // Until someone speaks, anyone may be shown.
            if (seen.strip_suffix(&speakers[..])).is_none_or(|it| it.len() > 1) {
                faults.push(format!("{name} did not see the speakers in turn"));
            }
            if intra.contains(&false) {
                faults.push(format!("{name} was switched without an intra picture"));
            }
        }
        faults
    }
}

pub(super) fn print(tallies: &[Tally]) {
    let row = |name: &str, cells: [String; 5]| {
        println!("{name:<12}{}", cells.map(|it| format!("{it:>13}")).concat());
    };
    println!("\nSeconds of tone / pictures that each party received, from:");
    row("", Role::ALL.map(|it| it.name().to_owned()));
    for tally in tallies {
        let cell = |other: Role| {
            let seconds = tally.sound[other as usize].as_secs_f64();
            format!("{seconds:.2} / {:>3}", tally.pictures_of(other))
        };
        row(tally.role.name(), Role::ALL.map(cell));
    }
    let speakers = Role::SPEAKERS.map(Role::name).join(", ");
    println!("\nThey spoke in this order: {speakers}");
    for tally in tallies.iter().filter(|it| !it.role.model().has_multicast) {
        let switch = |(owner, is_intra): (Role, bool)| {
            let coding = if is_intra { "intra" } else { "NOT INTRA" };
            format!("{} ({coding})", owner.name())
        };
        let switches = Vec::from_iter(tally.switches().into_iter().map(switch));
        println!("{} saw: {}", tally.role.name(), switches.join(", "));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Role::*;

    /// The faults of a plain phone that got a second of each tone, and each run of pictures.
    fn faults(heard: &[Role], seen: &[(Role, bool)]) -> Vec<String> {
        let tone = |it: &Role| {
            it.model()
                .badge
                .tone()
                .map(|it| Law::A.encode(it))
                .repeat(50)
        };
        let run = |&(owner, is_intra): &(Role, bool)| {
            (0..5).flat_map(move |at| owner.model().badge.picture(at, is_intra && at == 0))
        };
        let received = Received {
            sound: [(1, heard.iter().flat_map(tone).collect())].into(),
            video: [(2, seen.iter().flat_map(run).collect())].into(),
        };
        Tally::new(Plain, &received).faults()
    }

    #[test]
    fn each_wrong_reception_is_named() {
        let others = [Initiator, Invitee, AudioOnly, Handset];
        let [first, second, third] = [Handset, Initiator, Invitee].map(|it| (it, true));
        let in_turn = [first, second, third];
        assert_eq!(faults(&others, &in_turn), [""; 0]);
        assert_eq!(faults(&Role::ALL, &in_turn), ["plain heard itself"]);
        assert_eq!(
            faults(&others[..3], &in_turn),
            ["plain heard 3G phone for under 1s"]
        );
        assert_eq!(
            faults(&others, &[second, first, third]),
            ["plain did not see the speakers in turn"]
        );
        assert_eq!(
            faults(&others, &[first, (Initiator, false), third]),
            ["plain was switched without an intra picture"]
        );
        assert_eq!(
            faults(&others, &[(Plain, true), first, second, third]),
            ["plain got 5 pictures of plain"]
        );
    }
}
