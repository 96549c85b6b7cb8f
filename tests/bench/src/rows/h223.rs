//! One 20 ms tick of a video call through the multiplexer and back, beside the tests' reference.

#[path = "../../../../shared/h223/tests/multiplex/walker.rs"]
mod walker;

use std::hint::black_box;

use anyhow::{Context, Result, ensure};
use h223::*;

use super::Row;
use crate::clock::{best_of_rounds, thread_time};
use crate::figure::{Figure, Target};

pub const ROW: Row = Row {
    name: "h223",
    about: "an H.223 tick, beside a per-octet recursive walker",
    measure,
};

const TICKS: usize = 2000;
const TICK_OCTETS: usize = 160;
/// AMR at 12.2 kbit/s, in IF2.
const AUDIO_OCTETS: usize = 31;
const CHANNELS: [LogicalChannel; 2] = [LogicalChannel(1), LogicalChannel(2)];

/// An SDU of audio and one of video.
type Tick = [Vec<u8>; 2];

/// Audio alone, video alone, and a frame of audio with video behind it.
fn table() -> walker::Table {
    let slot = |channel: usize, repeat| Element {
        content: Content::Channel(CHANNELS[channel]),
        repeat,
    };
    let rest = |channel| slot(channel, Repeat::UntilClosingFlag);
    let frame = slot(0, Repeat::Finite(AUDIO_OCTETS as u16 + 1));
    let formats = [
        (AdaptationLayer::Al2, false),
        (AdaptationLayer::Al2Sequenced, true),
    ];
    walker::Table {
        entries: vec![vec![rest(0)], vec![rest(1)], vec![frame, rest(1)]],
        channels: formats
            .map(|(layer, segmentable)| ChannelFormat { layer, segmentable })
            .into(),
    }
}

/// The video averages 44 kbit/s, which nearly fills the bearer. Some silence at the end drains it.
fn call() -> Vec<Option<Tick>> {
    let mut random = fastrand::Rng::with_seed(223);
    let mut tick = || {
        let lengths = [AUDIO_OCTETS, random.usize(60..=160)];
        lengths.map(|length| (0..length).map(|_| random.u8(..)).collect())
    };
    (0..TICKS)
        .map(|index| (index < TICKS - 10).then(&mut tick))
        .collect()
}

fn ours(table: &walker::Table) -> Result<(Multiplexer, Demultiplexer)> {
    let (mut sender, mut receiver) = (Multiplexer::new(), Demultiplexer::new());
    for (number, elements) in (1..).zip(&table.entries) {
        let code = MuxCode::new(number).context("too many entries")?;
        sender.set_entry(code, Some(MuxEntry::new(elements)?));
        receiver.set_entry(code, Some(MuxEntry::new(elements)?));
    }
    for (channel, &format) in CHANNELS.into_iter().zip(&table.channels) {
        sender.open(channel, format, 8192)?;
        receiver.open(channel, format)?;
    }
    Ok((sender, receiver))
}

fn measure() -> Result<Vec<Figure>> {
    let (table, call) = (table(), call());
    let sent: usize = call.iter().flatten().flatten().map(Vec::len).sum();
    let good_octets =
        |payload: &[u8], damaged: bool| usize::from(!damaged) * black_box(payload).len();
    let mut bearer = [0; TICK_OCTETS];
    let [ours, theirs] = best_of_rounds(TICKS, || {
        let mut heard = [0; 2];
        let (mut sender, mut receiver) = ours(&table)?;
        let ours = thread_time(|| {
            for tick in &call {
                for (channel, sdu) in CHANNELS.into_iter().zip(tick.iter().flatten()) {
                    // A refusal shows in what is heard.
                    sender.send(channel, sdu).ok();
                }
                sender.fill(&mut bearer);
                let mut input = black_box(&bearer[..]);
                while receiver.read_pdu(&mut input, |sdu| {
                    heard[0] += good_octets(sdu.payload, sdu.damaged)
                }) {}
            }
        });
        let mut sender = walker::Sender::new(table.clone());
        let mut receiver = walker::Receiver::new(table.clone());
        let theirs = thread_time(|| {
            for tick in &call {
                for (channel, sdu) in tick.iter().flatten().enumerate() {
                    sender.send(channel, sdu);
                }
                sender.fill(&mut bearer);
                receiver.read(black_box(&bearer), |_, sdu, damaged| {
                    heard[1] += good_octets(sdu, damaged)
                });
            }
        });
        ensure!(heard == [sent; 2], "of {sent} octets, {heard:?} arrived");
        Ok([ours, theirs])
    })?;
    Ok(vec![Figure {
        work: "H.223, a tick out and in".into(),
        unit: "µs",
        ours,
        peer: Some(("the walker", theirs)),
        target: Target::TimesAsFast(10.0),
    }])
}
