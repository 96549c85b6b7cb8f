//! A multiplex in the worker: the life of its H.324 session, and its channels' way to the legs.

use std::time::Instant;

use h324::{Direction, Event, LogicalChannel, Medium, Session, Shares, Statistics};
use tracing::info;

use super::lip_sync::Skew;
use super::recoding::Still;
use super::{Effects, Fault, Legs, Output};
use crate::codecs;
use crate::orders::{Bearer, Happening, MultiplexPlan, Owner};

/// Any more are dropped. An opening has three.
const MAX_EARLY_MESSAGES: usize = 32;
/// What a bearer carries. Framing is headers, flags and whatever could not be read.
pub(super) const SHARES: [&str; 5] = ["audio", "video", "control", "stuffing", "framing"];

pub(super) struct Multiplex {
    bearer: Bearer,
    pub(super) plan: Box<MultiplexPlan>,
    /// The controller's H.245, until there is a session to take it.
    early_messages: Vec<Vec<u8>>,
    state: State,
}

enum State {
    /// For the bearer, or for leave to send.
    Waiting,
    Running(Box<Running>),
    /// The session has ended. Another begins only on a new bearer.
    Over,
}

struct Running {
    session: Session,
    /// As of the last tick.
    counted: Statistics,
    shares: [[u64; 5]; 2],
    /// Our open channels, by medium.
    channels: [Option<LogicalChannel>; 2],
    still: Option<Still>,
    skew: Skew,
    /// The phone has yet to hear of a change in the codecs on offer.
    is_offer_stale: bool,
    has_ended: bool,
}

impl Multiplex {
    pub(super) fn new(bearer: Bearer, plan: Box<MultiplexPlan>) -> Self {
        Self {
            bearer,
            plan,
            early_messages: Vec::new(),
            state: State::Waiting,
        }
    }

    pub(super) fn replan(&mut self, plan: Box<MultiplexPlan>) {
        if let State::Running(running) = &mut self.state {
            running.is_offer_stale |= plan.offer != self.plan.offer;
        }
        self.plan = plan;
        self.pass_on_configurations();
        if let (State::Running(running), Some(layout)) = (&mut self.state, &self.plan.layout) {
            running.session.set_layout(layout);
        }
    }

    fn pass_on_configurations(&mut self) {
        if let State::Running(running) = &mut self.state {
            for (codec, octets) in &self.plan.configurations {
                running.session.set_configuration(*codec, octets.clone());
            }
        }
    }

    pub(super) fn send_h245(&mut self, message: Vec<u8>) {
        match &mut self.state {
            State::Running(running) => running.session.send_message(message),
            State::Waiting if self.early_messages.len() < MAX_EARLY_MESSAGES => {
                self.early_messages.push(message)
            }
            _ => {}
        }
    }

    pub(super) fn has_session(&self) -> bool {
        matches!(self.state, State::Running(_))
    }

    /// Called whenever the bearer is up and free.
    pub(super) fn begin(&mut self, now: Instant, effects: &mut Effects) {
        if matches!(self.state, State::Waiting) && self.plan.sending {
            let mut config = h324::Config::gateway(self.plan.offer.clone(), effects.random.u64(..));
            config.keep_trace = effects.trace_h245;
            config.relays_h245 = self.plan.layout.is_some();
            let mut session = Session::new(config, now);
            self.plan
                .layout
                .iter()
                .for_each(|layout| session.set_layout(layout));
            self.early_messages
                .drain(..)
                .for_each(|message| session.send_message(message));
            self.state = State::Running(Box::new(Running {
                counted: session.statistics(),
                session,
                shares: Default::default(),
                channels: [None; 2],
                still: None,
                skew: Skew::default(),
                is_offer_stale: false,
                has_ended: false,
            }));
            self.pass_on_configurations();
        }
    }

    pub(super) fn end(&mut self, now: Instant) {
        if let State::Running(running) = &mut self.state {
            running.session.end(now);
        }
    }

    /// Ends the session and fills `octets` with what it then sends. False if there is no session.
    pub(super) fn last_words(&mut self, octets: &mut [u8], now: Instant) -> bool {
        self.end(now);
        if let State::Running(running) = &mut self.state {
            running.session.poll_bearer(octets, now);
        }
        self.has_session()
    }

    pub(super) fn count_overrun(&self, skipped: u32, now: Instant, effects: &mut Effects) {
        let what = "the worker is too slow for the bearer's rate";
        (effects.faults).count(Fault::Overrun, skipped.into(), &self.plan.owner, now, what);
    }

    /// Called whenever the bearer is down.
    pub(super) fn handle_bearer_down(
        &mut self,
        legs: &mut Legs,
        now: Instant,
        effects: &mut Effects,
    ) {
        if let State::Running(mut running) = std::mem::replace(&mut self.state, State::Waiting) {
            running.count_statistics(&self.plan, now, effects);
            if !running.has_ended {
                finish(&self.plan, Happening::BearerLost, legs, now, effects);
            }
        }
    }

    pub(super) fn handle_bearer(
        &mut self,
        octets: &[u8],
        legs: &mut Legs,
        now: Instant,
        effects: &mut Effects,
    ) {
        let State::Running(running) = &mut self.state else {
            return;
        };
        running.session.handle_bearer(octets, now);
        for port in &self.plan.legs {
            if let Some(leg) = legs.get_mut(port) {
                leg.follow_configuration(&running.session);
            }
        }
        while let Some(media) = running.session.poll_media() {
            self.plan.usage.count_received(0, media.payload.len());
            for port in &self.plan.legs {
                if let Some(leg) = legs.get_mut(port) {
                    leg.handle_sdu(&media, now, effects);
                }
            }
        }
        running.pass_on_events(self.bearer, &self.plan, legs, now, effects);
    }

    pub(super) fn handle_tick(
        &mut self,
        octets: &mut [u8],
        legs: &mut Legs,
        now: Instant,
        effects: &mut Effects,
    ) {
        let State::Running(running) = &mut self.state else {
            return;
        };
        if std::mem::take(&mut running.is_offer_stale) {
            running.session.set_codecs(self.plan.offer.clone(), now);
        }
        for port in &self.plan.legs {
            if let Some(leg) = legs.get_mut(port) {
                leg.follow_skew(&running.skew);
                let sent = leg.handle_tick(&mut running.session, now, effects);
                self.plan.usage.count_sent(0, sent);
                if std::mem::take(&mut leg.has_asked_for_intra) {
                    effects.report_sample(&self.plan.owner, Happening::IntraNeeded);
                }
            }
        }
        running.show_still(&self.plan, legs, now, effects);
        running.tell_skew(&self.plan, legs, now);
        running.session.poll_bearer(octets, now);
        running.pass_on_events(self.bearer, &self.plan, legs, now, effects);
        running.counted = running.count_statistics(&self.plan, now, effects);
        if running.session.is_finished() {
            self.state = State::Over;
        }
    }
}

impl Running {
    /// While a stream feeds our audio channel and none our video channel.
    fn show_still(
        &mut self,
        plan: &MultiplexPlan,
        legs: &Legs,
        now: Instant,
        effects: &mut Effects,
    ) {
        let is_fed = |channel| {
            plan.legs
                .iter()
                .filter_map(|port| legs.get(port))
                .any(|leg| leg.feeds(channel))
        };
        let [Some(audio), Some(video)] = self.channels else {
            return;
        };
        if is_fed(audio) && !is_fed(video) {
            let still = self.still.get_or_insert_with(|| Still::new(now));
            still.handle_tick(&mut self.session, video, &mut effects.transcoder, now);
        } else {
            self.still = None;
        }
    }

    fn tell_skew(&mut self, plan: &MultiplexPlan, legs: &Legs, now: Instant) {
        let departure = |channel| {
            let mut legs = plan.legs.iter().filter_map(|port| legs.get(port));
            legs.find(|leg| leg.feeds(channel))?.departure(now)
        };
        if let [Some(audio), Some(video)] = self.channels {
            (self.skew).handle_tick(&mut self.session, [audio, video], departure, now);
        }
    }

    fn pass_on_events(
        &mut self,
        bearer: Bearer,
        plan: &MultiplexPlan,
        legs: &mut Legs,
        now: Instant,
        effects: &mut Effects,
    ) {
        while let Some((direction, message)) = self.session.poll_trace() {
            let sent = direction == Direction::Out;
            effects.outbox.push(Output::H245 { bearer, sent }, &message);
        }
        while let Some(event) = self.session.poll_event() {
            if let Event::ChannelOpened {
                channel,
                direction: Direction::Out,
                codec,
            } = event
            {
                self.channels[usize::from(codec.medium() == Medium::Video)] = Some(channel);
                self.still = None;
            }
            match event {
                Event::FastUpdateRequested { .. } | Event::UserInput(_) => {
                    for port in &plan.legs {
                        if let Some(leg) = legs.get_mut(port) {
                            leg.handle_event(&event);
                        }
                    }
                }
                Event::Skew {
                    late,
                    early,
                    milliseconds,
                } => self.skew.hear(late, early, milliseconds),
                // The session has done what these need, and no package reports them.
                Event::RateLimited { .. } | Event::Answered { .. } => {}
                Event::Message(_) => effects.report_sample(&plan.owner, Happening::Session(event)),
                Event::Ended { .. } => {
                    self.has_ended = true;
                    finish(plan, Happening::Session(event), legs, now, effects);
                }
                Event::ChannelOpened {
                    channel,
                    direction: Direction::In,
                    codec,
                } => {
                    let octets = codecs::incoming_configuration(&self.session, channel);
                    if !octets.is_empty() {
                        effects.report(&plan.owner, Happening::Configuration(codec, octets.into()));
                    }
                    report(plan, Happening::Session(event), effects);
                }
                _ => report(plan, Happening::Session(event), effects),
            }
        }
    }

    /// Adds what the session has counted since the last tick, and returns its totals.
    fn count_statistics(
        &mut self,
        plan: &MultiplexPlan,
        now: Instant,
        effects: &mut Effects,
    ) -> Statistics {
        let total = self.session.statistics();
        let new = |field: fn(&Statistics) -> u64| field(&total) - field(&self.counted);
        plan.usage.packets_sent.add(new(|s| s.pdus_sent));
        plan.usage.packets_received.add(new(|s| s.pdus_received));
        plan.usage.packets_lost.add(new(|s| s.header_errors));
        plan.usage.damaged_sdus.add(new(|s| s.crc_errors));
        for (way, shares) in [total.sent, total.received].into_iter().enumerate() {
            for (kind, octets) in new_octets(shares, &mut self.shares[way])
                .into_iter()
                .enumerate()
                .filter(|(_, octets)| *octets > 0)
            {
                plan.usage.shares[way][kind].add(octets);
                effects.bearer_octets[way][kind].inc_by(octets);
            }
        }
        for (fault, amount, what) in [
            (
                Fault::Unframed,
                new(|s| s.discarded_octets + s.unrouted_octets),
                "octets that belong to no channel",
            ),
            (
                Fault::BadHeader,
                new(|s| s.header_errors),
                "MUX-PDUs with a bad header",
            ),
            (Fault::BadCrc, new(|s| s.crc_errors), "SDUs with a bad CRC"),
            (
                Fault::BadControl,
                new(|s| s.control_errors),
                "bad SRP frames or H.245 messages",
            ),
        ] {
            effects.faults.count(fault, amount, &plan.owner, now, what);
        }
        total
    }
}

/// In the order of [`SHARES`]. A PDU is counted whole when it begins or ends, so the rest can seem
/// to shrink for a tick; what it then owes is taken off later.
fn new_octets(shares: Shares, counted: &mut [u64; 5]) -> [u64; 5] {
    let Shares {
        total,
        audio,
        video,
        control,
        stuffing,
    } = shares;
    let framing = total
        .saturating_sub(audio + video + control + stuffing)
        .max(counted[4]);
    let totals = [audio, video, control, stuffing, framing];
    let before = std::mem::replace(counted, totals);
    std::array::from_fn(|kind| totals[kind] - before[kind])
}

/// The last of the phone's media leaves before the controller hears of the end.
fn finish(
    plan: &MultiplexPlan,
    end: Happening,
    legs: &mut Legs,
    now: Instant,
    effects: &mut Effects,
) {
    for port in &plan.legs {
        if let Some(leg) = legs.get_mut(port) {
            leg.flush(now, effects);
        }
    }
    report(plan, end, effects);
}

fn report(plan: &MultiplexPlan, happening: Happening, effects: &mut Effects) {
    let Owner {
        context,
        termination,
    } = &plan.owner;
    match &happening {
        Happening::Session(Event::LevelAgreed { level }) => {
            info!(%context, %termination, level, "H.223 is up")
        }
        Happening::Session(Event::Capabilities { codecs }) => {
            info!(%context, %termination, ?codecs, "capabilities")
        }
        Happening::Session(Event::ChannelOpened {
            channel,
            direction,
            codec,
        }) => {
            info!(%context, %termination, %channel, ?direction, codec = codec.name(), "channel opened");
        }
        Happening::Session(Event::ChannelClosed {
            channel, direction, ..
        }) => {
            info!(%context, %termination, %channel, ?direction, "channel closed");
        }
        Happening::Session(Event::Ended { cause }) => {
            info!(%context, %termination, cause = cause.name(), "H.245 has ended")
        }
        _ => info!(%context, %termination, "the bearer is lost"),
    }
    effects.report(&plan.owner, happening);
}
