//! The table equals the encoder, and does hold what it is meant to hold.

use std::path::Path;

use fastrand::Rng;

use super::*;
use crate::*;

/// One message of each fixed kind.
const FIXED: &str = "010080005a 010080405a5a 010080805a5a5a 2080 20a0 2100 6200 218001 6300 \
    22800001 64000001 0400000100 23800001 05000001 24000001 090001 280001 4c000128 42 4a40";

/// One message of each learned kind.
const LEARNED: &str = "0220010600088175000a00000000 0300000108e8028001df08704001002480 \
    06000108000000000180 25000100 70600510b5000001";

fn messages(text: &str) -> impl Iterator<Item = Message> {
    text.split_whitespace().map(|word| {
        let octets = hex::decode(word).expect("hex");
        let decoded = Message::decode(&octets).unwrap_or_else(|error| panic!("{word}: {error}"));
        decoded.0
    })
}

fn holds(table: &Table, message: &Message) -> bool {
    table.write(message, &mut Vec::new()).is_some()
}

/// Both append to a frame that already has octets, which must stay as they are.
fn assert_equal(table: &Table, message: &Message) {
    let (mut patched, mut encoded) = (vec![0xA5; 3], vec![0xA5; 3]);
    let outcome = table.encode(message, &mut patched);
    assert_eq!(outcome, message.encode(&mut encoded), "{message:?}");
    assert_eq!(patched, encoded, "{message:?}");
}

/// A number of up to `bits` bits. Every length is as likely, and so are the ends of each.
fn number(rng: &mut Rng, bits: u32) -> u32 {
    let highest = (1 << rng.u32(0..=bits)) - 1;
    match rng.u8(..4) {
        0 => highest,
        1 => highest - highest / 2,
        _ => rng.u32(0..=highest),
    }
}

/// Gives new values to the numbers that the table patches, and says whether they are in range.
fn renumber(message: &mut Message, rng: &mut Rng) -> bool {
    use {Command::*, Indication::*, Request::*, Response::*};
    match message {
        Message::Request(MasterSlaveDetermination(bid)) => {
            bid.terminal_type = rng.u8(..);
            bid.status_determination_number = number(rng, 25);
            return bid.status_determination_number < 1 << 24;
        }
        Message::Request(TerminalCapabilitySet(set)) => set.sequence_number = rng.u8(..),
        Message::Request(MultiplexEntrySend(send)) => send.sequence_number = rng.u8(..),
        Message::Response(MultiplexEntrySendAck(ack)) => ack.sequence_number = rng.u8(..),
        Message::Request(RoundTripDelayRequest(body))
        | Message::Response(RoundTripDelayResponse(body) | TerminalCapabilitySetAck(body)) => {
            body.sequence_number = rng.u8(..);
        }
        Message::Request(
            OpenLogicalChannel(crate::OpenLogicalChannel { channel, .. })
            | CloseLogicalChannel(crate::CloseLogicalChannel { channel, .. })
            | RequestChannelClose(ForChannel { channel, .. }),
        )
        | Message::Response(
            OpenLogicalChannelAck(crate::OpenLogicalChannelAck { channel, .. })
            | CloseLogicalChannelAck(ForChannel { channel, .. })
            | RequestChannelCloseAck(ForChannel { channel, .. }),
        )
        | Message::Command(MiscellaneousCommand(crate::MiscellaneousCommand { channel, .. }))
        | Message::Indication(OpenLogicalChannelConfirm(ForChannel { channel, .. })) => {
            *channel = number(rng, 16) as u16;
            return *channel != 0;
        }
        _ => {}
    }
    true
}

fn vendor(product: usize, length: usize) -> Message {
    let text = Some(Octets::from(format!("{product:length$}")));
    let vendor = VendorIdentification {
        product_number: text.clone(),
        version_number: text,
        ..Default::default()
    };
    Indication::VendorIdentification(vendor).into()
}

#[test]
fn fixed_kinds_are_held_from_the_start_and_others_once_sent() {
    let table = Table::default();
    for message in messages(FIXED) {
        assert!(holds(&table, &message), "{message:?}");
    }
    for message in messages(LEARNED) {
        assert!(!holds(&table, &message), "{message:?}");
        assert_equal(&table, &message);
        assert!(holds(&table, &message), "{message:?}");
    }
}

#[test]
fn numbers_in_range_are_patched_and_others_give_the_encoders_error() {
    let (table, mut rng) = (Table::default(), Rng::with_seed(1));
    for mut message in messages(FIXED).chain(messages(LEARNED)) {
        assert_equal(&table, &message);
        for _ in 0..1000 {
            let is_in_range = renumber(&mut message, &mut rng);
            assert_eq!(holds(&table, &message), is_in_range, "{message:?}");
            assert_equal(&table, &message);
        }
    }
}

#[test]
fn a_message_that_differs_in_any_bit_is_not_taken_for_a_known_one() {
    let mut rng = Rng::with_seed(2);
    for message in messages(FIXED).chain(messages(LEARNED)) {
        let (table, mut octets) = (Table::default(), Vec::new());
        table.encode(&message, &mut octets).unwrap();
        for bit in 0..8 * octets.len() {
            for _ in 0..20 {
                let mut changed = octets.clone();
                changed[bit / 8] ^= 1 << (bit % 8);
                changed.extend((0..16).map(|_| number(&mut rng, 8) as u8));
                if let Ok((changed, _)) = Message::decode(&changed) {
                    assert_equal(&table, &changed);
                }
            }
        }
    }
}

#[test]
fn a_full_shelf_leaves_the_rest_to_the_encoder_and_other_kinds_their_room() {
    let table = Table::default();
    for product in (0..2 * MAX_LEARNED).cycle().take(4 * MAX_LEARNED) {
        assert_equal(&table, &vendor(product, 8));
        assert_eq!(holds(&table, &vendor(product, 8)), product < MAX_LEARNED);
    }
    let capability_set = messages(LEARNED).next().unwrap();
    assert_equal(&table, &capability_set);
    assert!(holds(&table, &capability_set));
}

#[test]
fn a_long_message_is_not_learned() {
    let (table, long) = (Table::default(), vendor(0, MAX_LEARNED_OCTETS / 2));
    long.encode(&mut Vec::new()).unwrap();
    assert_equal(&table, &long);
    assert!(!holds(&table, &long));
}

#[test]
fn threads_that_learn_at_once_waste_no_slot() {
    let table = Table::default();
    let send_all = || (0..MAX_LEARNED).for_each(|n| assert_equal(&table, &vendor(n, 8)));
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(send_all);
        }
    });
    send_all();
    assert!((0..MAX_LEARNED).all(|n| holds(&table, &vendor(n, 8))));
}

#[test]
fn every_corpus_message_equals_the_encoder_in_a_new_table_and_in_a_full_one() {
    let Some(corpus) = std::env::var_os("MN_CORPUS") else {
        return eprintln!("skipped: MN_CORPUS is not set");
    };
    let (mut new, full, mut rng) = (Table::default(), Table::default(), Rng::with_seed(3));
    for file in ["real.tsv", "named.txt", "versions.txt", "random.txt"] {
        let text = std::fs::read_to_string(Path::new(&corpus).join("h245").join(file)).unwrap();
        let last_columns = text
            .lines()
            .flat_map(|line| line.rsplit([' ', '\t']).next());
        for mut message in last_columns.flat_map(messages) {
            new.learned = Learned::default();
            for _ in 0..3 {
                assert_equal(&new, &message);
                assert_equal(&full, &message);
                renumber(&mut message, &mut rng);
            }
        }
    }
}
