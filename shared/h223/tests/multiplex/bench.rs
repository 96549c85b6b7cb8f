//! A usual call's table, and a level 2 writer and reader that share nothing with the crate.

use h223::*;

use crate::walker::header;
pub use crate::walker::{END, FLAG};

pub const AUDIO: LogicalChannel = LogicalChannel(1);
pub const VIDEO: LogicalChannel = LogicalChannel(2);
pub const AUDIO_FORMAT: ChannelFormat = ChannelFormat {
    layer: AdaptationLayer::Al2,
    segmentable: false,
};
pub const VIDEO_FORMAT: ChannelFormat = ChannelFormat {
    layer: AdaptationLayer::Al2Sequenced,
    segmentable: true,
};

/// Channel, payload, damaged.
pub type Heard = (LogicalChannel, Vec<u8>, bool);

pub fn slot(channel: LogicalChannel, repeat: Repeat) -> Element {
    Element {
        content: Content::Channel(channel),
        repeat,
    }
}

pub fn code(number: u8) -> MuxCode {
    MuxCode::new(number).expect("a code from 1 to 15")
}

/// 1 is audio, 2 is video, 3 is 32 octets of audio and then video.
pub fn usual_pair() -> (Multiplexer, Demultiplexer) {
    let rest = |channel| slot(channel, Repeat::UntilClosingFlag);
    pair(&[
        vec![rest(AUDIO)],
        vec![rest(VIDEO)],
        vec![slot(AUDIO, Repeat::Finite(32)), rest(VIDEO)],
    ])
}

pub fn pair(entries: &[Vec<Element>]) -> (Multiplexer, Demultiplexer) {
    let (mut sender, mut receiver) = (Multiplexer::new(), Demultiplexer::new());
    for (number, elements) in (1..).zip(entries) {
        let entry = MuxEntry::new(elements).expect("a valid entry");
        sender.set_entry(code(number), Some(entry.clone()));
        receiver.set_entry(code(number), Some(entry));
    }
    for (channel, format) in [(AUDIO, AUDIO_FORMAT), (VIDEO, VIDEO_FORMAT)] {
        sender
            .open(channel, format, 1 << 16)
            .expect("room for a channel");
        receiver.open(channel, format).expect("room for a channel");
    }
    (sender, receiver)
}

pub fn random_octets(random: &mut fastrand::Rng, length: usize) -> Vec<u8> {
    (0..length).map(|_| random.u8(..)).collect()
}

/// From H.223 bit order to the bearer's, or back.
pub fn reversed(octets: &[u8]) -> Vec<u8> {
    octets.iter().map(|octet| octet.reverse_bits()).collect()
}

/// Header, payload and closing flag, in H.223 bit order.
pub fn pdu(code: u8, payload: &[u8], closing: [u8; 2]) -> Vec<u8> {
    [&header(code, payload.len()), payload, &closing].concat()
}

/// A flag and one stuffing PDU, which put a receiver in step, and then `parts`, for the bearer.
pub fn stream(parts: &[Vec<u8>]) -> Vec<u8> {
    reversed(&[FLAG.to_vec(), pdu(0, &[], FLAG), parts.concat()].concat())
}

/// The code and payload length of each whole PDU in a faultless bearer stream.
pub fn layout(bearer: &[u8]) -> Vec<(u8, usize)> {
    let octets = reversed(bearer);
    let (mut rest, mut found) = (&octets[2..], Vec::new());
    while let [first, second, _, behind @ ..] = rest {
        let (code, length) = (first & 15, usize::from(first >> 4 | second << 4));
        let Some(&[a, b]) = behind.get(length..length + 2) else {
            break;
        };
        assert!([FLAG, END].contains(&[a, b]));
        assert_eq!(rest[..length + 5], pdu(code, &behind[..length], [a, b]));
        found.push((code, length));
        rest = &behind[length + 2..];
    }
    found
}

pub fn with_crc(octets: &[u8]) -> Vec<u8> {
    [octets, &[crc8(octets)]].concat()
}

pub fn read(receiver: &mut Demultiplexer, mut bearer: &[u8]) -> Vec<Heard> {
    let mut heard = Vec::new();
    while receiver.read_pdu(&mut bearer, |sdu| {
        heard.push((sdu.channel, sdu.payload.to_vec(), sdu.damaged))
    }) {}
    heard
}

pub fn ticks(sender: &mut Multiplexer, count: usize) -> Vec<u8> {
    let mut bearer = vec![0; count * 160];
    bearer.chunks_mut(160).for_each(|tick| sender.fill(tick));
    bearer
}
