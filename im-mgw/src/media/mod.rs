//! The media side: lines, RTP streams, and the multiplexes on either.
//!
//! RTP is relayed as it arrives. Everything towards a circuit moves on the tick, the worker's one
//! timer, which stops while no bearer needs it.

mod clearmode;
mod egress;
mod faults;
mod group;
mod ingress;
mod keys;
mod lag;
mod latch;
mod leg;
mod line;
mod lip_sync;
mod migration;
mod multiplex;
mod numbering;
mod outbox;
mod recoding;
mod relay;
mod sound;
mod speech;
mod transcoder;
mod wire;

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BTreeSet, HashSet, VecDeque};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use deadlines::Deadlines;
use telemetry::{IntCounter, IntGauge, Registry};

use crate::config::Config;
use crate::lines::LineId;
use crate::orders::{
    Bearer, Happening, LegPlan, MultiplexPlan, Order, Owner, Report, RtpPort, Source,
};
use clearmode::Clearmode;
use faults::{Fault, Faults};
use lag::Lag;
use leg::Leg;
use line::Line;
pub(crate) use migration::Migrant;
use multiplex::Multiplex;
use outbox::Outbox;
pub use outbox::Output;
use speech::Hairpins;
use transcoder::Transcoder;

const TICK: Duration = Duration::from_millis(20);
/// 64 kbit/s.
const OCTETS_PER_TICK: usize = 160;
/// A late worker makes up this many ticks, so that a line keeps its rate. Older ones are skipped.
const MAX_CATCH_UP: u32 = 25;
/// While this many reports wait for control, those that a peer can cause at will are dropped.
const MAX_REPORTS: usize = 4_096;

/// The media of all contexts, or in a daemon with several media threads, of one thread's.
///
/// After each `handle_*` call, act on all of [`Worker::poll_output`], hand all of
/// [`Worker::poll_report`] to the gateway, and sleep until [`Worker::poll_timeout`].
pub struct Worker {
    lines: BTreeMap<LineId, Line>,
    legs: Legs,
    /// The multiplexes whose bearer is a leg.
    clearmodes: BTreeMap<RtpPort, Clearmode>,
    /// The legs that play a tone.
    sounding: HashSet<RtpPort>,
    /// The legs that have joined a multicast group.
    joined: BTreeSet<RtpPort>,
    effects: Effects,
    next_tick: Option<Instant>,
    lag: Lag,
}

/// The room that is kept between calls.
const IDLE_LEGS: usize = 4;

type Legs = foldhash::HashMap<RtpPort, Box<Leg>>;

/// What every part of the worker writes to.
struct Effects {
    outbox: Outbox,
    reports: VecDeque<Report>,
    faults: Faults,
    rtp_sent: IntCounter,
    rtp_received: IntCounter,
    lines_out_of_service: IntGauge,
    /// Sent and received, each in the order of [`multiplex::SHARES`].
    bearer_octets: [[IntCounter; 5]; 2],
    transcoder: Transcoder,
    random: fastrand::Rng,
    trace_h245: bool,
    nat_latching: bool,
    /// How many ticks have run.
    ticks: u64,
    hairpins: Hairpins,
    rtcp_timers: Deadlines<RtpPort>,
    /// Time zero of all sender reports.
    epoch: Option<Instant>,
    /// Tells this run's RTCP names from another gateway's.
    instance: u32,
}

impl Effects {
    fn report(&mut self, owner: &Owner, happening: Happening) {
        let source = Source::Termination(owner.termination.clone());
        self.reports.push_back(Report { source, happening });
    }

    fn has_room_for_samples(&self) -> bool {
        self.reports.len() < MAX_REPORTS
    }

    /// Reports something that a peer can cause at will.
    fn report_sample(&mut self, owner: &Owner, happening: Happening) {
        if self.has_room_for_samples() {
            self.report(owner, happening);
        }
    }
}

impl Worker {
    /// A worker for the configured lines. With `trace_h245` it gives out [`Output::H245`].
    pub fn new(config: &Config, registry: &Registry, trace_h245: bool) -> Self {
        let mut random = fastrand::Rng::with_seed(config.seed);
        let help = "RTP packets, by direction";
        let packets = registry.counter_vec("mgw_rtp_packets_total", help, &["direction"]);
        let help = "Octets of H.223 bearers, by direction and by what they carried";
        let octets =
            registry.counter_vec("mgw_bearer_octets_total", help, &["direction", "content"]);
        let bearer_octets = ["sent", "received"].map(|direction| {
            multiplex::SHARES.map(|content| octets.with_label_values(&[direction, content]))
        });
        let help = "Lines whose device is missing or does not answer";
        Self {
            lines: (config.lines.iter().enumerate())
                .map(|(index, spec)| (LineId(index), spec))
                .map(|(id, spec)| (id, Line::new(id, spec, &config.modem_init)))
                .collect(),
            legs: Legs::default(),
            clearmodes: BTreeMap::new(),
            sounding: HashSet::new(),
            joined: BTreeSet::new(),
            effects: Effects {
                outbox: Outbox::default(),
                reports: VecDeque::new(),
                faults: Faults::new(registry),
                rtp_sent: packets.with_label_values(&["sent"]),
                rtp_received: packets.with_label_values(&["received"]),
                lines_out_of_service: registry.gauge("mgw_lines_out_of_service", help),
                bearer_octets,
                transcoder: Transcoder::new(config.transcodes, registry),
                instance: random.u32(..),
                random,
                trace_h245,
                nat_latching: config.nat_latching,
                ticks: 0,
                hairpins: Hairpins::new(),
                rtcp_timers: Deadlines::default(),
                epoch: None,
            },
            next_tick: None,
            lag: Lag::default(),
        }
    }

    /// Takes an order from the gateway.
    pub fn handle_order(&mut self, order: Order, now: Instant) {
        match order {
            Order::SetLeg(port, plan) => self.set_leg(port, plan, now),
            Order::DropLeg(port) => drop(self.take_leg(port)),
            Order::SetMultiplex(Bearer::Rtp(port), plan) => self.set_clearmode(port, plan, now),
            Order::SetMultiplex(Bearer::Line(id), plan) => {
                self.with_line(id, now, |line, _, _| line.set_multiplex(plan))
            }
            Order::DropMultiplex(Bearer::Rtp(port)) => {
                if let Some(clearmode) = self.clearmodes.remove(&port) {
                    clearmode.close(&mut self.legs, now, &mut self.effects);
                }
            }
            Order::DropMultiplex(Bearer::Line(id)) => {
                self.with_line(id, now, |line, _, _| line.drop_multiplex(now))
            }
            Order::SetCircuit(id, context, plan) => {
                self.with_line(id, now, |line, _, effects| {
                    line.set_circuit(context, plan, effects)
                });
            }
            Order::Line(id, context, request) => {
                self.with_line(id, now, |line, _, _| {
                    line.handle_request(context, request, now)
                });
            }
            Order::H245(bearer, message) => {
                if let Some(multiplex) = self.multiplex(bearer) {
                    multiplex.send_h245(message);
                }
            }
            Order::Refresh(bearer) => {
                let ports = self.multiplex(bearer).map(|it| it.plan.legs.clone());
                for port in ports.unwrap_or_default() {
                    if let Some(leg) = self.legs.get_mut(&port) {
                        leg.refresh();
                    }
                }
            }
        }
    }

    fn take_leg(&mut self, port: RtpPort) -> Option<Box<Leg>> {
        self.sounding.remove(&port);
        self.joined.remove(&port);
        self.effects.rtcp_timers.cancel(&port);
        let leg = self.legs.remove(&port);
        // A table that turns over doubles even when it is half empty.
        if self.legs.is_empty() {
            self.legs.shrink_to(IDLE_LEGS);
        }
        leg
    }

    fn multiplex(&mut self, bearer: Bearer) -> Option<&mut Multiplex> {
        match bearer {
            Bearer::Rtp(port) => Some(&mut self.clearmodes.get_mut(&port)?.multiplex),
            Bearer::Line(id) => self.lines.get_mut(&id)?.multiplex(),
        }
    }

    fn set_clearmode(&mut self, port: RtpPort, plan: Box<MultiplexPlan>, now: Instant) {
        if let Some(clearmode) = self.clearmodes.get_mut(&port) {
            clearmode.multiplex.replan(plan);
        } else {
            let clearmode = Clearmode::new(port, plan, &mut self.effects);
            self.clearmodes.insert(port, clearmode);
        }
        self.next_tick.get_or_insert(now + TICK);
    }

    fn set_leg(&mut self, port: RtpPort, plan: Box<LegPlan>, now: Instant) {
        if plan.tones.is_empty() {
            self.sounding.remove(&port);
        } else {
            self.sounding.insert(port);
            self.next_tick.get_or_insert(now + TICK);
        }
        if plan.group.as_ref().is_some_and(|it| it.is_joined) {
            self.joined.insert(port);
            self.next_tick.get_or_insert(now + TICK);
        } else {
            self.joined.remove(&port);
        }
        match self.legs.entry(port) {
            Entry::Occupied(leg) => leg.into_mut().replan(plan, &mut self.effects),
            Entry::Vacant(place) => {
                place.insert(Leg::new(port, plan, now, &mut self.effects).into());
            }
        }
    }

    /// Takes a datagram from an RTP socket.
    pub fn handle_rtp(&mut self, port: RtpPort, from: SocketAddr, octets: &[u8], now: Instant) {
        let (legs, effects) = (&mut self.legs, &mut self.effects);
        match self.clearmodes.get_mut(&port) {
            Some(clearmode) => clearmode.handle_rtp(from, octets, legs, now, effects),
            None => leg::receive(legs, port, from, octets, now, effects),
        }
    }

    /// Takes a datagram from the RTCP socket of the stream at `port`.
    pub fn handle_rtcp(&mut self, port: RtpPort, from: SocketAddr, octets: &[u8], now: Instant) {
        if let Some(leg) = self.legs.get_mut(&port) {
            leg.handle_rtcp(from, octets, now, &mut self.effects);
        }
    }

    /// Takes RTP or RTCP that was sent to the multicast group of the stream at `port`.
    pub fn handle_group(&mut self, port: RtpPort, from: SocketAddr, octets: &[u8], now: Instant) {
        group::receive(&mut self.legs, port, from, octets, now, &mut self.effects);
    }

    /// A line's device was opened, or its peer connected.
    pub fn handle_attached(&mut self, id: LineId, now: Instant) {
        self.with_line(id, now, |line, _, _| line.handle_attached(now));
    }

    /// A line's device is gone, or could not be opened.
    pub fn handle_detached(&mut self, id: LineId, now: Instant) {
        self.with_line(id, now, |line, _, _| line.handle_detached());
    }

    /// Takes octets from a line's device, in pieces of any size.
    pub fn handle_line(&mut self, id: LineId, octets: &[u8], now: Instant) {
        self.with_line(id, now, |line, legs, effects| {
            line.handle_octets(octets, legs, now, effects);
        });
    }

    /// Takes octets from a line's separate data port, in pieces of any size.
    pub fn handle_data(&mut self, id: LineId, octets: &[u8], now: Instant) {
        self.with_line(id, now, |line, legs, effects| {
            line.handle_data(octets, legs, now, effects);
        });
    }

    /// Runs the ticks and sends the RTCP reports that are due.
    pub fn handle_timeout(&mut self, now: Instant) {
        let lateness = self
            .next_tick
            .and_then(|due| now.checked_duration_since(due));
        while let Some(due) = self.next_tick.filter(|due| *due <= now) {
            let skipped = (now - due)
                .saturating_sub(TICK * MAX_CATCH_UP)
                .div_duration_f32(TICK) as u32;
            let mut wanted = !self.joined.is_empty();
            for port in &self.joined {
                group::handle_tick(&mut self.legs, *port, now, &mut self.effects);
            }
            for line in self.lines.values_mut() {
                wanted |= line.handle_tick(skipped, &mut self.legs, now, &mut self.effects);
            }
            for clearmode in self.clearmodes.values_mut() {
                wanted |= clearmode.handle_tick(skipped, &mut self.legs, now, &mut self.effects);
            }
            for port in &self.sounding {
                if let Some(leg) = self.legs.get_mut(port) {
                    leg.play_tone(now, &mut self.effects);
                    wanted = true;
                }
            }
            wanted |= self.effects.transcoder.handle_tick();
            self.effects.ticks += 1;
            self.next_tick = wanted.then_some(due + TICK * (1 + skipped));
        }
        // A video call has two legs.
        let bearers = self.next_tick.map_or(0, |_| self.legs.len() / 2);
        if let Some(is_behind) = lateness.and_then(|it| self.lag.note(it, bearers)) {
            self.effects.reports.push_back(Report::behind(is_behind));
        }
        while let Some(port) = self.effects.rtcp_timers.pop_due(now) {
            if let Some(leg) = self.legs.get_mut(&port) {
                leg.send_report(now, &mut self.effects);
            }
        }
    }

    /// A transcoder has been started, for the first time or in place of another.
    pub fn handle_transcoder_start(&mut self) {
        self.effects.transcoder.handle_start();
    }

    /// Takes a message from the transcoder.
    pub fn handle_transcoded(&mut self, message: transcoding::Message) {
        self.effects.transcoder.handle_message(message);
    }

    /// The next thing to do outside, and its octets.
    pub fn poll_output(&mut self) -> Option<(Output, &[u8])> {
        let Effects {
            outbox, transcoder, ..
        } = &mut self.effects;
        if !transcoder.outgoing.is_empty() {
            outbox.push(Output::Transcoder, &transcoder.outgoing);
            transcoder.outgoing.clear();
        }
        self.effects.outbox.pop()
    }

    /// The next report for the gateway.
    pub fn poll_report(&mut self) -> Option<Report> {
        self.effects.reports.pop_front()
    }

    pub(crate) fn octets_of_output(&self) -> usize {
        self.effects.outbox.octets()
    }

    pub(crate) fn legs(&self) -> usize {
        self.legs.len()
    }

    pub(crate) fn has_reports(&self) -> bool {
        !self.effects.reports.is_empty()
    }

    pub(crate) fn next_tick(&self) -> Option<Instant> {
        self.next_tick
    }

    /// When to call [`Worker::handle_timeout`].
    pub fn poll_timeout(&self) -> Option<Instant> {
        [self.next_tick, self.effects.rtcp_timers.earliest()]
            .into_iter()
            .flatten()
            .min()
    }

    /// Whether no RTP stream is left and every line has hung up.
    pub fn is_idle(&self) -> bool {
        self.legs.is_empty() && self.lines.values().all(Line::is_idle)
    }

    fn with_line(
        &mut self,
        id: LineId,
        now: Instant,
        act: impl FnOnce(&mut Line, &mut Legs, &mut Effects),
    ) {
        if let Some(line) = self.lines.get_mut(&id) {
            act(line, &mut self.legs, &mut self.effects);
            line.settle(&mut self.legs, now, &mut self.effects);
            self.next_tick.get_or_insert(now + TICK);
        }
    }
}
