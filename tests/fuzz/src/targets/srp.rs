//! SRP, CCSRL and the H.245 procedures behind them, as a `Session` and a `Monitor` hear them.
//!
//! Frames get a good CRC and a clean multiplex. Whatever they say, all that the session sends is
//! H.245 that can be read, and the session ends when it is told to.

use std::time::{Duration, Instant};

use h223::{Multiplexer, crc16};
use h324::{Codec, Config, Direction, Framing, LogicalChannel, Monitor, Session};

use super::h223::LEVELS;
use crate::steps::{self, pick};
use crate::{Target, samples};

pub(super) const TARGET: Target = Target {
    name: "srp",
    check,
    seeds,
};

const CODECS: [Codec; 4] = [Codec::Amr, Codec::H263, Codec::Mpeg4, Codec::H264];
const TICK: Duration = Duration::from_millis(20);

/// H.245 in the next command, after a response to the session's last one.
const MESSAGES: u8 = 0;
const FRAME: u8 = 1;
const WITHOUT_CRC: u8 = 2;
const WAIT: u8 = 3;

struct Call {
    now: Instant,
    peer: Multiplexer,
    session: Session,
    monitor: Monitor,
}

impl Call {
    fn send(&mut self, body: &[u8]) {
        let frame = [body, &crc16(body).to_le_bytes()].concat();
        let _ = self.peer.send(LogicalChannel::CONTROL, &frame);
    }

    fn tick(&mut self) {
        let mut bearer = [0; 160];
        self.now += TICK;
        self.peer.fill(&mut bearer);
        self.monitor.handle_bearer(&bearer);
        self.session.handle_bearer(&bearer, self.now);
        self.session.poll_bearer(&mut bearer, self.now);
        while self.session.poll_event().is_some() {}
        while let Some((direction, octets)) = self.session.poll_trace() {
            if direction == Direction::Out {
                let decoded = h245::Message::decode(&octets).map(|(_, length)| length);
                assert_eq!(decoded.ok(), Some(octets.len()), "{}", hex::encode(octets));
            }
        }
    }
}

fn check(input: &[u8]) -> bool {
    let mut steps = steps::split(input);
    let Some((options, _)) = steps.next() else {
        return false;
    };
    let framing = Framing {
        level: pick(&LEVELS[..3], options & 3),
        ..Framing::default()
    };
    let config = Config {
        framing,
        wnsrp: options & 4 > 0,
        two_way_video: options & 8 > 0,
        symmetric: options & 16 > 0,
        relays_h245: options >> 5 == 7,
        keep_trace: true,
        ..Config::gateway(CODECS.into(), 1)
    };
    let (now, patience) = (Instant::now(), config.timers.end);
    let mut call = Call {
        now,
        peer: Multiplexer::new(),
        session: Session::new(config, now),
        monitor: Monitor::new(),
    };
    call.peer.set_framing(framing);
    (0..2).for_each(|_| call.tick());
    let mut number = 0;
    for (action, octets) in steps {
        match action % 4 {
            MESSAGES => {
                call.send(&[0xFB]);
                call.send(&[&[0xF9, number, 0xFF], octets].concat());
                number += 1;
            }
            FRAME => call.send(octets),
            WITHOUT_CRC => drop(call.peer.send(LogicalChannel::CONTROL, octets)),
            _ => call.now += 10 * TICK * u32::from(action / 4),
        }
        call.tick();
        while !call.peer.is_drained() {
            call.tick();
        }
    }
    call.session.end(call.now);
    for _ in 0..3 {
        call.now += patience;
        call.tick();
    }
    assert!(call.session.is_finished());
    let mut heard = std::iter::from_fn(|| call.monitor.poll_message());
    heard.any(|message| message.name != "undecodable")
}

/// What our simulated phone says in setting up a call.
pub(super) fn handset_messages() -> Vec<Vec<u8>> {
    let (mut now, mut bearer) = (Instant::now(), [0; 160]);
    let config = Config {
        keep_trace: true,
        ..Config::gateway(CODECS.into(), 1)
    };
    let mut gateway = Session::new(config, now);
    let mut phone = Session::new(Config::handset(CODECS.into(), 2), now);
    for _ in 0..50 {
        now += TICK;
        gateway.poll_bearer(&mut bearer, now);
        phone.handle_bearer(&bearer, now);
        phone.poll_bearer(&mut bearer, now);
        gateway.handle_bearer(&bearer, now);
    }
    let trace = std::iter::from_fn(|| gateway.poll_trace());
    let heard = trace.filter(|(direction, _)| *direction == Direction::In);
    heard.map(|(_, octets)| octets).collect()
}

fn seeds() -> Vec<Vec<u8>> {
    let own = handset_messages();
    let call = |options, messages: &[Vec<u8>]| {
        let messages = messages.iter().map(|message| (MESSAGES, &message[..]));
        let (set_up, pause) = ([(options, &[][..])], [(WAIT + 40, &[][..])]);
        steps::join(set_up.into_iter().chain(messages).chain(pause))
    };
    let mut seeds = Vec::from_iter([0, 1, 2, 4, 8, 16, 224].map(|options| call(options, &own)));
    let real = samples::h245("real.tsv");
    seeds.extend(real.chunks(10).map(|messages| call(0, messages)));
    for messages in samples::h245("random.txt").chunks(4).take(150) {
        seeds.push(call(0, &[&own, messages].concat()));
    }
    for (options, command, response) in [(0, 0xF9, 0xF7), (4, 0xF1, 0xF3)] {
        let (early, last) = ([command, 0, 0, 0x20], [command, 1, 0xFF, 0xA0]);
        let response = [response, 0];
        let frames = [&early[..], &last, &response].map(|frame| (FRAME, frame));
        seeds.push(steps::join([&[(options, &[][..])][..], &frames].concat()));
    }
    seeds
}
