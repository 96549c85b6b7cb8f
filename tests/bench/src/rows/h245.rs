//! The H.245 messages of a call set-up, from the precompiled table and from the encoder.

use std::hint::black_box;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use h245::precompiled::{self, MAX_LEARNED};
use h245::*;

use super::Row;
use crate::clock::{best_of_rounds, thread_time};
use crate::figure::{Figure, Target};

pub const ROW: Row = Row {
    name: "h245",
    about: "H.245 from the precompiled table, beside our encoder",
    measure,
};

const PASSES: usize = 500;

const AMR: &str = "030000000e181160000700088175010101007a01000200012300";
const H263: &str = "0300000108e8028001df08704001002480";
/// What one side sends besides its capability set.
const SET_UP: [&str; 9] = [
    "010080805a5a5a", // masterSlaveDetermination
    "218001",         // terminalCapabilitySetAck
    "2080",           // masterSlaveDeterminationAck
    AMR,              // openLogicalChannel
    H263,
    "22800000", // openLogicalChannelAck
    "22800001",
    "06000108000000000180", // multiplexEntrySend
    "25000100",             // multiplexEntrySendAck
];

fn decoded(text: &str) -> Result<Message> {
    Ok(Message::decode(&hex::decode(text)?)?.0)
}

/// A set of AMR and H.263. Variants differ only at the end, where comparing them costs most.
fn capability_set(variant: usize) -> Result<Message> {
    let entry = |number, channel| {
        let Message::Request(Request::OpenLogicalChannel(open)) = decoded(channel)? else {
            bail!("{channel} opens no channel");
        };
        let capability = match open.forward.data_type {
            DataType::Audio(audio) => Some(Capability::ReceiveAudio(audio)),
            DataType::Video(video) => Some(Capability::ReceiveVideo(video)),
            _ => None,
        };
        Ok(CapabilityTableEntry { number, capability })
    };
    let set = TerminalCapabilitySet {
        protocol_identifier: ObjectIdentifier::new(&[0, 0, 8, 245, 0, 10]),
        multiplex_capability: Some(MultiplexCapability::H223(H223Capability::default())),
        capability_table: Some(vec![entry(1, AMR)?, entry(2, H263)?]),
        capability_descriptors: Some(vec![CapabilityDescriptor {
            number: variant as u8,
            simultaneous_capabilities: Some(vec![vec![1], vec![2]]),
        }]),
        ..Default::default()
    };
    Ok(Request::TerminalCapabilitySet(set).into())
}

fn time(
    messages: &[Message],
    frame: &mut Vec<u8>,
    encode: impl Fn(&Message, &mut Vec<u8>) -> Result<(), Error>,
) -> Result<Duration> {
    let mut outcome = Ok(());
    let time = thread_time(|| {
        outcome = (0..PASSES).try_for_each(|_| {
            frame.clear();
            (messages.iter()).try_for_each(|message| encode(black_box(message), black_box(frame)))
        });
    });
    Ok(outcome.map(|()| time)?)
}

fn compare(work: &str, messages: &[Message], target: Target) -> Result<Figure> {
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    let [table, encoder] = best_of_rounds(PASSES, || {
        Ok([
            time(messages, &mut ours, precompiled::encode)?,
            time(messages, &mut theirs, Message::encode)?,
        ])
    })?;
    ensure!(ours == theirs, "the table and the encoder differ");
    Ok(Figure {
        work: format!("H.245, {work}"),
        unit: "µs",
        ours: table,
        peer: Some(("our encoder", encoder)),
        target,
    })
}

fn measure() -> Result<Vec<Figure>> {
    let mut set_up = vec![capability_set(0)?];
    for text in SET_UP {
        set_up.push(decoded(text)?);
    }
    let usual = compare("a set-up's 10 messages", &set_up, Target::AtMostTimes(0.15))?;
    for variant in 0..MAX_LEARNED {
        precompiled::encode(&capability_set(variant)?, &mut Vec::new())?;
    }
    let (last, beyond) = (
        capability_set(MAX_LEARNED - 1)?,
        capability_set(MAX_LEARNED)?,
    );
    Ok(vec![
        usual,
        compare("the last set of a full table", &[last], Target::None)?,
        compare("a set beyond a full table", &[beyond], Target::None)?,
    ])
}
