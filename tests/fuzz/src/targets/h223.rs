//! H.223, at every level and in both bit orders, with the input's own table and channels.
//!
//! A clean bearer gives back the SDUs that were sent. On any bearer, where it is cut makes no
//! difference. SDUs go through our multiplexer and are damaged after, so their CRCs are no obstacle.

use h223::*;

use crate::steps::{self, pick};
use crate::{Target, samples};

pub(super) const TARGET: Target = Target {
    name: "h223",
    check,
    seeds,
};

pub(super) const LEVELS: [Level; 5] = [
    Level::Two,
    Level::Zero,
    Level::One,
    Level::OneDoubleFlag,
    Level::TwoWithHeader,
];
const LAYERS: [AdaptationLayer; 6] = [
    AdaptationLayer::Al2,
    AdaptationLayer::Al2Sequenced,
    AdaptationLayer::Al1,
    AdaptationLayer::Al3(ControlField::Absent),
    AdaptationLayer::Al3(ControlField::OneOctet),
    AdaptationLayer::Al3(ControlField::TwoOctets),
];
/// Audio, video, and 32 octets of audio before video.
const USUAL_TABLE: &[u8] = b"\x01\x00\xFF\x02\x00\xFF\x01\x20\x02\x00";

const SEND: u8 = 0;
const RAW: u8 = 1;
const FLIP: u8 = 2;
const SUPERVISE: u8 = 3;

type Heard = (LogicalChannel, Vec<u8>, bool);

/// The set-up's octet is the framing. Then come two channels' layers, and the table.
fn check(input: &[u8]) -> bool {
    let mut steps = steps::split(input);
    let Some((framing, &[audio, video, ref table @ ..])) = steps.next() else {
        return false;
    };
    let mut sender = Multiplexer::new();
    let mut receivers = [Demultiplexer::new(), Demultiplexer::new()];
    sender.set_framing(Framing {
        level: pick(&LEVELS, framing),
        order: pick(&[BitOrder::TopFirst, BitOrder::BottomFirst], framing / 5),
    });
    for (number, layer) in [(1, audio), (2, video)] {
        let channel = LogicalChannel(number);
        let format = ChannelFormat {
            layer: pick(&LAYERS, layer & 15),
            segmentable: number == 2,
        };
        sender.open(channel, format, 4096).expect("room");
        for receiver in &mut receivers {
            receiver.open(channel, format).expect("room");
            if layer > 127 {
                receiver.recover_losses(channel);
            }
        }
    }
    let codes = (1..).map_while(MuxCode::new);
    for (code, mut octets) in codes.zip(table.split(|&octet| octet == 0xFF)) {
        let entry = MuxEntry::new(&elements(&mut octets, 20)).ok();
        for receiver in &mut receivers {
            receiver.set_entry(code, entry.clone());
        }
        sender.set_entry(code, entry);
    }

    let (mut bearer, mut sent, mut is_clean) = (Vec::new(), Vec::new(), true);
    tick(&mut sender, &mut bearer);
    for (action, octets) in steps {
        let channel = LogicalChannel(u16::from(action / 4 % 3));
        match (action % 4, octets) {
            (SEND, [_, ..]) if sender.send(channel, octets).is_ok() => {
                sent.push((channel, octets.to_vec(), false));
            }
            (RAW, _) => bearer.extend(octets),
            (FLIP, &[back, mask, ..]) => {
                let at = bearer.len().saturating_sub(1 + usize::from(back));
                bearer[at] ^= mask;
            }
            (SUPERVISE, &[number, ..]) => {
                sender.supervise(channel, Supervision::Requested(number.into()));
            }
            _ => {}
        }
        is_clean &= action % 4 == SEND;
        if action < 128 && action % 4 == SEND {
            tick(&mut sender, &mut bearer);
        }
    }
    for _ in 0..4 {
        tick(&mut sender, &mut bearer);
    }
    let is_drained = sender.is_drained();
    tick(&mut sender, &mut bearer);

    let [whole, in_pieces] = &mut receivers;
    let mut heard = read(whole, &bearer, bearer.len());
    assert_eq!(read(in_pieces, &bearer, 1 + input.len() % 200), heard);
    assert!(heard.iter().all(|(_, sdu, _)| sdu.len() <= MAX_SDU));
    let is_plain = sent
        .iter()
        .all(|(_, sdu, _)| is_transparent(sender.framing(), sdu));
    if is_clean && is_drained && is_plain {
        // The first SDU after finding a level is doubted, so `damaged` is left out.
        let [heard, sent] = [&mut heard, &mut sent].map(|sdus| {
            sdus.sort_by_key(|(channel, ..)| channel.0);
            Vec::from_iter(sdus.iter().map(|(channel, sdu, _)| (channel, sdu)))
        });
        assert_eq!(heard, sent, "{:?}", sender.framing());
    }
    !heard.is_empty()
}

/// Below level 2 a payload can read as a flag, or as the stuffing of another level; letters cannot.
/// Level 0 shows its other bit order only by a control frame with a good CRC.
fn is_transparent(Framing { level, order }: Framing, sdu: &[u8]) -> bool {
    match (level, order) {
        (Level::Two | Level::TwoWithHeader, _) => true,
        (Level::Zero, BitOrder::BottomFirst) => false,
        _ => sdu.iter().all(u8::is_ascii_lowercase),
    }
}

/// Two octets each: a channel, a list's start or its end; and a count, of which 0 is endless.
fn elements(octets: &mut &[u8], depth: u8) -> Vec<Element> {
    let mut list = Vec::new();
    while let Some(&[kind, count]) = octets.split_off(..2) {
        let content = match kind % 8 {
            channel @ 0..4 => Content::Channel(LogicalChannel(channel.into())),
            4 | 5 if depth > 0 => Content::List(elements(octets, depth - 1)),
            _ => break,
        };
        let repeat = match u16::from_be_bytes([kind & 0xF8, count]) {
            0 => Repeat::UntilClosingFlag,
            count => Repeat::Finite(count),
        };
        list.push(Element { content, repeat });
    }
    list
}

fn tick(sender: &mut Multiplexer, bearer: &mut Vec<u8>) {
    let mut octets = [0; 160];
    sender.fill(&mut octets);
    bearer.extend(octets);
}

fn read(receiver: &mut Demultiplexer, bearer: &[u8], piece: usize) -> Vec<Heard> {
    let mut heard = Vec::new();
    for mut piece in bearer.chunks(piece) {
        let mut deliver = |sdu: Sdu| heard.push((sdu.channel, sdu.payload.into(), sdu.damaged));
        while receiver.read_pdu(&mut piece, &mut deliver) {}
        while receiver.poll_supervision().is_some() {}
    }
    heard
}

fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for framing in 0..10 {
        let set_up = [&[0, 1 + framing / 2 + framing % 2 * 128], USUAL_TABLE].concat();
        let sdus = [
            (0, &b"\xF7\x01\xCE\x2F"[..]),
            (4, &[7; 31]),
            (8, &[0x7E; 200]),
        ];
        let letters = [(0, &b"control"[..]), (4, &[b'a'; 31]), (8, &[b'v'; 200])];
        let seed = |sdus: [_; 3]| steps::join([&[(framing, &*set_up)][..], &sdus].concat());
        seeds.extend([sdus, letters].map(seed));
    }
    let set_up = [&[0, 1], USUAL_TABLE].concat();
    for recording in samples::corpus("h223", ".bin") {
        for piece in recording.chunks(800).step_by(20).take(3) {
            seeds.push(steps::join([(0, &*set_up), (RAW, piece)]));
        }
    }
    seeds
}
