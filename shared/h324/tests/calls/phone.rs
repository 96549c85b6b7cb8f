//! A phone that says what the test tells it to, in octets that our encoder had no part in.

use h223::{Demultiplexer, Multiplexer, crc16};
use h324::*;

use crate::end::*;

/// AMR, H.263 at QCIF MPI 2 and 47.9 kbit/s, and SDUs of 2,048 octets.
pub const CAPABILITIES: &str = concat!(
    "0270010600088175000a53400800080000c805e00180018001280280000034301160000700088175010101007a",
    "010002000180000119d00501df087040010080000285014000800002000001000000000002"
);
pub const DETERMINATION: &str = "01008080123456";
pub const CAPABILITIES_ACK: &str = "218001";
pub const YOU_ARE_MASTER: &str = "2080";
pub const YOU_ARE_SLAVE: &str = "20a0";
pub const AUDIO_ACK: &str = "22800064";
pub const VIDEO_ACK: &str = "22800065";
pub const ENTRIES_ACK: &str = "250001301230";
/// Channel 1, AL2 without sequence numbers.
pub const OPEN_AMR: &str = "030000000e181160000700088175010101007a01000200012300";
/// Channel 2, AL2 with sequence numbers.
pub const OPEN_H263: &str = "0300000108e8028001df08704001002480";

#[derive(Clone, Copy)]
pub enum Acknowledging {
    Nsrp,
    Srp,
    Never,
}

pub struct Phone {
    pub gateway: End,
    pub multiplexer: Multiplexer,
    pub acknowledging: Acknowledging,
    /// The SRP frames from the gateway, without CRC.
    pub frames: Vec<Vec<u8>>,
    demultiplexer: Demultiplexer,
    number: u8,
}

impl Phone {
    pub fn new(config: Config) -> Self {
        Self {
            gateway: End::new(config),
            multiplexer: Multiplexer::new(),
            acknowledging: Acknowledging::Nsrp,
            frames: Vec::new(),
            demultiplexer: Demultiplexer::new(),
            number: 0,
        }
    }

    /// The gateway has asked for its channels and entries.
    pub fn negotiated() -> Self {
        let mut phone = Self::new(gateway_config());
        phone.run(5);
        phone.say(&[CAPABILITIES, DETERMINATION]);
        phone.say(&[CAPABILITIES_ACK, YOU_ARE_MASTER]);
        phone
    }

    pub fn established() -> Self {
        let mut phone = Self::negotiated();
        phone.say(&[AUDIO_ACK, VIDEO_ACK, ENTRIES_ACK]);
        assert_eq!(phone.gateway.opened(Direction::Out).len(), 2);
        phone
    }

    /// Sends the messages in one command, and returns the gateway's new ones.
    pub fn say(&mut self, messages: &[&str]) -> Vec<String> {
        let before = self.gateway.said.len();
        self.send_segment(0xFF, &hex::decode(messages.concat()).expect("hex"));
        self.run(6);
        self.gateway.said[before..].to_vec()
    }

    pub fn send_segment(&mut self, mark: u8, segment: &[u8]) {
        self.send_frame(&[&[0xF9, self.number, mark], segment].concat());
        self.number = self.number.wrapping_add(1);
    }

    pub fn send_frame(&mut self, body: &[u8]) {
        let frame = [body, &crc16(body).to_le_bytes()].concat();
        self.multiplexer
            .send(LogicalChannel::CONTROL, &frame)
            .expect("room for a frame");
    }

    pub fn run(&mut self, ticks: usize) {
        for _ in 0..ticks {
            let mut bearer = [0; 160];
            self.multiplexer.fill(&mut bearer);
            let (answer, mut frames) = (self.gateway.tick(&bearer), Vec::new());
            let mut input = &answer[..];
            while self
                .demultiplexer
                .read_pdu(&mut input, |sdu| frames.push(sdu.payload.to_vec()))
            {}
            for mut frame in frames {
                frame.truncate(frame.len() - 2);
                match (&frame[..], self.acknowledging) {
                    (&[0xF9, number, ..], Acknowledging::Nsrp) => self.send_frame(&[0xF7, number]),
                    ([0xF9, ..], Acknowledging::Srp) => self.send_frame(&[0xFB]),
                    _ => {}
                }
                self.frames.push(frame);
            }
        }
    }

    /// Runs while keeping the round-trip probe content.
    pub fn stall(&mut self, seconds: usize) {
        const SKEW_INDICATION: &str = "6b00000100000097";
        for _ in 0..seconds {
            self.say(&[SKEW_INDICATION]);
            self.run(TICKS_PER_SECOND - 6);
        }
    }
}
