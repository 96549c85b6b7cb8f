use h223::*;

use crate::bench::*;

const LEVELS: [Level; 5] = [
    Level::Zero,
    Level::One,
    Level::OneDoubleFlag,
    Level::Two,
    Level::TwoWithHeader,
];
const ORDERS: [BitOrder; 2] = [BitOrder::TopFirst, BitOrder::BottomFirst];
const SRP_FRAME: &[u8] = &[0xF9, 0x00, 0xFF, 0x20, 0xA0, 0x7F, 0x41];

/// The same bits, so many later.
fn delayed(bearer: &[u8], order: BitOrder, bits: u32) -> Vec<u8> {
    let pairs = bearer.windows(2);
    Vec::from_iter(pairs.map(|pair| match order {
        BitOrder::TopFirst => (u16::from_be_bytes([pair[0], pair[1]]) >> bits) as u8,
        BitOrder::BottomFirst => (u16::from_le_bytes([pair[0], pair[1]]) << bits >> 8) as u8,
    }))
}

/// Stuffing, a control frame and then media. Returns the bearer and what is in it.
fn talk(sender: &mut Multiplexer, random: &mut fastrand::Rng) -> (Vec<u8>, Vec<Heard>) {
    sender.stuff(32);
    sender
        .send(LogicalChannel::CONTROL, SRP_FRAME)
        .expect("room");
    let mut said = vec![(LogicalChannel::CONTROL, SRP_FRAME.to_vec(), false)];
    let mut bearer = ticks(sender, 3);
    for (channel, length) in [(AUDIO, 31), (VIDEO, 300), (AUDIO, 6), (VIDEO, 1)] {
        let sdu = random_octets(random, length);
        sender.send(channel, &sdu).expect("room");
        said.push((channel, sdu, false));
        bearer.extend(ticks(sender, 3));
    }
    (bearer, said)
}

#[test]
fn every_level_is_found_in_either_bit_order_at_every_offset() {
    let mut random = fastrand::Rng::with_seed(1);
    for (level, order) in LEVELS
        .into_iter()
        .flat_map(|level| ORDERS.map(|order| (level, order)))
    {
        for offset in 0..8 {
            let (mut sender, mut receiver) = usual_pair();
            sender.set_framing(Framing { level, order });
            let (bearer, said) = talk(&mut sender, &mut random);
            let bearer = [vec![0xD5; 99], delayed(&bearer, order, offset)].concat();
            let (opening, rest) = bearer.split_at(500);
            let mut heard = read(&mut receiver, opening);
            receiver.open(VIDEO, VIDEO_FORMAT).unwrap();
            heard.extend(
                rest.chunks(random.usize(1..200))
                    .flat_map(|chunk| read(&mut receiver, chunk)),
            );
            // Level 0 in the wrong order may yield control frames, which their CRC refuses.
            heard.retain(|(channel, sdu, _)| {
                *channel != LogicalChannel::CONTROL || sdu == SRP_FRAME
            });
            heard[0].2 = false;
            assert_eq!(heard, said, "{level:?} {order:?} {offset}");
            let found = receiver.framing();
            assert_eq!((found.level.number(), found.order), (level.number(), order));
        }
    }
}

#[test]
fn any_level_can_change_to_any_other_without_loss() {
    let mut random = fastrand::Rng::with_seed(2);
    for (from, to) in LEVELS
        .into_iter()
        .flat_map(|from| LEVELS.map(|to| (from, to)))
    {
        let (mut sender, mut receiver) = usual_pair();
        sender.set_framing(Framing {
            level: from,
            ..Framing::default()
        });
        read(&mut receiver, &ticks(&mut sender, 1));
        receiver.open(VIDEO, VIDEO_FORMAT).unwrap();
        for level in [from, to] {
            sender.set_framing(Framing {
                level,
                ..Framing::default()
            });
            let (bearer, mut said) = talk(&mut sender, &mut random);
            let mut heard = read(&mut receiver, &bearer);
            for list in [&mut heard, &mut said] {
                list.retain(|(channel, ..)| *channel != LogicalChannel::CONTROL);
            }
            assert_eq!(heard, said, "{from:?} to {to:?}");
        }
    }
}

#[test]
fn level_3_stuffing_is_read_but_is_no_agreement() {
    let mut receiver = Demultiplexer::new();
    read(&mut receiver, &[0xE1, 0x4D, 0x0F, 0x20, 0x34].repeat(40));
    assert_eq!(receiver.framing().order, BitOrder::BottomFirst);
    assert!(!receiver.has_heard_stuffing());
    read(&mut receiver, &[0xE1, 0x4D, 0, 0, 0].repeat(6));
    assert!(receiver.has_heard_stuffing());
}

#[test]
fn after_a_burst_or_a_slip_no_more_than_two_further_pdus_are_lost() {
    const PDU: usize = 37;
    let mut random = fastrand::Rng::with_seed(3);
    for round in 0..2000 {
        let sdus = Vec::from_iter((0..20).map(|_| random_octets(&mut random, 31)));
        let mut bearer = stream(&Vec::from_iter(
            sdus.iter().map(|sdu| pdu(1, &with_crc(sdu), FLAG)),
        ));
        let at = random.usize(7..7 + 4 * PDU);
        let length = [random.usize(1..100), 1, 0][round % 3];
        let put = [length, 0, 1][round % 3];
        bearer.splice(at..at + length, random_octets(&mut random, put));
        let heard = read(&mut usual_pair().1, &bearer);
        let spared = &sdus[(at + length - 7) / PDU + 3..];
        let tail = heard.iter().rev().map(|(_, sdu, _)| sdu);
        assert!(
            tail.take(spared.len()).eq(spared.iter().rev()),
            "round {round}"
        );
    }
}

#[test]
fn while_media_waits_there_is_no_stuffing_and_both_ends_count_the_same_shares() {
    for level in LEVELS {
        let (mut sender, mut receiver) = usual_pair();
        sender.set_framing(Framing {
            level,
            ..Framing::default()
        });
        read(&mut receiver, &ticks(&mut sender, 2));
        let before = sender.statistics().shares;
        for _ in 0..200 {
            sender.send(AUDIO, &[7; 31]).unwrap();
            sender.send(VIDEO, &[9; 150]).unwrap();
            read(&mut receiver, &ticks(&mut sender, 1));
        }
        let busy = sender.statistics().shares;
        assert!((busy.stuffing - before.stuffing) * 100 < busy.total - before.total);
        read(&mut receiver, &ticks(&mut sender, 100));
        for shares in [sender.statistics().shares, receiver.statistics().shares] {
            assert_eq!(
                (shares.total, shares.audio, shares.video),
                (302 * 160, 200 * 32, 200 * 152)
            );
        }
    }
}

#[test]
fn a_limited_channel_keeps_to_its_rate() {
    let (mut sender, _) = usual_pair();
    sender.send(VIDEO, &[1; 30_000]).unwrap();
    for (rate, octets) in [(0, 0..1), (16_000, 3900..4200)] {
        sender.limit_rate(VIDEO, Some(rate));
        ticks(&mut sender, 100);
        assert!(octets.contains(&sender.statistics().shares.video));
    }
}
