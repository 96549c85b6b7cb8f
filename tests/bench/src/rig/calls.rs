//! 3G video calls on CLEARMODE bearers. Each phone plays its clip, and the SIP side sends back
//! whatever it gets, so both directions carry sound and pictures.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use mnlab::clip::{Clip, Player};
use mnlab::handset::{Behaviour, Event, Handset};
use rtp_media::{Packet, Sender};

use super::controller::{Gateway, field, media_ports, stream};
use super::ends::Ends;
use super::flows::Flow;
use super::{PERIOD, p99};
use crate::clock::process_time;

/// For H.245, and for the media to come round.
const WARM_UP: Duration = Duration::from_secs(2);
const CLEARMODE: (&str, u8, &str) = ("audio", 101, "CLEARMODE/8000");
/// A call's ends are its bearer, its video and its audio.
const ENDS: usize = 3;
const CHANNELS: &str = "Stream = 1 { LocalControl { Mode = SendReceive } },
    Stream = 3 { LocalControl { Mode = SendReceive, mn324/lcnin = 2, mn324/lcnout = 102 } },
    Stream = 4 { LocalControl { Mode = SendReceive, mn324/lcnin = 1, mn324/lcnout = 101 } }";

/// Video and audio on the SIP side.
pub type Formats = [(&'static str, u8, &'static str); 2];

pub struct Outcome {
    /// The share of a core that the gateway's own process took.
    pub load: f64,
    /// Of the bearer's packets, each against the earliest pace of its call, in milliseconds.
    pub p99_lateness: f64,
    /// What the gateway sent to a call's ends, and so was sent, on average.
    pub flows: [Flow; ENDS],
    /// Fails unless every phone got nine tenths of its sound and half its pictures back.
    pub media: Result<()>,
}

struct Phone {
    handset: Handset,
    sender: Sender,
    /// Of each packet of the bearer: when it came, less its place in the stream.
    offsets: Vec<Duration>,
    first_timestamp: Option<u32>,
}

fn set_up(gateway: &mut Gateway, calls: usize, [video, audio]: Formats) -> Result<Vec<u16>> {
    let mut ports = Vec::new();
    for end in (0..calls * ENDS).step_by(ENDS) {
        let streams = [stream(3, end + 1, video), stream(4, end + 2, audio)].join(", ");
        let bearer = stream(1, end, CLEARMODE);
        let adds =
            format!("Add = $ {{ Media {{ {bearer} }} }}, Add = $ {{ Media {{ {streams} }} }}");
        let reply = gateway.controller.command("$", &adds)?;
        ports.extend(media_ports(&reply));
        let bearer = field(&reply, "Add")?;
        let add = format!("Add = $ {{ Mux = H223 {{ {bearer} }}, Media {{ {CHANNELS} }} }}");
        gateway
            .controller
            .command(field(&reply, "Context")?, &add)?;
    }
    ensure!(ports.len() == calls * ENDS, "a reply names no port");
    Ok(ports)
}

/// Sets the calls up, and measures for `length`. The phones' ticks are evenly spread.
pub fn run(
    gateway: &mut Gateway,
    calls: usize,
    formats: Formats,
    length: Duration,
) -> Result<Outcome> {
    let mut ends = Ends::new(set_up(gateway, calls, formats)?)?;
    let (clip, start) = (Clip::handset(), Instant::now());
    let player = Player::new(&clip, true);
    let pictures_a_second = clip.picture_count() as f64 / player.length().as_secs_f64();
    let behaviour = Behaviour {
        player,
        ..Behaviour::default()
    };
    let phone = |number: usize| {
        // So that the calls' pictures do not all come at once.
        let plays_after = Some(Duration::from_millis(300 + number as u64 * 37 % 200));
        let behaviour = Behaviour {
            plays_after,
            seed: number as u64,
            ..behaviour.clone()
        };
        Phone {
            handset: Handset::on_clear_channel(behaviour, start),
            sender: Sender::new(number as u32, 0, 0),
            offsets: Vec::new(),
            first_timestamp: None,
        }
    };
    let mut phones = Vec::from_iter((0..calls).map(phone));
    let (measured, mut turn, mut times) = (WARM_UP..WARM_UP + length, 0, Vec::new());
    let (mut datagram, mut buffer, mut totals) = (Vec::new(), [0; 2048], [(0, 0); ENDS]);
    while times.len() < 2 {
        let now = Instant::now();
        if now - start >= [measured.start, measured.end][times.len()] {
            times.push(process_time(gateway.daemon.id())?);
        }
        if now - start >= PERIOD * turn / calls as u32 {
            let (call, round) = (turn as usize % calls, turn / calls as u32);
            let Phone {
                handset, sender, ..
            } = &mut phones[call];
            turn += 1;
            handset.handle_tick(now);
            sender.write(
                CLEARMODE.1,
                false,
                160 * round,
                &handset.poll_octets(),
                &mut datagram,
            );
            ends.send(call * ENDS, &datagram)?;
        }
        for _ in 0..2 * ENDS {
            let Some((end, octets)) = ends.receive(&mut buffer) else {
                continue;
            };
            let (packet, now, kind) = (Packet::parse(octets)?, Instant::now(), end % ENDS);
            let (phone, counts) = (&mut phones[end / ENDS], measured.contains(&(now - start)));
            match kind {
                0 => phone.handle_bearer(&packet, now, counts.then(|| now - start)),
                _ => ends.send(end, octets)?,
            }
            if counts {
                totals[kind] = (totals[kind].0 + 1, totals[kind].1 + packet.payload.len());
            }
        }
    }
    let seconds = length.as_secs_f64();
    let check = |phone: Phone| {
        let clip = phone.received().unwrap_or_default();
        let (frames, pictures) = (clip.audio.len() as f64, clip.picture_count() as f64);
        ensure!(
            frames >= 0.9 * 50.0 * seconds && pictures >= 0.5 * pictures_a_second * seconds,
            "a phone got only {frames} frames and {pictures} pictures back: is the machine busy?"
        );
        Ok(())
    };
    Ok(Outcome {
        load: (times[1] - times[0]).div_duration_f64(length),
        p99_lateness: p99(phones.iter().flat_map(Phone::lateness).collect()),
        flows: totals.map(|(packets, octets)| Flow {
            packets_a_second: (packets as f64 / seconds / calls as f64).min(50.0),
            octets: (octets / packets.max(1)).max(8),
        }),
        media: phones.into_iter().try_for_each(check),
    })
}

impl Phone {
    fn handle_bearer(&mut self, packet: &Packet, now: Instant, elapsed: Option<Duration>) {
        self.handset.handle_octets(packet.payload, now);
        if let Some(elapsed) = elapsed {
            let first = *self.first_timestamp.get_or_insert(packet.timestamp);
            let place = PERIOD * (packet.timestamp.wrapping_sub(first) / 160);
            self.offsets.push(elapsed.saturating_sub(place));
        }
    }

    fn lateness(&self) -> impl Iterator<Item = Duration> {
        let earliest = self.offsets.iter().min().copied().unwrap_or_default();
        self.offsets.iter().map(move |offset| *offset - earliest)
    }

    fn received(mut self) -> Option<Clip> {
        self.handset.handle_line_lost();
        match self.handset.poll_event()? {
            Event::Ended(clip) => Some(clip),
            _ => None,
        }
    }
}
