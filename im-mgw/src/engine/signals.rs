//! A termination's signals: what plays, in which order, and for how long (RFC 3525 7.1.11).

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use h248_codec::{
    CompletionReason, ContextId, ErrorCode, ItemName, Parameter, Signal, SignalDirection,
    SignalKind, SignalRequest, Signals,
};

use super::descriptors::at_most;
use super::{Engine, Kind, Outcome, Outlet, Termination, Timer, fault, negotiation};
use crate::codecs;
use crate::lines::Request;
use crate::orders::{Happening, Order, Tones};
use crate::packages::{Effect, Lasts, SIGNALS};

/// Playing at one time, and in all.
const MAX_TRACKS: usize = 16;
const MAX_SIGNALS: usize = 128;
/// Of `Duration` and of the delay between signals.
const UNIT: Duration = Duration::from_millis(10);
/// What a signal takes that only gives an order. It keeps a loop of such signals from spinning.
const MOMENT: Duration = Duration::from_millis(20);

/// A signal, or a list of signals that play one after the other.
#[derive(Clone, Debug)]
pub(super) struct Track {
    list: Option<u16>,
    /// The first is playing. Never empty.
    cues: VecDeque<Cue>,
    /// The number of the playing signal, and its end if it has one. None until the track starts.
    playing: Option<(u64, Option<Instant>)>,
}

#[derive(Clone, Debug)]
struct Cue {
    signal: Signal,
    /// None for the pause between two signals.
    effect: Option<Effect>,
    lasts: Option<Duration>,
}

pub(super) fn check_parameters(item: &ItemName, given: &[Parameter], known: &[&str]) -> Outcome {
    match given
        .iter()
        .find(|parameter| !known.iter().any(|name| parameter.name.is(name)))
    {
        Some(other) => fault(
            ErrorCode::UNSUPPORTED_PARAMETER,
            format!("{item} takes no {}", other.name),
        ),
        None => Ok(()),
    }
}

fn cue(termination: &Termination, signal: &Signal) -> Outcome<Cue> {
    let name = &signal.name;
    let play = SIGNALS.find(termination.role, name)?;
    check_parameters(name, &signal.parameters, play.parameters)?;
    if signal
        .direction
        .is_some_and(|direction| direction != SignalDirection::External)
    {
        return fault(
            ErrorCode::UNSUPPORTED_VALUE,
            format!("{name} plays only outwards"),
        );
    }
    let effect = (play.effect)(signal)?;
    let lasts = match (&effect, signal.kind, signal.duration) {
        (Effect::Line(request), ..)
            if *request != Request::Release && termination.context == ContextId::NULL =>
        {
            return fault(
                ErrorCode::CANNOT_GENERATE_SIGNAL,
                format!("add {} to a context before {name}", termination.id),
            );
        }
        (Effect::Line(_) | Effect::H245(_) | Effect::Refresh, ..) => Some(MOMENT),
        (_, Some(SignalKind::OnOff), _) => None,
        (_, _, Some(units)) => Some(MOMENT.max(UNIT * units.into())),
        (Effect::Tone(_, Lasts::TimeOut(usual)), None | Some(SignalKind::TimeOut), _) => {
            Some(*usual)
        }
        (_, Some(SignalKind::TimeOut), None) => {
            return fault(
                ErrorCode::MISSING_PARAMETER,
                format!("{name} needs a Duration"),
            );
        }
        (Effect::Tone(tone, _), ..) => Some(MOMENT.max(tone.length())),
    };
    Ok(Cue {
        signal: signal.clone(),
        effect: Some(effect),
        lasts,
    })
}

/// Checks a Signals descriptor against the packages.
pub(super) fn tracks(termination: &Termination, signals: &Signals) -> Outcome<Vec<Track>> {
    at_most(MAX_TRACKS, signals.requests.len(), "signals at a time")?;
    at_most(MAX_SIGNALS, signals.iter().count(), "signals")?;
    let mut tracks = Vec::new();
    for request in &signals.requests {
        let (list, signals) = match request {
            SignalRequest::Signal(signal) => (None, std::slice::from_ref(signal)),
            SignalRequest::List { id, signals } => (Some(*id), signals.as_slice()),
        };
        let mut cues = VecDeque::new();
        for signal in signals {
            if cues.iter().any(|cue: &Cue| cue.lasts.is_none()) {
                return fault(
                    ErrorCode::UNSUPPORTED_VALUE,
                    "only the last signal of a list may be OnOff",
                );
            }
            cues.push_back(cue(termination, signal)?);
            let pause = signal
                .intersignal_delay
                .filter(|_| list.is_some())
                .map(|units| UNIT * units.into());
            cues.extend(pause.map(|pause| Cue {
                signal: Signal::new(signal.name.clone()),
                effect: None,
                lasts: Some(pause),
            }));
        }
        tracks.extend((!cues.is_empty()).then_some(Track {
            list,
            cues,
            playing: None,
        }));
    }
    Ok(tracks)
}

impl Engine {
    /// Checks a Signals descriptor, and that the termination can carry its tones just now.
    pub(super) fn cue(&self, termination: &Termination, signals: &Signals) -> Outcome<Vec<Track>> {
        let tracks = tracks(termination, signals)?;
        let mut cues = tracks.iter().flat_map(|track| &track.cues);
        if !cues.any(|cue| matches!(cue.effect, Some(Effect::Tone(..)))) {
            return Ok(tracks);
        }
        let formats = negotiation::formats(
            termination
                .streams
                .values()
                .flat_map(|stream| &stream.remote),
        );
        let why = match termination.kind {
            Kind::Rtp
                if !formats.is_empty()
                    && formats.iter().all(|format| codecs::law(format).is_none()) =>
            {
                "Remote has neither PCMA nor PCMU"
            }
            _ if self.borne_by(termination).is_some() => "it carries a multiplex",
            _ => return Ok(tracks),
        };
        fault(
            ErrorCode::CANNOT_GENERATE_SIGNAL,
            format!("no tone can play: {why}"),
        )
    }
}

impl Track {
    fn signal(&self) -> Option<&Signal> {
        self.cues.front().map(|cue| &cue.signal)
    }

    /// Whether this track of a new descriptor only asks for `old` to go on.
    fn continues(&self, old: &Self) -> bool {
        let is_kept = |(new, old): (&Signal, &Signal)| new.keep_active && new.name == old.name;
        self.list == old.list
            && (self.list.is_some() || self.signal().zip(old.signal()).is_some_and(is_kept))
    }

    fn start(&mut self, kind: Kind, at: Instant, out: &mut Outlet) {
        let Some(cue) = self.cues.front() else {
            return;
        };
        out.signals_started += 1;
        self.playing = Some((out.signals_started, cue.lasts.map(|time| at + time)));
        match (&cue.effect, kind) {
            (Some(Effect::Line(request)), Kind::Line(line)) => {
                out.line_requests.push((line, request.clone()))
            }
            (Some(Effect::H245(octets)), Kind::Multiplex(Some(bearer))) => {
                out.messages.push(Order::H245(bearer, octets.clone()))
            }
            (Some(Effect::Refresh), Kind::Multiplex(Some(bearer))) => {
                out.messages.push(Order::Refresh(bearer))
            }
            _ => {}
        }
    }

    /// Takes off the playing signal, and gives the happening that it asked for at such an end.
    fn end(&mut self, reason: CompletionReason) -> Option<Happening> {
        let Signal {
            name,
            notify_completion,
            ..
        } = self.cues.pop_front()?.signal;
        let happening = Happening::SignalEnded {
            signal: name,
            list: self.list,
            reason,
        };
        notify_completion.contains(&reason).then_some(happening)
    }

    fn until(&self) -> Option<Instant> {
        self.playing?.1
    }
}

impl Termination {
    pub(super) fn replace_signals(&mut self, new: Vec<Track>, now: Instant, out: &mut Outlet) {
        let kept = self
            .tracks
            .extract_if(.., |old| new.iter().any(|track| track.continues(old)));
        let mut tracks = Vec::from_iter(kept);
        self.stop_signals(CompletionReason::InterruptedByNewSignals, out);
        let kept = tracks.len();
        for mut track in new {
            let only_keeps =
                track.list.is_none() && track.signal().is_some_and(|signal| signal.keep_active);
            if !only_keeps && !tracks[..kept].iter().any(|old| track.continues(old)) {
                track.start(self.kind, now, out);
                tracks.push(track);
            }
        }
        tracks.shrink_to_fit();
        self.tracks = tracks;
        self.reschedule(out);
    }

    pub(super) fn stop_signals(&mut self, reason: CompletionReason, out: &mut Outlet) {
        if !self.tracks.is_empty() {
            let ends = std::mem::take(&mut self.tracks)
                .into_iter()
                .filter_map(|mut track| track.end(reason));
            out.happenings
                .extend(ends.map(|happening| (self.id.clone(), happening)));
            self.reschedule(out);
        }
    }

    pub(super) fn handle_signal_timeout(&mut self, now: Instant, out: &mut Outlet) {
        for track in &mut self.tracks {
            // The next signal counts from the end that was due, so that a list does not drift.
            if let Some(due) = track.until().filter(|until| *until <= now) {
                let end = track.end(CompletionReason::TimeOut);
                out.happenings
                    .extend(end.map(|happening| (self.id.clone(), happening)));
                track.start(self.kind, due, out);
            }
        }
        self.tracks.retain(|track| !track.cues.is_empty());
        self.tracks.shrink_to_fit();
        self.reschedule(out);
    }

    fn reschedule(&self, out: &mut Outlet) {
        out.set_timer(
            &self.id,
            Timer::Signal,
            self.tracks.iter().filter_map(Track::until).min(),
        );
        out.replan(self);
    }

    pub(super) fn tones(&self) -> Tones {
        let tone = |track: &Track| match track.cues.front()?.effect.as_ref()? {
            Effect::Tone(tone, _) => Some((track.playing?.0, tone.clone())),
            _ => None,
        };
        self.tracks.iter().filter_map(tone).collect()
    }

    /// What is playing or still to play, for an audit.
    pub(super) fn signals(&self) -> Signals {
        let request = |track: &Track| {
            let mut signals = track
                .cues
                .iter()
                .filter(|cue| cue.effect.is_some())
                .map(|cue| cue.signal.clone())
                .peekable();
            signals.peek()?;
            match track.list {
                Some(id) => Some(SignalRequest::List {
                    id,
                    signals: signals.collect(),
                }),
                None => signals.next().map(SignalRequest::Signal),
            }
        };
        Signals {
            requests: self.tracks.iter().filter_map(request).collect(),
        }
    }
}
