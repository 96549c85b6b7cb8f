//! The time to encode a message with the encoder and from the table: `cargo bench -p h245`.

use std::hint::black_box;
use std::time::{Duration, Instant};

use h245::precompiled::{self, MAX_LEARNED};
use h245::*;

const ROUNDS: usize = 15;
const MESSAGES_IN_A_ROUND: u32 = 5000;

const AMR: &str = "030000000e181160000700088175010101007a01000200012300";
const H263: &str = "0300000108e8028001df08704001002480";

fn decoded(text: &str) -> Message {
    let octets = hex::decode(text).expect("hex");
    Message::decode(&octets).expect("a message").0
}

/// A set of AMR and H.263. Variants differ only at the end, where comparing them costs most.
fn capability_set(variant: usize) -> Message {
    let entry = |(number, channel)| {
        let Message::Request(Request::OpenLogicalChannel(open)) = decoded(channel) else {
            panic!("{channel} opens no channel");
        };
        let capability = match open.forward.data_type {
            DataType::Audio(audio) => Some(Capability::ReceiveAudio(audio)),
            DataType::Video(video) => Some(Capability::ReceiveVideo(video)),
            _ => None,
        };
        CapabilityTableEntry { number, capability }
    };
    let set = TerminalCapabilitySet {
        protocol_identifier: ObjectIdentifier::new(&[0, 0, 8, 245, 0, 10]),
        multiplex_capability: Some(MultiplexCapability::H223(H223Capability::default())),
        capability_table: Some([(1, AMR), (2, H263)].map(entry).into()),
        capability_descriptors: Some(vec![CapabilityDescriptor {
            number: variant as u8,
            simultaneous_capabilities: Some(vec![vec![1], vec![2]]),
        }]),
        ..Default::default()
    };
    Request::TerminalCapabilitySet(set).into()
}

fn time(message: &Message, encode: fn(&Message, &mut Vec<u8>) -> Result<(), Error>) -> Duration {
    let (mut frame, start) = (Vec::new(), Instant::now());
    for _ in 0..MESSAGES_IN_A_ROUND {
        frame.clear();
        encode(black_box(message), black_box(&mut frame)).expect("a valid message");
    }
    start.elapsed()
}

/// The two take turns, and the best round of each counts, so that other load affects both alike.
fn compare(name: &str, message: &Message) {
    let mut best = [Duration::MAX; 2];
    for _ in 0..ROUNDS {
        best[0] = best[0].min(time(message, Message::encode));
        best[1] = best[1].min(time(message, precompiled::encode));
    }
    let [encoder, table] =
        best.map(|round| round.as_secs_f64() * 1e9 / f64::from(MESSAGES_IN_A_ROUND));
    let gain = encoder / table;
    println!("{name:40} {encoder:10.0} {table:10.0} {gain:7.2}");
}

fn main() {
    println!("{:40} encoder/ns   table/ns    gain", "message");
    for (name, text) in [
        ("fixed: masterSlaveDetermination", "010080805a5a5a"),
        ("fixed: terminalCapabilitySetAck", "218001"),
        ("fixed: openLogicalChannelAck", "22800001"),
        ("fixed: videoFastUpdatePicture", "4c000128"),
        ("fixed: endSessionCommand", "4a40"),
        ("learned: openLogicalChannel, AMR", AMR),
        ("learned: openLogicalChannel, H.263", H263),
        ("learned: multiplexEntrySend", "06000108000000000180"),
        ("not in the table: userInput", "6d400135"),
    ] {
        compare(name, &decoded(text));
    }
    compare("learned: capability set, first", &capability_set(0));
    for variant in 0..MAX_LEARNED {
        precompiled::encode(&capability_set(variant), &mut Vec::new()).expect("a valid set");
    }
    let (last, beyond) = (capability_set(MAX_LEARNED - 1), capability_set(MAX_LEARNED));
    compare("learned: capability set, last", &last);
    compare("past the bound: capability set", &beyond);
}
