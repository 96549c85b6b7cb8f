//! The jitter buffer, in virtual time.

use std::time::{Duration, Instant};

use rtp_media::Continuity::{InOrder, Missing, Start};
use rtp_media::{Arrival, Continuity, JitterBuffer, Packet, Reception};

const HOLD: u64 = 60;

struct Bench {
    buffer: JitterBuffer,
    start: Instant,
}

fn packet(ssrc: u32, sequence: u16, payload: &[u8]) -> Packet<'_> {
    Packet {
        payload_type: 97,
        marker: false,
        sequence,
        timestamp: 0,
        ssrc,
        payload,
    }
}

impl Bench {
    fn new() -> Self {
        Self {
            buffer: JitterBuffer::new(Duration::from_millis(HOLD)),
            start: Instant::now(),
        }
    }

    fn push(&mut self, ms: u64, ssrc: u32, sequence: u16) -> Arrival {
        let now = self.start + Duration::from_millis(ms);
        self.buffer
            .push(&packet(ssrc, sequence, &sequence.to_be_bytes()), now)
    }

    fn hold(&mut self, ms: u64, ssrc: u32, sequences: &[u16]) {
        for &sequence in sequences {
            assert_eq!(self.push(ms, ssrc, sequence), Arrival::Held);
        }
    }

    fn drain(&mut self, ms: u64) -> Vec<(u16, Continuity)> {
        let mut found = Vec::new();
        while let Some(next) = self.buffer.pop(self.start + Duration::from_millis(ms)) {
            assert_eq!(next.packet.payload, next.packet.sequence.to_be_bytes());
            found.push((next.packet.sequence, next.continuity));
        }
        found
    }
}

#[test]
fn the_first_packets_are_mended_across_wrap_when_the_later_ones_hold_ends() {
    let mut bench = Bench::new();
    bench.hold(0, 1, &[0]);
    bench.hold(50, 1, &[65535, 1]);
    assert_eq!(bench.drain(59), []);
    assert_eq!(bench.drain(60), [(65535, Start), (0, InOrder)]);
    assert_eq!(bench.drain(110), [(1, InOrder)]);
}

#[test]
fn duplicates_and_late_packets_are_dropped_and_gaps_reported() {
    let mut bench = Bench::new();
    bench.hold(0, 1, &[1, 4]);
    assert_eq!(bench.push(0, 1, 4), Arrival::Duplicate);
    assert_eq!(bench.drain(60), [(1, Start), (4, Missing(2))]);
    assert_eq!([3, 4].map(|n| bench.push(70, 1, n)), [Arrival::Late; 2]);
}

#[test]
fn a_restart_queues_behind_what_is_held() {
    for (ssrc, next) in [(2, 1001), (1, 20_000), (1, 10), (1, 50_000)] {
        let mut bench = Bench::new();
        bench.hold(0, 1, &[1000, 1002]);
        bench.hold(10, ssrc, &[next + 1, next]);
        bench.hold(20, 1, &[1001]);
        let old = [(1000, Start), (1001, InOrder), (1002, InOrder)];
        assert_eq!(bench.drain(60), old);
        assert_eq!(bench.drain(70), [(next, Start), (next + 1, InOrder)]);
    }
}

#[test]
fn an_earlier_source_may_come_back() {
    let mut bench = Bench::new();
    for (ms, ssrc, sequence) in [(0, 1, 5), (100, 2, 70), (200, 1, 6)] {
        bench.hold(ms, ssrc, &[sequence]);
        assert_eq!(bench.drain(ms + HOLD), [(sequence, Start)]);
    }
}

#[test]
fn one_very_late_packet_is_no_restart() {
    let mut bench = Bench::new();
    bench.hold(0, 1, &[1000, 500, 1001]);
    assert_eq!(bench.drain(60), [(1000, Start), (1001, InOrder)]);
}

#[test]
fn a_full_buffer_refuses_packets_and_recovers() {
    let mut bench = Bench::new();
    let limit = JitterBuffer::MAX_PACKETS as u16;
    bench.hold(0, 1, &Vec::from_iter(0..limit));
    assert_eq!(bench.push(0, 1, limit), Arrival::Overflow);
    assert_eq!(bench.drain(60).len(), JitterBuffer::MAX_PACKETS);
    bench.hold(60, 1, &[limit + 1]);
    assert_eq!(bench.drain(120), [(limit + 1, Missing(1))]);

    let half = vec![0; JitterBuffer::MAX_OCTETS / 2];
    let arrivals = [1, 2, 3].map(|n| bench.buffer.push(&packet(2, n, &half), bench.start));
    assert_eq!(arrivals, [Arrival::Held, Arrival::Held, Arrival::Overflow]);
}

#[test]
fn jitter_within_the_hold_loses_nothing() {
    for seed in 0..20 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let sent: Vec<u16> = (65_000..=65_535).chain(0..500).collect();
        let mut arrivals = Vec::new();
        for (tick, &sequence) in (0..).zip(&sent) {
            for _copy in 0..rng.u8(1..3) {
                arrivals.push((tick * 20 + rng.u64(..HOLD), sequence));
            }
        }
        arrivals.sort_unstable();
        let (mut bench, mut released) = (Bench::new(), Vec::new());
        for (ms, sequence) in arrivals {
            released.extend(bench.drain(ms));
            bench.push(ms, 1, sequence);
        }
        released.extend(bench.drain(60_000));
        assert!(released.iter().map(|r| r.0).eq(sent), "seed {seed}");
        assert!(released[1..].iter().all(|r| r.1 == InOrder), "seed {seed}");
    }
}

#[test]
fn any_numbering_keeps_the_accounts_straight() {
    let mut rng = fastrand::Rng::with_seed(3);
    let (mut bench, mut reception) = (Bench::new(), Reception::new(90_000));
    let (mut sequence, mut last) = (0u16, 0u16);
    for ms in 0..50_000 {
        let reach = rng.choice([2, 2, 2, 150, 4000, i16::MAX]).unwrap();
        sequence = sequence.wrapping_add_signed(rng.i16(-reach..=reach));
        let ssrc = rng.u32(..20) / 19;
        bench.push(ms * 10, ssrc, sequence);
        reception.record(
            &Packet {
                timestamp: rng.u32(..),
                ..packet(ssrc, sequence, &[])
            },
            bench.start,
        );
        for (released, continuity) in bench.drain(ms * 10) {
            match continuity {
                Start => {}
                InOrder => assert_eq!(released, last.wrapping_add(1)),
                Missing(count) => assert_eq!(u32::from(released.wrapping_sub(last)), count + 1),
            }
            last = released;
        }
    }
    assert_eq!(reception.received() + reception.duplicates(), 50_000);
}
