//! Two links that ask each other over a network that loses, repeats and reorders.

use std::collections::{BTreeMap, HashMap};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use h248_codec::TransactionId;
use h248_link::{Config, Event, Incoming, Link};
use telemetry::Registry;

use crate::bench::{OTHER_PEER, PEER, actions, config, done};

const ADDRESSES: [SocketAddr; 2] = [PEER, OTHER_PEER];
const REQUESTS: u32 = 300;
const LOSS: f64 = 0.2;
const DUPLICATION: f64 = 0.2;

/// Something that happens to one side. A request's context id serves as its serial number.
enum Step {
    Ask(u32),
    Deliver(Vec<u8>),
    Answer(Incoming, u32),
}

struct Side {
    link: Link,
    registry: Registry,
    asked: HashMap<TransactionId, u32>,
    ran: Vec<u32>,
}

struct Network {
    sides: [Side; 2],
    steps: BTreeMap<(Instant, u64), (usize, Step)>,
    random: fastrand::Rng,
    now: Instant,
}

impl Network {
    fn new(seed: u64) -> Self {
        let side = |seed| {
            let registry = Registry::new();
            let link = Link::new(Config { seed, ..config() }, &registry);
            Side {
                link,
                registry,
                asked: HashMap::new(),
                ran: Vec::new(),
            }
        };
        // Equal seeds give both sides the same transaction ids, which must not confuse them.
        Self {
            sides: [side(seed), side(seed)],
            steps: BTreeMap::new(),
            random: fastrand::Rng::with_seed(seed),
            now: Instant::now(),
        }
    }

    fn schedule(&mut self, side: usize, step: Step, within_ms: u64) {
        let at = self.now + Duration::from_millis(self.random.u64(..=within_ms));
        self.steps.insert((at, self.random.u64(..)), (side, step));
    }

    fn next_due(&self) -> Option<Instant> {
        let timers = self
            .sides
            .iter()
            .filter_map(|side| side.link.poll_timeout());
        timers
            .chain(self.steps.keys().next().map(|&(at, _)| at))
            .min()
    }

    /// Runs until neither link wants a timer and nothing is in flight.
    fn run(&mut self) {
        while let Some(now) = self.next_due() {
            self.now = now;
            if let Some(entry) = self
                .steps
                .first_entry()
                .filter(|entry| entry.key().0 <= now)
            {
                let (side, step) = entry.remove();
                self.take(side, step);
            }
            for side in 0..2 {
                self.sides[side].link.handle_timeout(now);
                self.handle_events(side);
                self.carry(side);
            }
        }
    }

    fn take(&mut self, side: usize, step: Step) {
        let (Side { link, asked, .. }, peer) = (&mut self.sides[side], ADDRESSES[1 - side]);
        match step {
            Step::Ask(serial) => {
                let id = link.request(peer, actions(serial), self.now).expect("room");
                asked.insert(id, serial);
            }
            Step::Deliver(octets) => link.handle_datagram(peer, &octets, self.now),
            Step::Answer(incoming, serial) => link.reply(incoming, Ok(done(serial)), self.now),
        }
    }

    fn handle_events(&mut self, side: usize) {
        while let Some(event) = self.sides[side].link.poll_event() {
            match event {
                Event::Request { incoming, actions } => {
                    let serial = actions[0].context.0;
                    self.sides[side].ran.push(serial);
                    let thinking_ms = if serial % 10 == 0 { 40_000 } else { 5 };
                    self.schedule(side, Step::Answer(incoming, serial), thinking_ms);
                }
                Event::Reply { id, result, .. } => {
                    let serial = self.sides[side].asked.remove(&id).expect("one reply only");
                    assert_eq!(result, Ok(done(serial)));
                }
                Event::Unanswered { id, .. } => panic!("transaction {id} is unanswered"),
            }
        }
    }

    fn carry(&mut self, from: usize) {
        while let Some(transmit) = self.sides[from].link.poll_transmit() {
            assert_eq!(transmit.to, ADDRESSES[1 - from]);
            if self.random.f64() < DUPLICATION {
                self.schedule(1 - from, Step::Deliver(transmit.payload.clone()), 5000);
            }
            if self.random.f64() >= LOSS {
                self.schedule(1 - from, Step::Deliver(transmit.payload), 80);
            }
        }
    }
}

#[test]
fn every_request_runs_exactly_once_and_nothing_is_left() {
    for seed in 0..5 {
        let mut network = Network::new(seed);
        for serial in 1..=REQUESTS {
            network.schedule(0, Step::Ask(serial), 3000);
            network.schedule(1, Step::Ask(serial), 3000);
        }
        network.run();
        for mut side in network.sides {
            side.ran.sort_unstable();
            assert_eq!(side.ran, Vec::from_iter(1..=REQUESTS), "seed {seed}");
            assert!(side.asked.is_empty(), "seed {seed}");
            let metric = |name| side.registry.value(&format!("h248_{name}")).unwrap();
            for held in [
                "requests_outstanding",
                "requests_running",
                "reply_cache_entries",
                "reply_cache_bytes",
            ] {
                assert_eq!(metric(held), 0.0, "{held}");
            }
            for exercised in [
                "retransmissions_total",
                "duplicate_requests_total",
                "pendings_received_total",
                "stray_replies_total",
            ] {
                assert!(metric(exercised) > 20.0, "{exercised}");
            }
        }
    }
}
