//! A termination's events: recognising them, the buffer and the digit map
//! (RFC 3525 7.1.9, 7.1.14).

mod arming;

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use h248_codec::{
    CompletionReason, ContextId, DigitMap, DigitMapValue, Embedded, ErrorCode, EventSpec, Events,
    Name, NotifyBehaviour, ObservedEvent, Parameter, RequestId, RequestedEvent, Services,
    TerminationId,
};
use voice::Stroke;

pub(super) use self::arming::Armed;
use self::arming::{MAX_EVENTS, arm_event, blank_arming};
use super::descriptors::at_most;
use super::digit_map::{Collector, Match, Step};
use super::{Outcome, Outlet, Role, Termination, Timer, fault, signals};
use crate::orders::{Happening, Keys};
use crate::packages::{EVENTS, Watch};

const MAX_BUFFERED: usize = 64;
const MAX_DIGIT_MAPS: usize = 16;
/// How often loss is looked at for `nt/qualert`.
pub(super) const QUALITY_INTERVAL: Duration = Duration::from_secs(2);

pub(super) type DigitMaps = BTreeMap<Name, DigitMapValue>;

/// Something to tell the controller about a termination.
#[derive(Debug)]
pub(crate) struct Notification {
    pub(crate) context: ContextId,
    pub(crate) termination: TerminationId,
    pub(crate) news: News,
}

#[derive(Debug)]
pub(crate) enum News {
    Event {
        request: RequestId,
        event: ObservedEvent,
        /// The event buffer has overflowed since the last Notify.
        after_overflow: bool,
    },
    ServiceChange(Box<Services>),
}

/// All that a termination keeps for its events.
#[derive(Clone, Debug, Default)]
pub(super) struct Detection {
    pub(super) events: Events,
    /// What `events` needs to have running.
    pub(super) watch: Watch,
    /// The same for `buffered_events`.
    pub(super) buffer_watch: Watch,
    pub(super) digit_maps: DigitMaps,
    collection: Option<Box<Collection>>,
    pub(super) lock_step: bool,
    /// In lock step, an event has been notified and no new Events descriptor has come.
    suspended: bool,
    pub(super) buffered_events: Vec<EventSpec>,
    buffer: VecDeque<Happening>,
    overflowed: bool,
    pub(super) off_hook: bool,
    /// The line is on hook since then, which may yet prove to be a flash.
    pub(super) on_hook_since: Option<Instant>,
    /// Packets received and lost at the last look at quality.
    pub(super) counted: (u64, u64),
}

/// An active digit map.
#[derive(Clone, Debug)]
struct Collection {
    keys: Keys,
    collector: Collector,
    keeps_signals: bool,
}

impl Detection {
    /// Defines, replaces or deletes a digit map.
    pub(super) fn define(&mut self, map: &DigitMap) -> Outcome {
        let name = map.name.clone().unwrap_or_default();
        let Some(value) = map
            .value
            .as_ref()
            .filter(|value| !value.body.trim().is_empty())
        else {
            return self
                .digit_maps
                .remove(&name)
                .map(drop)
                .ok_or(ErrorCode::UNKNOWN_DIGIT_MAP.into());
        };
        Collector::new(value)?;
        self.digit_maps.insert(name, value.clone());
        if self.digit_maps.len() > MAX_DIGIT_MAPS {
            return fault(
                ErrorCode::NO_ROOM_FOR_DIGIT_MAP,
                format!("a termination takes {MAX_DIGIT_MAPS} digit maps"),
            );
        }
        Ok(())
    }

    pub(super) fn set_buffer(&mut self, role: Role, events: &[EventSpec]) -> Outcome {
        at_most(MAX_EVENTS, events.len(), "events")?;
        self.buffer_watch = Watch::default();
        for EventSpec {
            name, parameters, ..
        } in events
        {
            let event = RequestedEvent {
                parameters: parameters.clone(),
                ..RequestedEvent::new(name.clone())
            };
            let mut arming = blank_arming(&mut self.buffer_watch);
            arm_event(role, &event, &mut arming)?;
        }
        self.buffered_events = events.to_vec();
        self.buffer.retain(|_| !events.is_empty());
        Ok(())
    }

    pub(super) fn set_lock_step(&mut self, lock_step: bool) {
        self.lock_step = lock_step;
        self.suspended &= lock_step;
        self.buffer.retain(|_| lock_step);
    }

    pub(super) fn detects_dtmf(&self) -> bool {
        self.watch.dtmf || (self.lock_step && self.buffer_watch.dtmf)
    }

    /// The buffer's content, and the dial string so far.
    pub(super) fn observed(&self, role: Role) -> Vec<ObservedEvent> {
        let specs = || {
            self.buffered_events
                .iter()
                .map(|spec| (&spec.name, &*spec.parameters))
        };
        let buffered = self
            .buffer
            .iter()
            .filter_map(|it| specs().find_map(|(name, given)| observe(role, name, given, it)));
        let so_far = self.collection.iter().filter_map(|collection| {
            let happening = collection.completion(Match::Partial);
            let mut event = (self.events.events.iter())
                .find_map(|it| observe(role, &it.name, &[], &happening))?;
            event
                .parameters
                .retain(|parameter| !parameter.name.is("Meth"));
            Some(event)
        });
        buffered.chain(so_far).collect()
    }
}

impl Collection {
    fn completion(&self, method: Match) -> Happening {
        Happening::Collected {
            keys: self.keys,
            digits: self.collector.digits.clone(),
            method,
        }
    }
}

/// The event that a happening is, as far as `name` covers one.
fn observe(
    role: Role,
    name: &h248_codec::ItemName,
    given: &[Parameter],
    happening: &Happening,
) -> Option<ObservedEvent> {
    EVENTS.covered(role, name).find_map(|found| {
        let parameters = (found.meaning.observe)(happening, given)?;
        Some(ObservedEvent {
            parameters,
            ..ObservedEvent::new(found.name())
        })
    })
}

impl Termination {
    /// Puts an Events descriptor into effect, and runs the buffer past it.
    pub(super) fn activate(&mut self, armed: Armed, now: Instant, out: &mut Outlet) {
        let Armed {
            events,
            watch,
            collection,
            already,
        } = armed;
        let detection = &mut self.detection;
        detection.buffer.retain(|_| !events.events.is_empty());
        out.set_timer(
            &self.id,
            Timer::Quality,
            watch.quality.then(|| now + QUALITY_INTERVAL),
        );
        out.set_timer(
            &self.id,
            Timer::Inactivity,
            watch.inactivity.map(|time| now + time),
        );
        (detection.events, detection.watch, detection.collection) = (events, watch, collection);
        detection.suspended = false;
        self.restart_digit_timer(now, out);
        self.restart_heartbeat(now, out);
        out.replan(self);
        while !self.detection.suspended
            && let Some(happening) = self.detection.buffer.pop_front()
        {
            self.handle(happening, now, out);
        }
        out.happenings.extend(
            already
                .into_iter()
                .map(|happening| (self.id.clone(), happening)),
        );
    }

    pub(super) fn restart_heartbeat(&self, now: Instant, out: &mut Outlet) {
        let due = self
            .detection
            .watch
            .heartbeat
            .and_then(|time| now.checked_add(time));
        out.set_timer(&self.id, Timer::Heartbeat, due);
    }

    fn restart_digit_timer(&self, now: Instant, out: &mut Outlet) {
        let patience = self
            .detection
            .collection
            .as_ref()
            .and_then(|it| it.collector.patience());
        out.set_timer(&self.id, Timer::Digit, patience.map(|time| now + time));
    }

    pub(super) fn handle_digit_timeout(&mut self, now: Instant, out: &mut Outlet) {
        if let Some(collection) = self.detection.collection.take() {
            self.handle(
                collection.completion(collection.collector.so_far()),
                now,
                out,
            );
        }
    }

    pub(super) fn handle(&mut self, happening: Happening, now: Instant, out: &mut Outlet) {
        if self.detection.suspended {
            return self.buffer(happening);
        }
        let Some((step, collection)) = self.collect(&happening) else {
            return self.recognise(&happening, now, out);
        };
        if !collection.keeps_signals {
            self.stop_signals(CompletionReason::InterruptedByEvent, out);
        }
        let sequence = match step {
            Step::More => {
                self.detection.collection = Some(collection);
                self.restart_digit_timer(now, out);
                return self.recognise(&happening, now, out);
            }
            Step::Completes(method) => [happening, collection.completion(method)],
            Step::Interrupts(method) => [collection.completion(method), happening],
        };
        self.restart_digit_timer(now, out);
        let [first, second] = sequence;
        self.recognise(&first, now, out);
        self.handle(second, now, out);
    }

    /// Gives a key to the digit map, and takes that out of the termination, if it is one of its keys.
    fn collect(&mut self, happening: &Happening) -> Option<(Step, Box<Collection>)> {
        let (Happening::Key(keys, stroke), Some(active)) = (happening, &self.detection.collection)
        else {
            return None;
        };
        let (key, held) = match (*stroke, active.collector.needs_duration()) {
            _ if *keys != active.keys => return None,
            (Stroke::Down(key), false) => (key, Duration::ZERO),
            (Stroke::Up(key, held), true) => (key, held),
            _ => return None,
        };
        let mut collection = self.detection.collection.take()?;
        Some((collection.collector.press(key.label(), held), collection))
    }

    fn buffer(&mut self, happening: Happening) {
        let Detection {
            buffered_events,
            buffer,
            overflowed,
            ..
        } = &mut self.detection;
        // A key's release goes with its press, since a digit map may wait for either.
        let pressed = match happening {
            Happening::Key(keys, Stroke::Up(key, _)) => Happening::Key(keys, Stroke::Down(key)),
            _ => happening.clone(),
        };
        let is_wanted = |spec: &EventSpec| {
            [&happening, &pressed]
                .iter()
                .any(|it| observe(self.role, &spec.name, &spec.parameters, it).is_some())
        };
        match buffered_events.iter().any(is_wanted) {
            true if buffer.len() < MAX_BUFFERED => buffer.push_back(happening),
            is_wanted => *overflowed |= is_wanted,
        }
    }

    /// Notifies every requested event that the happening is, and does what the requests say.
    fn recognise(&mut self, happening: &Happening, now: Instant, out: &mut Outlet) {
        let Some(request) = self.detection.events.request_id else {
            return;
        };
        let (mut seen, mut stops_signals, mut embedded) = (Vec::new(), false, Embedded::default());
        for requested in &self.detection.events.events {
            let event = observe(self.role, &requested.name, &requested.parameters, happening);
            let Some(mut event) = event.filter(|event| !seen.contains(&event.name)) else {
                continue;
            };
            if out.transcodes {
                crate::packages::list_transcodable(happening, &mut event.parameters);
            }
            seen.push(event.name.clone());
            stops_signals |= !requested.keep_active;
            if !requested.embedded.is_empty() {
                embedded = requested.embedded.clone();
            }
            if requested.notify != Some(NotifyBehaviour::Never) {
                let after_overflow = std::mem::take(&mut self.detection.overflowed);
                let event = ObservedEvent {
                    stream: requested.stream,
                    ..event
                };
                self.notify(
                    News::Event {
                        request,
                        event,
                        after_overflow,
                    },
                    out,
                );
            }
        }
        // These say nothing of the user: they neither stop a tone nor take a step of the lock step.
        let is_routine = matches!(
            happening,
            Happening::Heartbeat | Happening::Inactivity | Happening::Loss(_)
        );
        if seen.is_empty() || (is_routine && embedded.is_empty()) {
            return;
        }
        self.detection.suspended = self.detection.lock_step;
        // The end of one signal does not stop the rest of its list.
        if stops_signals && !matches!(happening, Happening::SignalEnded { .. }) {
            self.stop_signals(CompletionReason::InterruptedByEvent, out);
        }
        // Both were checked with their command. What fails now depends on the hook or a deleted map.
        if let Some(Ok(tracks)) = embedded
            .signals
            .map(|signals| signals::tracks(self, &signals))
        {
            self.replace_signals(tracks, now, out);
        }
        if let Some(Ok(armed)) = embedded
            .events
            .map(|events| self.arm(&events, None, &out.digit_maps))
        {
            self.activate(armed, now, out);
        }
    }

    pub(super) fn notify(&self, news: News, out: &mut Outlet) {
        let (context, termination) = (self.context, self.id.clone());
        out.notifications.push_back(Notification {
            context,
            termination,
            news,
        });
    }
}
