use h223::*;

use crate::bench::*;
use crate::walker::{self, walk};

fn random_list(random: &mut fastrand::Rng, depth: u32) -> Vec<Element> {
    let element = |random: &mut fastrand::Rng| Element {
        content: match random.u8(..3) {
            0 if depth > 0 => Content::List(random_list(random, depth - 1)),
            _ => Content::Channel(LogicalChannel(random.u16(1..=2))),
        },
        repeat: match random.u8(..12) {
            0 => Repeat::UntilClosingFlag,
            1 => Repeat::Finite(random.u16(1..)),
            _ => Repeat::Finite(random.u16(1..6)),
        },
    };
    (0..random.usize(1..4)).map(|_| element(random)).collect()
}

/// The last two entries can carry whatever the others cannot.
fn random_table(random: &mut fastrand::Rng) -> Vec<Vec<Element>> {
    let mut entries: Vec<_> = (0..6).map(|_| random_list(random, 2)).collect();
    entries.extend([AUDIO, VIDEO].map(|channel| vec![slot(channel, Repeat::UntilClosingFlag)]));
    entries
}

/// With bare non-segmentable channels, each slot shows as one SDU.
fn assert_splits_as_the_walker(elements: &[Element], payload: &[u8]) {
    let mut receiver = Demultiplexer::new();
    receiver.set_entry(
        code(7),
        Some(MuxEntry::new(elements).expect("a valid entry")),
    );
    for channel in [AUDIO, VIDEO] {
        let format = ChannelFormat {
            layer: AdaptationLayer::Al1,
            segmentable: false,
        };
        receiver.open(channel, format).expect("room for a channel");
    }
    let (mut rest, mut expected) = (payload, Vec::<Heard>::new());
    walk(elements, &mut |channel, begins_slot| {
        let octet = *rest.split_off_first()?;
        if begins_slot {
            expected.push(([AUDIO, VIDEO][channel], Vec::new(), false));
        }
        expected.last_mut().map(|(_, slot, _)| slot.push(octet))
    });
    assert_eq!(
        read(&mut receiver, &stream(&[pdu(7, payload, FLAG)])),
        expected,
        "{elements:?}"
    );
    assert_eq!(receiver.statistics().unrouted_octets, rest.len() as u64);
}

fn nested(depth: usize, innermost: Vec<Element>) -> Vec<Element> {
    let wrap = |list, _| {
        vec![Element {
            content: Content::List(list),
            repeat: Repeat::Finite(u16::MAX),
        }]
    };
    (0..depth).fold(innermost, wrap)
}

#[test]
fn flattened_entries_split_a_pdu_as_the_recursive_walker_does() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..3000 {
        let length = random.usize(1..=254);
        assert_splits_as_the_walker(
            &random_list(&mut random, 4),
            &random_octets(&mut random, length),
        );
    }
}

#[test]
fn an_entry_of_astronomical_length_still_serves_the_longest_pdu() {
    let octets = vec![
        slot(AUDIO, Repeat::Finite(1)),
        slot(VIDEO, Repeat::Finite(1)),
    ];
    assert_splits_as_the_walker(&nested(15, octets), &[9; 254]);
}

#[test]
fn entries_too_deep_or_without_octets_are_refused() {
    let error = |elements: &[Element]| MuxEntry::new(elements).err();
    assert_eq!(
        error(&nested(16, vec![slot(AUDIO, Repeat::Finite(1))])),
        Some(EntryError::TooDeep)
    );
    assert_eq!(error(&nested(3, vec![])), Some(EntryError::Empty));
    assert_eq!(
        error(&[slot(AUDIO, Repeat::Finite(0))]),
        Some(EntryError::Empty)
    );
    assert_eq!([MuxCode::new(0), MuxCode::new(16)], [None, None]);
}

#[test]
fn any_table_carries_every_sdu_in_order_in_any_chunking() {
    for seed in 0..150 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (mut sender, mut receiver) = pair(&random_table(&mut random));
        sender.limit_pdu_size(random.usize(20..300));
        let (mut sent, mut heard) = (Vec::new(), Vec::new());
        while sent.len() < 60 || !sender.is_drained() {
            if sent.len() < 60 {
                let (channel, longest) =
                    [(LogicalChannel::CONTROL, 50), (AUDIO, 5), (VIDEO, 400)][random.usize(..3)];
                let length = random.usize(1..longest);
                let sdu = random_octets(&mut random, length);
                sender.send(channel, &sdu).unwrap();
                sent.push((channel, sdu, false));
            }
            let mut chunk = vec![0; random.usize(..120)];
            sender.fill(&mut chunk);
            heard.extend(read(&mut receiver, &chunk));
        }
        sent.sort_by_key(|sdu| sdu.0);
        heard.sort_by_key(|sdu| sdu.0);
        assert_eq!(heard, sent, "seed {seed}");
    }
}

#[test]
fn the_multiplex_and_the_walker_read_each_other_alike() {
    for seed in 0..100 {
        let mut random = fastrand::Rng::with_seed(seed);
        let table = walker::Table {
            entries: random_table(&mut random),
            channels: vec![AUDIO_FORMAT, VIDEO_FORMAT],
        };
        let (mut ours, mut theirs) = (pair(&table.entries).0, walker::Sender::new(table.clone()));
        let (mut sent, mut bearers) = (Vec::new(), [[0; 100 * 160]; 2]);
        let [our_ticks, their_ticks] = bearers.each_mut().map(|bearer| bearer.chunks_mut(160));
        for (our_tick, their_tick) in our_ticks.zip(their_ticks) {
            if sent.len() < 40 {
                let index = random.usize(..2);
                let length = random.usize(1..[6, 300][index]);
                let (channel, sdu) = ([AUDIO, VIDEO][index], random_octets(&mut random, length));
                ours.send(channel, &sdu).unwrap();
                theirs.send(index, &sdu);
                sent.push((channel, sdu, false));
            }
            ours.fill(our_tick);
            theirs.fill(their_tick);
        }
        sent.sort_by_key(|sdu| sdu.0);
        for bearer in bearers {
            let mut heard = Vec::new();
            walker::Receiver::new(table.clone()).read(&bearer, |index, sdu, damaged| {
                heard.push(([AUDIO, VIDEO][index], sdu.to_vec(), damaged))
            });
            assert_eq!(
                read(&mut pair(&table.entries).1, &bearer),
                heard,
                "seed {seed}"
            );
            heard.sort_by_key(|sdu| sdu.0);
            assert_eq!(heard, sent, "seed {seed}");
        }
    }
}
