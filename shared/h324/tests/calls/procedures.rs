use h223::{AdaptationLayer, ChannelFormat, Content, Element, MuxCode, MuxEntry, Repeat};
use h324::*;

use crate::end::*;
use crate::phone::*;

const NOTHING: [&str; 0] = [];

fn count(said: &[String], start: &str) -> usize {
    said.iter()
        .filter(|message| message.starts_with(start))
        .count()
}

#[test]
fn h245_waits_for_the_peers_level_and_then_for_21_more_stuffing_pdus() {
    let mut gateway = End::new(gateway_config());
    let stuffing = [0x87, 0xB2, 0, 0, 0].repeat(32);
    assert!((0..100).all(|_| gateway.tick(&[0xD5; 160]) == stuffing));
    let sent = [
        gateway.tick(&stuffing),
        gateway.tick(&stuffing),
        gateway.tick(&stuffing),
    ]
    .concat();
    assert_eq!(sent[..22 * 5], stuffing[..22 * 5]);
    assert_ne!(sent, stuffing.repeat(3));
}

#[test]
fn a_peer_that_begins_with_h245_is_heard() {
    let mut gateway = End::new(gateway_config());
    let mut phone = Phone::new(gateway_config());
    phone.send_segment(0xFF, &hex::decode(CAPABILITIES).unwrap());
    let mut bearer = [0; 100];
    phone.multiplexer.fill(&mut bearer);
    gateway.tick(&bearer);
    assert!(matches!(
        gateway.events[..],
        [Event::LevelAgreed { level: 2 }, Event::Capabilities { .. }]
    ));
}

#[test]
fn channels_follow_the_peers_h263_parameters() {
    let mut phone = Phone::new(gateway_config());
    phone.run(5);
    let said = phone.say(&[&CAPABILITIES.replace("d00501df", "d00901df"), DETERMINATION]);
    // MPI 3 and the peer's rate, where we would use MPI 2 and more.
    assert_eq!(count(&said, "0300006508e8048001df"), 1, "{said:?}");
    assert_eq!(said[2], OPEN_AMR.replace("03000000", "03000064"));
}

#[test]
fn media_waits_for_both_the_channel_and_its_entry() {
    for order in [[AUDIO_ACK, ENTRIES_ACK], [ENTRIES_ACK, AUDIO_ACK]] {
        let mut phone = Phone::negotiated();
        phone.say(&[order[0]]);
        assert_eq!(
            phone.gateway.session.send_media(AUDIO_OUT, &[0]),
            Err(SendError::NotOpen)
        );
        phone.say(&[order[1]]);
        assert_eq!(phone.gateway.opened(Direction::Out), [(101, Codec::Amr)]);
        assert_eq!(
            phone
                .gateway
                .session
                .channel_codec(Direction::Out, AUDIO_OUT),
            Some(Codec::Amr)
        );
        assert_eq!(
            phone.gateway.session.send_media(VIDEO_OUT, &[0]),
            Err(SendError::NotOpen)
        );
    }
}

#[test]
fn a_rejected_channel_or_entry_closes_that_channel_alone() {
    let rejected_entries = ["25000100", "25800120a24680"].concat();
    for answers in [
        [AUDIO_ACK, "2300006500", ENTRIES_ACK],
        [AUDIO_ACK, VIDEO_ACK, &rejected_entries],
    ] {
        let mut phone = Phone::negotiated();
        phone.say(&answers);
        assert_eq!(phone.gateway.opened(Direction::Out), [(101, Codec::Amr)]);
        assert_eq!(phone.gateway.closed(), [(102, Direction::Out)]);
    }
}

#[test]
fn an_unanswered_channel_or_entry_is_withdrawn() {
    for answers in [&[ENTRIES_ACK][..], &[AUDIO_ACK, VIDEO_ACK]] {
        let mut phone = Phone::negotiated();
        phone.say(answers);
        phone.stall(16);
        assert_eq!(
            phone.gateway.closed(),
            [(101, Direction::Out), (102, Direction::Out)]
        );
        assert_eq!(
            (count(&phone.gateway.said, "04"), phone.gateway.cause()),
            (2, None)
        );
    }
}

#[test]
fn incoming_channels_open_once_and_close() {
    let mut phone = Phone::established();
    assert_eq!(phone.say(&[OPEN_AMR, OPEN_AMR]), ["22800000"; 2]);
    assert_eq!(phone.gateway.opened(Direction::In), [(1, Codec::Amr)]);
    assert_eq!(phone.say(&["0400000000", "0400000000"]), ["23800000"; 2]);
    assert_eq!(phone.gateway.closed(), [(1, Direction::In)]);
}

#[test]
fn what_we_cannot_carry_is_rejected() {
    let mut phone = Phone::new(Config {
        codecs: vec![Codec::Amr],
        ..gateway_config()
    });
    phone.run(5);
    assert_eq!(phone.say(&[OPEN_H263]), ["2300000120"]);

    let mut phone = Phone::established();
    assert_eq!(
        count(
            &phone.say(&["0300000108e8028001df08704001002180"]),
            "23000001"
        ),
        1,
        "AL1"
    );
    let many: Vec<_> = (0..9)
        .map(|n| OPEN_AMR.replace("03000000", &format!("0300000{n}")))
        .collect();
    let said = phone.say(&[&many.concat()]);
    assert_eq!((count(&said, "2280"), count(&said, "2300")), (7, 2));
}

#[test]
fn a_redefined_entry_holds_from_the_next_pdu() {
    let mut phone = Phone::established();
    phone.say(&[OPEN_AMR, OPEN_H263, "06000108000000000180"]);
    for (channel, layer, segmentable) in [
        (1, AdaptationLayer::Al2, false),
        (2, AdaptationLayer::Al2Sequenced, true),
    ] {
        let channel = LogicalChannel(channel);
        let entry = MuxEntry::new(&[Element {
            content: Content::Channel(channel),
            repeat: Repeat::UntilClosingFlag,
        }]);
        phone
            .multiplexer
            .set_entry(MuxCode::new(1).unwrap(), entry.ok());
        phone
            .multiplexer
            .open(channel, ChannelFormat { layer, segmentable }, 99)
            .unwrap();
        phone.multiplexer.send(channel, b"media").unwrap();
        assert_eq!(phone.say(&["06000518000000000284"]), ["2500051010"]);
    }
    assert_eq!(
        phone.gateway.media,
        [Codec::Amr, Codec::H263].map(|codec| (codec, b"media".to_vec(), false))
    );
}

#[test]
fn our_channel_closes_on_request() {
    let mut phone = Phone::established();
    let said = phone.say(&["05000065"]);
    assert_eq!(
        (said[0].as_str(), &said[1][..2], &said[1][4..8]),
        ("24000065", "04", "0065")
    );
    assert_eq!(phone.gateway.closed(), [(102, Direction::Out)]);
    assert_eq!(
        phone.gateway.session.send_media(VIDEO_OUT, &[0]),
        Err(SendError::NotOpen)
    );
    assert_eq!(phone.say(&["23800065", "05000065"]), ["2480006500"]);
}

#[test]
fn the_pdu_size_command_is_obeyed() {
    let mut phone = Phone::established();
    assert_eq!(phone.say(&["4c00008102003b"]), NOTHING);
    let before = phone.gateway.session.statistics().pdus_sent;
    phone
        .gateway
        .session
        .send_media(VIDEO_OUT, &[1; 1098])
        .unwrap();
    phone.run(20);
    assert!(phone.gateway.session.statistics().pdus_sent - before >= 1100 / 55);
}

#[test]
fn a_tie_is_drawn_again_and_the_slave_role_is_taken() {
    let mut phone = Phone::new(Config {
        terminal_type: 128,
        ..gateway_config()
    });
    phone.run(5);
    let first = phone.gateway.said[1].clone();
    let second = phone
        .say(&[CAPABILITIES, CAPABILITIES_ACK, &first])
        .remove(1);
    let third = phone.say(&["2100"]).remove(0);
    assert!(
        [&first, &second, &third]
            .iter()
            .all(|said| said.starts_with("010080"))
    );
    assert!(first != second && second != third);
    let said = phone.say(&[YOU_ARE_SLAVE]);
    assert_eq!((said[0].as_str(), count(&said, "03")), (YOU_ARE_MASTER, 2));
}

#[test]
fn a_contradicted_role_or_a_refused_or_missing_capability_set_ends_the_session() {
    for (messages, cause) in [
        (
            &[CAPABILITIES, CAPABILITIES_ACK, DETERMINATION, YOU_ARE_SLAVE][..],
            EndCause::Undetermined,
        ),
        (&[CAPABILITIES, CAPABILITIES_ACK], EndCause::Undetermined),
        (
            &[CAPABILITIES, YOU_ARE_MASTER, "22000100"],
            EndCause::NoCapabilities,
        ),
        (&[CAPABILITIES, YOU_ARE_MASTER], EndCause::NoCapabilities),
        (
            &[CAPABILITIES_ACK, YOU_ARE_MASTER],
            EndCause::NoCapabilities,
        ),
    ] {
        let mut phone = Phone::new(gateway_config());
        phone.say(messages);
        phone.stall(15);
        assert_eq!(phone.gateway.cause(), Some(cause), "{messages:?}");
    }
}

#[test]
fn a_command_is_repeated_for_10_s_and_either_response_stops_it() {
    for (acknowledging, repeats, cause) in [
        (Acknowledging::Never, 24, Some(EndCause::NoAcknowledgement)),
        (Acknowledging::Srp, 0, None),
        (Acknowledging::Nsrp, 0, None),
    ] {
        let mut phone = Phone::new(gateway_config());
        phone.acknowledging = acknowledging;
        phone.run(11 * TICKS_PER_SECOND);
        let first_command = phone
            .frames
            .iter()
            .filter(|frame| frame.starts_with(&[0xF9, 0]));
        assert_eq!(
            (first_command.count() - 1, phone.gateway.cause()),
            (repeats, cause)
        );
    }
}

#[test]
fn a_repeat_is_acknowledged_again_and_heard_once_and_segments_join() {
    let mut phone = Phone::established();
    phone.frames.clear();
    for frame in [
        &[0xF9, 40, 0x00, 0x09][..],
        &[0xF9, 41, 0xFF, 0x00, 0x09],
        &[0xF9, 41, 0xFF, 0x00, 0x09],
    ] {
        phone.send_frame(frame);
    }
    phone.run(5);
    assert_eq!(phone.frames[..3], [[0xF7, 40], [0xF7, 41], [0xF7, 41]]);
    assert_eq!(count(&phone.gateway.said, "280009"), 1);
}

#[test]
fn a_peer_without_nsrp_gets_plain_responses() {
    let mut phone = Phone::new(gateway_config());
    phone.say(&[concat!(
        "0270010600088175000a53400800080000c8008001800280000034301160000700088175010101007a0100020001",
        "80000119900501df0c000285014000800002000001000000000002"
    )]);
    phone.say(&[DETERMINATION]);
    assert_eq!(
        phone
            .frames
            .iter()
            .filter(|frame| frame[..] == [0xFB])
            .count(),
        2
    );
}

#[test]
fn unknown_requests_are_returned_and_indications_never_answered() {
    let mut phone = Phone::established();
    let said = phone.say(&["10000100"]);
    assert!(
        matches!(&said[..], [refusal] if refusal.starts_with("70") && refusal.ends_with("0410000100")),
        "{said:?}"
    );
    assert_eq!(phone.say(&["6d4003313223", &said[0]]), NOTHING);
    assert_eq!(phone.say(&["6d40"]), NOTHING, "a cut indication");
    assert_eq!(count(&phone.say(&["0300"]), "70"), 1, "a cut request");
    assert_eq!(phone.gateway.session.statistics().control_errors, 2);
}

#[test]
fn a_flood_of_requests_is_answered_up_to_the_bound_and_the_call_goes_on() {
    let mut phone = Phone::established();
    let before = phone.gateway.session.statistics().messages_sent;
    phone.say(&["090009"; 200]);
    let after = phone.gateway.session.statistics();
    assert_eq!(after.messages_sent - before, 128);
    assert!(after.overflows >= 200 - 128);
    phone.run(20);
    assert_eq!(phone.say(&["090001"]), ["280001"]);
}

#[test]
fn capabilities_are_sent_again_on_request() {
    assert_eq!(count(&Phone::established().say(&["4480"]), "027002"), 1);
}

#[test]
fn ending_closes_our_channels_first_and_the_peers_end_is_returned() {
    let mut phone = Phone::established();
    phone.gateway.said.clear();
    phone.gateway.session.end(phone.gateway.now);
    phone.run(3);
    assert_eq!(
        (
            count(&phone.gateway.said[..2], "04"),
            &phone.gateway.said[2..]
        ),
        (2, &["4a40".to_string()][..])
    );
    assert!(phone.gateway.session.is_finished());

    let mut phone = Phone::established();
    assert_eq!(phone.say(&["4a40", "4a40", OPEN_AMR]), ["4a40"]);
    assert_eq!(phone.gateway.cause(), Some(EndCause::Normal));
}

#[test]
fn mutated_messages_in_good_frames_break_nothing() {
    let mut random = fastrand::Rng::with_seed(4);
    let seeds = [
        CAPABILITIES,
        DETERMINATION,
        OPEN_AMR,
        OPEN_H263,
        ENTRIES_ACK,
        "06000518000000000284",
        "4c00008102003b",
    ];
    let mut survivors = 0;
    for _ in 0..60 {
        let mut phone = Phone::established();
        for _ in 0..40 {
            let mut octets = hex::decode(seeds[random.usize(..seeds.len())]).unwrap();
            let at = random.usize(..octets.len());
            octets[at] ^= 1 << random.u8(..8);
            phone.send_segment(0xFF, &octets);
            phone.run(1);
        }
        phone.run(20);
        if phone.gateway.cause().is_none() {
            assert_eq!(phone.say(&["090009"]), ["280009"]);
            survivors += 1;
        }
    }
    assert!(survivors > 30);
}
