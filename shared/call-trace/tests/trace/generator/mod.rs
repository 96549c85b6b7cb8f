//! A busy exchange whose every frame is known to be of one call.
//!
//! A call starts every 20 ms and lasts 2 to 20 s. It has a context on one of three gateways and
//! a leg on each side of it. Each circuit, context id, port, binding id and SCCP reference goes to
//! the very next call that needs one, and the gateways all count from the same numbers.

mod script;
pub mod truth;
pub mod wire;

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use capture::packets::Frame;

use self::script::Script;
pub use self::script::table;

const FIRST_SECOND: u64 = 1_700_000_000;
const MILLISECONDS_BETWEEN_CALLS: u64 = 20;

/// What stands on one side of a context.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    Sip,
    Isup,
    Bicc,
    Bssap,
    Ranap,
}

/// The incoming and the outgoing side of each kind of call.
pub const ALL_JOINS: &[[Side; 2]] = &[
    [Side::Isup, Side::Sip],
    [Side::Sip, Side::Isup],
    [Side::Bssap, Side::Bicc],
    [Side::Ranap, Side::Isup],
    [Side::Bicc, Side::Sip],
];
pub const SIP_ONLY: &[[Side; 2]] = &[[Side::Sip, Side::Sip]];

/// Ids, and the millisecond from which each is free.
#[derive(Default)]
struct Pools(HashMap<(&'static str, u32), Vec<u64>>);

impl Pools {
    /// The lowest id that is free, from 1 on.
    fn take(&mut self, pool: (&'static str, u32), from: u64, until: u64) -> u32 {
        let ids = self.0.entry(pool).or_default();
        let index = ids
            .iter()
            .position(|&free| free <= from)
            .unwrap_or_else(|| {
                ids.push(0);
                ids.len() - 1
            });
        ids[index] = until;
        index as u32 + 1
    }
}

pub fn called_number(call: usize) -> String {
    format!("20{call:08}")
}

pub fn imsi(call: usize) -> String {
    format!("00101{call:010}")
}

/// Gives each Ethernet frame in order, with the index of its call.
pub fn generate(calls: usize, kinds: &[[Side; 2]], take: &mut dyn FnMut(usize, &Frame<'_>)) {
    let (mut pools, mut random) = (Pools::default(), fastrand::Rng::with_seed(7));
    let (mut due, mut number) = (BTreeMap::new(), 0);
    for call in 0..=calls {
        let mut now = call as u64 * MILLISECONDS_BETWEEN_CALLS;
        if call < calls {
            let (gateway, length) = (random.u32(1..=3), random.u64(2_000..20_000));
            let script = Script::new(call, gateway, now..now + length, &mut pools);
            let frames = script.play(kinds[random.usize(..kinds.len())]);
            for (index, (time, frame)) in frames.into_iter().enumerate() {
                due.insert((time, call, index), frame);
            }
        } else {
            now = u64::MAX;
        }
        while let Some(next) = due.first_entry().filter(|next| next.key().0 <= now) {
            let ((time, call, _), mut octets) = next.remove_entry();
            number += 1;
            if octets[23] == etherparse::IpNumber::SCTP.0 {
                octets[wire::TSN].copy_from_slice(&(number as u32).to_be_bytes());
            }
            let time = Duration::from_secs(FIRST_SECOND) + Duration::from_millis(time);
            take(call, &frame(number, time, &octets));
        }
    }
}

pub fn frame(number: usize, time: Duration, octets: &[u8]) -> Frame<'_> {
    Frame {
        number,
        time,
        link: 1,
        length: octets.len() as u32,
        octets,
    }
}

/// Writes the frames of [`generate`] as a pcap.
pub fn write(path: &std::path::Path, calls: usize, kinds: &[[Side; 2]]) {
    let file = std::io::BufWriter::new(std::fs::File::create(path).expect("a scratch file"));
    let mut pcap = capture::packets::Excerpt::new(file, &[1], false).expect("room");
    generate(calls, kinds, &mut |_, frame| {
        pcap.write(frame).expect("room")
    });
    pcap.finish().expect("room");
}
