//! The demo's conference: three multicast phones, and a 3G phone and a plain SIP phone through the
//! gateway. It runs in a network namespace of its own.

mod amr;
mod cast;
mod verdict;

use std::net::SocketAddr;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use sip_agent::EndReason;

use self::cast::Role;
use self::verdict::Tally;
use super::Stack;
use super::watch::Watch;
use crate::clip::{Clip, Player};
use crate::conference_phone::{Cue, Received, Running, Stage};
use crate::handset::{self, Behaviour, Callee, Event, TICK};
use crate::namespace;
use crate::stop::Stop;

const TURN: Duration = Duration::from_millis(2_500);
const PAUSE: Duration = Duration::from_millis(200);
const PATIENCE: Duration = Duration::from_secs(20);
/// A member listens for RTP and for RTCP.
const SOCKETS_PER_MEMBER: usize = 2;

struct Show<'a> {
    stack: Stack,
    /// All but the 3G phone.
    phones: Vec<(Role, Running)>,
    watch: Watch,
    stop: &'a Stop,
    is_handset_rung: bool,
    handset_received: Option<Clip>,
    /// What had happened, and how many members the groups of sound and video then had.
    members: Vec<(String, [usize; 2])>,
}

pub(super) fn show(sip: SocketAddr, out: &Path, stop: &Stop) -> anyhow::Result<()> {
    let handset = Behaviour {
        player: Player::new(&handset_clip()?, false),
        callee: Callee::RingsOn,
        plays_after: None,
        seed: fastrand::u64(..),
        ..Behaviour::default()
    };
    let flags = [
        vec!["--conference-pool=239.10.0.0/24".to_owned()],
        vec!["--multicast-interface=127.0.0.1".to_owned()],
    ];
    let stack = Stack::start_with(flags, sip, [handset], out, true)?;
    let mut watch = Watch::of_stack("SIP phones", &stack, out)?;
    let roles = Role::ALL.into_iter().filter(|it| *it != Role::Handset);
    let named = |role: Role| (role.model().address.into(), role.name());
    watch.ladder.names = roles.clone().map(named).collect();
    let mut show = Show {
        phones: (roles.map(|it| (it, Running::start(it.model(), stack.sip)))).collect(),
        stack,
        watch,
        stop,
        is_handset_rung: false,
        handset_received: None,
        members: Vec::new(),
    };
    let held = show.hold();
    let finish = |(role, phone): (Role, Running)| Ok((role, phone.finish().context(role.name())?));
    let received: anyhow::Result<Vec<_>> = show.phones.into_iter().map(finish).collect();
    let stopped = show.stack.stop();
    show.watch.finish()?;
    println!("\nMembers of the groups, as the kernel counts them:   sound  video");
    for (moment, [sound, video]) in show.members {
        println!("{moment:<50}{sound:>7}{video:>7}");
    }
    let handset_received = show.handset_received.unwrap_or_default();
    (received.and_then(|received| held.and_then(|()| judge(received, &handset_received, out))))
        .with_context(|| format!("the conference failed; see {}", out.display()))?;
    stopped
}

/// Its tone for one turn, and a minute of pictures with an intra one every half second.
fn handset_clip() -> anyhow::Result<Clip> {
    let badge = Role::Handset.model().badge;
    let frames =
        |sound, time: Duration| std::iter::repeat_n(sound, time.div_duration_f32(TICK) as _);
    Ok(Clip {
        audio: amr::encode(frames(badge.tone(), TURN).chain(frames([0; _], TURN)))?,
        video: ((0..600).flat_map(|at| badge.picture(at, at % 5 == 0))).collect(),
    })
}

impl Show<'_> {
    fn hold(&mut self) -> anyhow::Result<()> {
        let invitees = &Role::ALL[1..];
        self.wait_for_all("register", |stage| stage == Stage::Idle)?;
        let users = invitees.iter().map(|it| it.model().user.to_owned());
        self.cue(Role::Initiator, Cue::Invite(users.collect()));
        self.wait_for_all("ring", |stage| stage == Stage::Ringing)?;
        self.wait("the 3G phone did not ring", |it| it.is_handset_rung)?;
        // Both bridged parties have their two streams on the groups, and the plain one its own two.
        self.stack.gateway.wait_for_metric("mgw_rtp_ports", 6.0)?;
        self.count_members("all ring".into(), [0, 0])?;
        // The initiator joins with the first invitee.
        let mut members = [1, 1];
        for &role in invitees {
            self.cue(role, Cue::PickUp);
            members = [
                members[0] + 1,
                members[1] + usize::from(role.model().has_video),
            ];
            self.count_members(format!("{} has picked up", role.name()), members)?;
        }
        for role in Role::SPEAKERS {
            self.cue(role, Cue::Speak(true));
            self.pass(TURN)?;
            self.cue(role, Cue::Speak(false));
            self.pass(PAUSE)?;
        }
        self.count_members("all have spoken".into(), members)?;

        // The last party is hung up on, since it is alone.
        self.cue(Role::Plain, Cue::HangUp);
        self.cue(Role::Handset, Cue::HangUp);
        self.count_members("3G phone and plain have hung up".into(), [3, 2])?;
        self.cue(Role::Initiator, Cue::HangUp);
        self.count_members("initiator has hung up".into(), [2, 1])?;
        self.cue(Role::Invitee, Cue::HangUp);
        let is_over = |stage| matches!(stage, Stage::Ended(EndReason::Local | EndReason::Bye));
        self.wait_for_all("hang up", is_over)?;
        self.wait("the 3G phone did not hang up", |it| {
            it.handset_received.is_some()
        })?;
        self.count_members("the conference is over".into(), [0, 0])?;
        self.stack.wait_until_idle()
    }

    fn cue(&self, role: Role, cue: Cue) {
        match (self.phones.iter().find(|it| it.0 == role), cue) {
            (Some((_, phone)), cue) => phone.cue(cue),
            (None, Cue::PickUp) => self.stack.phones[0].cue(handset::Cue::PickUp),
            (None, Cue::Speak(true)) => self.stack.phones[0].cue(handset::Cue::Play),
            (None, Cue::HangUp) => self.stack.phones[0].cue(handset::Cue::HangUp),
            (None, Cue::Speak(false) | Cue::Invite(_)) => {}
        }
    }

    /// Waits until the groups have so many members, and makes sure that it stays so.
    fn count_members(&mut self, moment: String, expected: [usize; 2]) -> anyhow::Result<()> {
        // The pool gives out its addresses in order, and sound is the first component.
        let count = || {
            let mut sockets = namespace::sockets_in_groups().into_values();
            [(); 2].map(|()| sockets.next().unwrap_or(0).div_ceil(SOCKETS_PER_MEMBER))
        };
        let failure = format!("the groups should have {expected:?} members when {moment}");
        let waited = self.wait(&failure, |_| count() == expected);
        self.pass(PAUSE)?;
        let counted = count();
        self.members.push((moment, counted));
        ensure!(counted == expected, failure);
        waited
    }

    fn wait_for_all(&mut self, act: &str, is_done: impl Fn(Stage) -> bool) -> anyhow::Result<()> {
        let are_done = |it: &Self| it.phones.iter().all(|(_, phone)| is_done(phone.stage()));
        self.wait(&format!("not all phones would {act}"), are_done)
    }

    fn pass(&mut self, time: Duration) -> anyhow::Result<()> {
        let end = Instant::now() + time;
        self.wait("the machine stood still", |_| Instant::now() >= end)
    }

    /// Draws the ladder until `is_done`.
    fn wait(&mut self, failure: &str, is_done: impl Fn(&Self) -> bool) -> anyhow::Result<()> {
        let deadline = Instant::now() + PATIENCE;
        while !is_done(self) {
            ensure!(!self.stop.is_wanted(), "it was interrupted");
            ensure!(Instant::now() < deadline, "{failure}");
            std::thread::sleep(TICK);
            self.stack.mgc.check_alive()?;
            self.stack.gateway.check_alive()?;
            while let Some((time, event)) = self.stack.phones[0].next_event(Duration::ZERO)? {
                self.watch.ladder.add_event(time, &event);
                match event {
                    Event::Command(command) => self.is_handset_rung |= command.starts_with("ATD"),
                    Event::Ended(received) => self.handset_received = Some(received),
                    Event::Result(_) => {}
                }
            }
            self.watch.look()?;
        }
        Ok(())
    }
}

fn judge(mut received: Vec<(Role, Received)>, handset: &Clip, out: &Path) -> anyhow::Result<()> {
    handset.save(out, "handset-received")?;
    let decoded = Received {
        sound: [(0, amr::decode(&handset.audio)?)].into(),
        video: [(0, handset.video.clone())].into(),
    };
    received.insert(Role::Handset as usize, (Role::Handset, decoded));
    let plain = received[Role::Plain as usize].1.video.values().flatten();
    std::fs::write(
        out.join("plain-received.h263"),
        Vec::from_iter(plain.copied()),
    )?;
    let tallies = Vec::from_iter(received.iter().map(|(role, it)| Tally::new(*role, it)));
    verdict::print(&tallies);
    let faults = Vec::from_iter(tallies.iter().flat_map(Tally::faults));
    ensure!(faults.is_empty(), faults.join("; "));
    println!("Each party received what it should.");
    Ok(())
}
