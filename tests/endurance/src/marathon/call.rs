//! The two parties of one call, who act by its script and note what they see.

use std::time::{Duration, Instant};

use anyhow::Result;
use mnlab::call::Media;
use mnlab::clip::{Clip, Player};
use mnlab::handset::Cue;
use rtp_media::h263;
use sip_agent::{DialogId, EndReason, Event, Status};

use super::oracle::{Facts, SipEnd, is_lost_ring};
use super::script::{Kind, Reaction, Script, Side};
use crate::site::{Site, sip_media};

/// From the connection until the phone, too, knows that its channels are open.
const PAUSE: Duration = Duration::from_millis(60);
/// From then until each side has heard the other out.
const TALK: Duration = Duration::from_millis(240);
/// A caller gives up after this long.
const PATIENCE: Duration = Duration::from_secs(30);
/// A ring may be on its way to the controller for this long after the caller has gone, or an
/// outage has ended.
const LATE_RING: Duration = Duration::from_secs(10);
/// A phone hangs up if it hears no multiplex for this long.
const LEVEL_TIME: Duration = Duration::from_secs(10);
const FRAMES: usize = 4;
const PICTURE_OCTETS: usize = 120;

/// How far a call is, as its parties can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    /// Until 180 or INVITE.
    Seizing,
    /// The SIP party is being rung.
    Alerting,
    /// Until the modem's CONNECT.
    Connecting,
    Negotiating,
    Active,
    /// The other side has hung up.
    Releasing,
}

/// A short clip that differs from those of the neighbouring numbers, so that crossed calls show.
pub fn excerpt(clip: &Clip, number: usize) -> Clip {
    let first = number % (clip.audio.len() - FRAMES);
    let picture = h263::pictures(&clip.video).next().unwrap_or_default();
    Clip {
        audio: clip.audio[first..][..FRAMES].to_vec(),
        video: picture[..PICTURE_OCTETS].to_vec(),
    }
}

pub struct Call {
    pub script: Script,
    pub facts: Facts,
    pub phase: Phase,
    pub started: Instant,
    /// While it lasts.
    pub dialog: Option<DialogId>,
    pub line: Option<usize>,
    /// While the phone's terminal runs.
    pub bearer_since: Option<Instant>,
    pub media: Media,
    pub played: Clip,
    heard_by_phone: Clip,
    /// The phase in which each side hung up.
    pub hang_ups: Vec<(Side, Phase)>,
    is_answered: bool,
    react_at: Option<Instant>,
    play_at: Option<Instant>,
    talk_ends: Option<Instant>,
    /// By [`Side`].
    leave_at: [Option<Instant>; 2],
    first_hang_up: Option<Instant>,
}

impl Call {
    pub fn new(script: Script, port: u16, played: Clip, now: Instant) -> Self {
        let mut call = Self {
            script,
            facts: Facts::default(),
            phase: Phase::Seizing,
            started: now,
            dialog: None,
            line: None,
            bearer_since: None,
            media: sip_media(port, Player::new(&played, false)),
            played,
            heard_by_phone: Clip::default(),
            hang_ups: Vec::new(),
            is_answered: false,
            react_at: None,
            play_at: None,
            talk_ends: None,
            leave_at: [None; 2],
            first_hang_up: None,
        };
        call.leave_at[script.leaver as usize] = script.leaves_after.map(|after| now + after);
        call
    }

    pub fn reach(&mut self, phase: Phase) {
        self.phase = self.phase.max(phase);
    }

    pub fn handle_invite(&mut self, dialog: DialogId, offer: &str, now: Instant) -> Result<()> {
        self.facts.attempts += 1;
        (self.dialog, self.react_at) = (Some(dialog), Some(now + self.script.rings_for));
        self.reach(Phase::Alerting);
        self.media.agree(offer).map(drop)
    }

    pub fn handle_connected(&mut self, now: Instant) {
        if !std::mem::replace(&mut self.facts.was_connected, true) {
            self.reach(Phase::Active);
            (self.is_answered, self.play_at) = (true, Some(now + PAUSE));
            let end = now + PAUSE + TALK;
            self.talk_ends = Some(end);
            self.leave_at[self.script.leaver as usize].get_or_insert(end + self.script.lingers);
        }
    }

    /// The phone's terminal has stopped.
    pub fn handle_bearer_end(&mut self, heard: Clip, now: Instant) {
        let has_waited = (self.bearer_since.take()).is_some_and(|since| now >= since + LEVEL_TIME);
        self.facts.has_phone_timed_out = has_waited && self.phase == Phase::Negotiating;
        self.heard_by_phone = heard;
    }

    /// Ends the dialog, and gives what the SIP agent would report.
    pub fn end_dialog(&mut self, end: SipEnd, now: Instant) -> Option<Event> {
        let dialog = self.dialog.take()?;
        self.facts.sip_end = Some(end);
        self.begin_release(now);
        let reason = match end {
            SipEnd::Abandoned(487) => EndReason::Cancelled,
            SipEnd::Abandoned(status) => EndReason::Refused(Status(status)),
            SipEnd::Bye => EndReason::Bye,
            SipEnd::Rejected(_) | SipEnd::Released => EndReason::Local,
        };
        Some(Event::Ended { dialog, reason })
    }

    fn begin_release(&mut self, now: Instant) {
        self.first_hang_up.get_or_insert(now);
        self.reach(Phase::Releasing);
    }

    /// Whether `side` hangs up now.
    fn leaves(&mut self, side: Side, now: Instant) -> bool {
        let is_due = self.leave_at[side as usize].take_if(|at| *at <= now);
        if is_due.is_some() {
            if self.hang_ups.is_empty() {
                self.leave_at[1 - side as usize] = self.script.other_follows.map(|it| now + it);
            }
            self.hang_ups.push((side, self.phase));
            self.begin_release(now);
        }
        is_due.is_some()
    }

    /// Does what is due. `owns_line` is false once another call has been dialled on it.
    pub fn act(&mut self, site: &mut Site, owns_line: bool, now: Instant) -> Option<Event> {
        let is_from_phone = self.script.kind == Kind::Incoming;
        if self.phase < Phase::Active && now >= self.started + PATIENCE {
            self.facts.was_stuck = true;
            self.leave_at[usize::from(is_from_phone)] = Some(now);
        }
        let line = self.line.filter(|_| owns_line);
        if let Some(phone) = line.map(|line| &mut site.phones[line]) {
            if self.play_at.take_if(|at| *at <= now).is_some() {
                phone.handle_cue(Cue::Play, now);
                self.media.start(now);
            }
            if is_from_phone && !phone.is_in_call() {
                self.begin_release(now);
            }
            if phone.is_in_call() && self.leaves(Side::Phone, now) {
                self.facts.has_phone_hung_up = true;
                phone.handle_cue(Cue::HangUp, now);
            }
        }
        if self.phase == Phase::Active {
            (self.media.handle_tick(now).into_iter()).for_each(|it| site.handle_rtp(it, now));
        }
        let dialog = self.dialog?;
        if self.leaves(Side::Sip, now) {
            let end = match (self.is_answered, is_from_phone) {
                (true, _) => SipEnd::Bye,
                (false, true) => SipEnd::Abandoned(Status::DECLINE.0),
                (false, false) => SipEnd::Abandoned(Status::REQUEST_TERMINATED.0),
            };
            return self.end_dialog(end, now);
        }
        self.react_at.take_if(|at| *at <= now)?;
        match self.script.reaction {
            Reaction::RingsOn => None,
            Reaction::IsBusy => self.end_dialog(SipEnd::Abandoned(Status::BUSY_HERE.0), now),
            Reaction::Answers => {
                self.is_answered = true;
                self.reach(Phase::Connecting);
                let answer = Some(self.media.offer());
                Some(Event::Answered { dialog, answer })
            }
        }
    }

    /// Whether nothing more can come of it.
    pub fn is_over(&self, is_phone_busy: bool, outage_end: Instant, now: Instant) -> bool {
        let may_ring_yet = self
            .first_hang_up
            .is_none_or(|at| now < at.max(outage_end) + LATE_RING);
        let awaits_record = match self.script.kind {
            Kind::Incoming => self.facts.attempts > 0 || may_ring_yet,
            _ => true,
        };
        let lacks_record = self.facts.records.iter().all(is_lost_ring) && awaits_record;
        !(self.dialog.is_some() || self.bearer_since.is_some() || is_phone_busy || lacks_record)
    }

    pub fn into_facts(mut self, played_by_phone: &Clip, now: Instant) -> Facts {
        let left = self.first_hang_up.unwrap_or(now);
        self.facts.release_time = now - left;
        self.facts.is_media_whole = self.talk_ends.filter(|end| *end <= left).map(|_| {
            self.heard_by_phone == self.played && self.media.into_received(now) == *played_by_phone
        });
        self.facts
    }
}
