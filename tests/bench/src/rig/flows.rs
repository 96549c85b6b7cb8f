//! Steady flows of RTP through a relay, evenly spread in time.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use rtp_media::{Packet, Sender};

use super::ends::Ends;
use super::{PERIOD, p99};
use crate::clock::process_time;

const WARM_UP: Duration = Duration::from_millis(600);
/// What comes later than this after the end is lost.
const GRACE: Duration = Duration::from_millis(200);
const PCMA: u8 = 8;

/// What one end sends.
#[derive(Clone, Copy)]
pub struct Flow {
    /// At most 50.
    pub packets_a_second: f64,
    /// Of payload, at least 8.
    pub octets: usize,
}

pub struct Outcome {
    /// The relay's share of a core.
    pub load: f64,
    /// The relay's processor time for each packet that came through.
    pub microseconds: f64,
    pub lost_percent: f64,
    /// From the load's send to its read, in milliseconds.
    pub p99_delay: f64,
}

/// Sends `flows[n]` to `ports[n]` of the process `relay`, and measures for `length`.
pub fn run(relay: u32, ports: Vec<u16>, flows: &[Flow], length: Duration) -> Result<Outcome> {
    let (mut ends, count) = (Ends::new(ports)?, flows.len());
    let mut senders = Vec::from_iter((0..count as u32).map(|ssrc| Sender::new(ssrc + 1, 0, 0)));
    let mut credits = Vec::from_iter((0..count).map(|_| fastrand::f64()));
    let (mut payload, mut datagram, mut buffer) = ([0xD5; 1500], Vec::new(), [0; 2048]);
    let mut delays = Vec::with_capacity(count * 50 * (1 + length.as_secs() as usize));
    let (measured, mut turn, mut sent) = (WARM_UP..WARM_UP + length, 0, 0);
    let (mut times, start) = (Vec::new(), Instant::now());
    while times.len() < 2 || start.elapsed() < measured.end + GRACE {
        let now = start.elapsed();
        if [measured.start, measured.end]
            .get(times.len())
            .is_some_and(|at| now >= *at)
        {
            times.push(process_time(relay)?);
            continue;
        }
        if now < measured.end && now >= PERIOD * turn / count as u32 {
            let (end, round) = (turn as usize % count, turn / count as u32);
            turn += 1;
            credits[end] += flows[end].packets_a_second * PERIOD.as_secs_f64();
            if credits[end] >= 1.0 {
                credits[end] -= 1.0;
                payload[..8].copy_from_slice(&(now.as_nanos() as u64).to_be_bytes());
                let payload = &payload[..flows[end].octets];
                senders[end].write(PCMA, false, 160 * round, payload, &mut datagram);
                ends.send(end, &datagram)?;
                sent += usize::from(measured.contains(&now));
            }
        }
        for _ in 0..2 {
            let packet = ends
                .receive(&mut buffer)
                .and_then(|(_, it)| Packet::parse(it).ok());
            let left = packet.and_then(|it| it.payload.first_chunk().copied());
            let left = left.map(|it| Duration::from_nanos(u64::from_be_bytes(it)));
            delays.extend(
                left.filter(|it| measured.contains(it))
                    .map(|it| start.elapsed() - it),
            );
        }
    }
    ensure!(!delays.is_empty(), "no packet came through");
    let seconds = (times[1] - times[0]).as_secs_f64();
    Ok(Outcome {
        load: seconds / length.as_secs_f64(),
        microseconds: 1e6 * seconds / delays.len() as f64,
        lost_percent: 100.0 * sent.abs_diff(delays.len()) as f64 / sent as f64,
        p99_delay: p99(delays),
    })
}
