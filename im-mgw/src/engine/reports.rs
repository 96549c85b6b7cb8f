//! What reaches terminations from elsewhere than commands: the worker, the user's keys, and timers.

use std::time::Instant;

use h248_codec::{ServiceChangeMethod, Services, TerminationId};
use voice::Stroke;

use super::events::QUALITY_INTERVAL;
use super::{Engine, Kind, MAX_CONTEXTS, News, Notification, Outlet, Termination, Timer};
use crate::lines::Status;
use crate::orders::{Happening, Keys, Report, Source};

/// From this share of the ports or contexts on, the controller is asked to hold calls back.
const CONGESTED_PERCENT: usize = 80;

/// What the user of an IP phone does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UserInput {
    /// The hook key goes down, which takes the phone off hook, or up.
    Hook {
        /// Whether the phone is now off hook.
        off: bool,
    },
    /// A key of the keypad goes down or up.
    Keypad(Stroke),
}

impl Engine {
    /// Whether a notification that has had to wait tells of a caller who has since left.
    pub(crate) fn is_stale_ring(&self, notification: &Notification) -> bool {
        let kind = self
            .terminations
            .get(&notification.termination)
            .map(|it| it.kind);
        match (&notification.news, kind) {
            (News::Event { event, .. }, Some(Kind::Line(line))) if event.name.is("mdm/ring") => {
                let told = event.value("cli").map(|it| it.as_str().to_owned());
                !matches!(&self.lines[line.0].status, Status::Ringing { cli }
                    if told.is_none() || told == cli.as_ref().map(ToString::to_string))
            }
            _ => false,
        }
    }

    pub(crate) fn handle_report(&mut self, Report { source, happening }: Report, now: Instant) {
        if let Happening::Behind(is_behind) = happening {
            let change = if is_behind { 1 } else { -1 };
            self.workers_behind = self.workers_behind.saturating_add_signed(change);
            return self.settle(now);
        }
        let (id, before) = match source {
            Source::Termination(id) => (id, None),
            Source::Line { line, releases } if self.lines[line.0].releases != releases => return,
            Source::Line { line: id, .. } => {
                let line = &mut self.lines[id.0];
                let before = line.status.clone();
                match &happening {
                    Happening::Line(status) => line.status = status.clone(),
                    Happening::Disconnected(_)
                        if matches!(before, Status::Ringing { .. })
                            && self.resting.contains(&id) =>
                    {
                        line.caller_left = Some(now)
                    }
                    _ => {}
                }
                line.caller_left
                    .take_if(|_| matches!(happening, Happening::Line(Status::Ringing { .. })));
                (line.termination.clone(), Some(before))
            }
        };
        if let Some(termination) = self.terminations.get_mut(&id) {
            if let Happening::Configuration(codec, octets) = happening {
                termination.configuration = Some((codec, octets));
                return;
            }
            termination.handle(happening.clone(), now, &mut self.out);
            if let (Happening::Line(status), Some(before)) = (happening, before) {
                termination.follow_hook(
                    matches!(status, Status::Connected { .. }),
                    now,
                    &mut self.out,
                );
                termination.follow_service(&before, &status, &mut self.out);
            }
        }
        self.settle(now);
    }

    pub(crate) fn handle_user(&mut self, id: &TerminationId, input: UserInput, now: Instant) {
        match (self.terminations.get_mut(id), input) {
            (Some(keys), UserInput::Hook { off }) => keys.follow_hook(off, now, &mut self.out),
            (Some(keys), UserInput::Keypad(stroke)) => {
                keys.handle(Happening::Key(Keys::Keypad, stroke), now, &mut self.out)
            }
            (None, _) => {}
        }
        self.settle(now);
    }

    /// The controller has been heard from.
    pub(crate) fn handle_activity(&mut self, now: Instant) {
        let root = TerminationId::root();
        let patience = self
            .terminations
            .get(&root)
            .and_then(|it| it.detection.watch.inactivity);
        self.out
            .set_timer(&root, Timer::Inactivity, patience.map(|time| now + time));
    }

    pub(crate) fn handle_timeout(&mut self, now: Instant) {
        while let Some((id, timer)) = self.out.timers.pop_due(now) {
            if let Some(termination) = self.terminations.get_mut(&id) {
                termination.handle_timer(timer, now, &mut self.out);
            }
        }
        self.settle(now);
    }

    /// The reduction rises from nothing at 80% to all at 100%, in steps of a tenth. It is all
    /// while a worker is behind, since any further call would harm those that are up.
    pub(super) fn watch_congestion(&mut self) {
        let percent = self
            .ports
            .percent_in_use()
            .max(100 * self.contexts.len() / MAX_CONTEXTS);
        let tenths = 10 * percent.saturating_sub(CONGESTED_PERCENT) / (100 - CONGESTED_PERCENT);
        let reduction = match self.workers_behind {
            0 => 10 * tenths.min(10) as u8,
            _ => 100,
        };
        if std::mem::replace(&mut self.congestion, reduction) != reduction {
            self.out
                .happenings
                .push((TerminationId::root(), Happening::Congestion(reduction)));
        }
    }
}

impl Termination {
    fn follow_hook(&mut self, off: bool, now: Instant, out: &mut Outlet) {
        let detection = &mut self.detection;
        match (off, detection.on_hook_since, detection.watch.flash) {
            (true, Some(since), _) => {
                detection.on_hook_since = None;
                out.set_timer(&self.id, Timer::Flash, None);
                self.handle(Happening::Flash(now - since), now, out);
            }
            (false, None, Some(longest)) if detection.off_hook => {
                detection.on_hook_since = Some(now);
                out.set_timer(&self.id, Timer::Flash, Some(now + longest));
            }
            (_, None, _) => self.set_hook(off, now, out),
            (false, Some(_), _) => {}
        }
    }

    fn set_hook(&mut self, off: bool, now: Instant, out: &mut Outlet) {
        if std::mem::replace(&mut self.detection.off_hook, off) != off {
            self.handle(
                Happening::Hook {
                    off,
                    initial: false,
                },
                now,
                out,
            );
        }
    }

    fn follow_service(&self, before: &Status, after: &Status, out: &mut Outlet) {
        let services = match (
            *before == Status::OutOfService,
            *after == Status::OutOfService,
        ) {
            (false, true) => Services::new(
                ServiceChangeMethod::Forced,
                "904 Termination malfunctioning",
            ),
            (true, false) => Services::new(ServiceChangeMethod::Restart, "900 Service Restored"),
            _ => return,
        };
        self.notify(News::ServiceChange(Box::new(services)), out);
    }

    fn handle_timer(&mut self, timer: Timer, now: Instant, out: &mut Outlet) {
        match timer {
            Timer::Signal => self.handle_signal_timeout(now, out),
            Timer::Digit => self.handle_digit_timeout(now, out),
            Timer::Flash => {
                self.detection.on_hook_since = None;
                self.set_hook(false, now, out);
            }
            Timer::Heartbeat => {
                self.restart_heartbeat(now, out);
                self.handle(Happening::Heartbeat, now, out);
            }
            // The reply to the Notify restarts it.
            Timer::Inactivity => self.handle(Happening::Inactivity, now, out),
            Timer::Quality => {
                out.set_timer(&self.id, timer, Some(now + QUALITY_INTERVAL));
                let totals = (
                    self.total(|u| &u.packets_received),
                    self.total(|u| &u.packets_lost),
                );
                let before = std::mem::replace(&mut self.detection.counted, totals);
                let (received, lost) = (
                    totals.0.saturating_sub(before.0),
                    totals.1.saturating_sub(before.1),
                );
                if let Some(percent) = (100 * lost).checked_div(received + lost) {
                    self.handle(Happening::Loss(percent as u8), now, out);
                }
            }
        }
    }
}
