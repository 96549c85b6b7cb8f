//! The signalling entities that act in a running call, and the conflicts between channels.

use h245::{Message, Request};
use h324::*;

use crate::end::*;
use crate::link::*;
use crate::phone::*;

const PHONES_VIDEO: LogicalChannel = LogicalChannel(2);

fn with_video(config: Config, video: &[Codec]) -> Config {
    let codecs = [&[Codec::Amr], video].concat();
    Config { codecs, ..config }
}

fn settled(gateway: Config, phone: Config) -> Link {
    let mut link = Link::new(gateway, phone);
    link.run(2 * TICKS_PER_SECOND);
    link
}

fn choosy_link() -> Link {
    let both = [Codec::H263, Codec::Mpeg4];
    settled(
        with_video(gateway_config(), &both),
        with_video(phone_config(), &both),
    )
}

/// What the gateway sends, and what the phone sends, as each other's receivers see it too.
fn video(link: &Link) -> [Option<Codec>; 2] {
    let ways = [
        (&link.gateway, &link.phone, VIDEO_OUT),
        (&link.phone, &link.gateway, PHONES_VIDEO),
    ];
    ways.map(|(sender, receiver, channel)| {
        let codec = sender.session.channel_codec(Direction::Out, channel);
        assert_eq!(
            codec,
            receiver.session.channel_codec(Direction::In, channel)
        );
        codec
    })
}

fn is_granted(link: &mut Link, ask: Ask) -> bool {
    link.phone.events.clear();
    link.phone.session.ask(ask, link.phone.now);
    link.run(TICKS_PER_SECOND);
    let answer = link.phone.events.iter().find_map(|event| match *event {
        Event::Answered {
            ask: asked,
            granted,
        } if asked == ask => Some(granted),
        _ => None,
    });
    answer.expect("an answer")
}

#[test]
fn every_codec_is_negotiated() {
    for audio in [Codec::Amr, Codec::AmrWb, Codec::G7231] {
        for video in [Codec::H261, Codec::H263, Codec::Mpeg4, Codec::H264] {
            let only = |config| Config {
                codecs: vec![audio, video],
                ..config
            };
            let mut link = settled(only(gateway_config()), only(phone_config()));
            assert_eq!(
                link.phone.opened(Direction::In),
                [(101, audio), (102, video)]
            );
            assert!(is_granted(&mut link, Ask::Mode(audio, Some(video))));
        }
    }
}

#[test]
fn a_decoder_configuration_travels_with_its_channel() {
    for codec in [Codec::Mpeg4, Codec::H264] {
        let mut link = Link::new(
            with_video(gateway_config(), &[codec]),
            with_video(phone_config(), &[codec]),
        );
        link.gateway
            .session
            .set_configuration(codec, vec![0, 0, 1, 0xB0]);
        link.run(TICKS_PER_SECOND);
        assert_eq!(
            link.phone.session.incoming_configuration(VIDEO_OUT),
            [0, 0, 1, 0xB0]
        );
        assert_eq!(
            link.gateway.session.incoming_configuration(PHONES_VIDEO),
            []
        );
    }
}

#[test]
fn where_codecs_must_be_symmetric_the_slave_follows_the_master() {
    for (gateway_demands, phone_demands) in
        [(false, true), (true, false), (true, true), (false, false)]
    {
        let gateway = Config {
            symmetric: gateway_demands,
            ..gateway_config()
        };
        let phone = Config {
            symmetric: phone_demands,
            ..phone_config()
        };
        let link = settled(
            with_video(gateway, &[Codec::H263, Codec::Mpeg4]),
            with_video(phone, &[Codec::Mpeg4, Codec::H263]),
        );
        let phones = if gateway_demands || phone_demands {
            Codec::H263
        } else {
            Codec::Mpeg4
        };
        assert_eq!(video(&link), [Some(Codec::H263), Some(phones)]);
    }
}

#[test]
fn two_way_channels_resolve_their_conflicts_and_repair_losses() {
    for (gateways, phones) in [(true, false), (false, true), (true, true)] {
        let gateway = Config {
            two_way_video: gateways,
            ..gateway_config()
        };
        let mut link = settled(
            gateway,
            Config {
                two_way_video: phones,
                ..phone_config()
            },
        );
        assert_eq!(video(&link), [Some(Codec::H263); 2], "{gateways} {phones}");
        // The master's own channel always stands, so only its two-way channel is ever used.
        if gateways {
            link.faults.bit_error_rate = 1e-5;
            let (_, sent) = link.talk(1500);
            for end in [&link.gateway, &link.phone] {
                assert_eq!(end.good_media(Codec::H263), sent);
                assert!(end.session.statistics().resent_sdus > 0);
            }
        }
    }
}

#[test]
fn a_peer_with_video_on_al3_alone_gets_a_two_way_channel_with_nothing_back() {
    let mut phone = Phone::new(gateway_config());
    phone.run(5);
    let said = phone.say(&[
        &edited_capabilities(|set| {
            if let Some(h245::MultiplexCapability::H223(it)) = &mut set.multiplex_capability {
                (it.video_with_al2, it.video_with_al3) = (false, true);
            }
        }),
        DETERMINATION,
    ]);
    let open = said.iter().find_map(|hex| match decoded(hex) {
        Message::Request(Request::OpenLogicalChannel(open)) => open.reverse,
        _ => None,
    });
    assert_eq!(open.unwrap().data_type, h245::DataType::NullData);
}

fn decoded(hex: &str) -> Message {
    Message::decode(&hex::decode(hex).expect("hex"))
        .expect("a message")
        .0
}

fn edited_capabilities(edit: impl FnOnce(&mut h245::TerminalCapabilitySet)) -> String {
    let (mut message, mut octets) = (decoded(CAPABILITIES), Vec::new());
    if let Message::Request(Request::TerminalCapabilitySet(set)) = &mut message {
        edit(set);
    }
    message.encode(&mut octets).expect("a valid set");
    hex::encode(octets)
}

#[test]
fn codecs_that_are_alternatives_to_each_other_are_not_sent_together() {
    let mut phone = Phone::new(gateway_config());
    phone.run(5);
    let either = edited_capabilities(|set| {
        set.capability_descriptors.as_mut().unwrap()[0].simultaneous_capabilities =
            Some(vec![vec![1, 2]]);
    });
    let said = phone.say(&[&either, DETERMINATION]);
    let opens = said.iter().filter(|message| message.starts_with("03"));
    assert_eq!(Vec::from_iter(opens.map(|it| &it[..8])), ["03000064"]);
}

#[test]
fn an_empty_capability_set_pauses_our_channels_until_the_next() {
    let mut phone = Phone::established();
    phone.say(&["0200020600088175000a"]);
    assert_eq!(
        phone.gateway.closed(),
        [(101, Direction::Out), (102, Direction::Out)]
    );
    phone.say(&[CAPABILITIES]);
    phone.say(&[AUDIO_ACK, VIDEO_ACK]);
    assert_eq!(phone.gateway.opened(Direction::Out).len(), 4);
}

#[test]
fn new_capabilities_in_the_call_move_both_channels() {
    let mut link = choosy_link();
    assert_eq!(video(&link), [Some(Codec::H263); 2]);
    link.phone
        .session
        .set_codecs(vec![Codec::Amr, Codec::Mpeg4], link.phone.now);
    link.run(TICKS_PER_SECOND);
    assert_eq!(video(&link), [Some(Codec::Mpeg4); 2]);
    assert_eq!(link.gateway.closed().len(), 2, "speech is undisturbed");
}

#[test]
fn a_mode_request_is_followed_or_refused() {
    let mut link = choosy_link();
    assert!(!is_granted(
        &mut link,
        Ask::Mode(Codec::Amr, Some(Codec::H261))
    ));
    assert!(is_granted(
        &mut link,
        Ask::Mode(Codec::Amr, Some(Codec::Mpeg4))
    ));
    assert_eq!(video(&link), [Some(Codec::Mpeg4), Some(Codec::H263)]);
    assert!(is_granted(&mut link, Ask::Mode(Codec::Amr, None)));
    assert_eq!(video(&link), [None, Some(Codec::H263)]);
}

#[test]
fn a_channel_closes_and_an_entry_comes_again_on_request() {
    let mut link = Link::established();
    assert!(is_granted(&mut link, Ask::Entry(2)));
    assert!(
        matches!(decoded(link.gateway.said.last().unwrap()), Message::Request(Request::MultiplexEntrySend(it)) if it.entries[0].number == 2)
    );
    assert!(!is_granted(&mut link, Ask::Entry(9)));
    assert!(is_granted(&mut link, Ask::Close(VIDEO_OUT)));
    assert!(!is_granted(&mut link, Ask::Close(VIDEO_OUT)));
    assert_eq!(video(&link), [None, Some(Codec::H263)]);
}

#[test]
fn an_unanswered_request_is_withdrawn() {
    let mut phone = Phone::established();
    let ask = Ask::Mode(Codec::Amr, None);
    phone.gateway.session.ask(ask, phone.gateway.now);
    phone.stall(16);
    assert!(phone.gateway.events.contains(&Event::Answered {
        ask,
        granted: false
    }));
    assert!(
        phone
            .gateway
            .said
            .iter()
            .any(|it| decoded(it).name() == "indication.requestModeRelease")
    );
}

#[test]
fn a_maintenance_loop_returns_the_peers_media_until_it_is_ended() {
    let mut link = Link::established();
    assert!(!is_granted(&mut link, Ask::Loop(LogicalChannel(9))));
    assert!(is_granted(&mut link, Ask::Loop(PHONES_VIDEO)));
    for _ in 0..2 {
        link.phone
            .session
            .send_media(PHONES_VIDEO, b"phone")
            .unwrap();
        link.gateway
            .session
            .send_media(VIDEO_OUT, b"gateway")
            .unwrap();
        link.run(20);
        link.phone.session.end_loops();
        link.run(20);
    }
    assert_eq!(
        link.phone.good_media(Codec::H263),
        [&b"phone"[..], b"gateway"]
    );
}

#[test]
fn flow_control_holds_a_channel_to_its_rate_until_it_is_lifted() {
    let mut link = Link::established();
    for (bit_rate, sdus) in [(Some(8000), 19..=21), (None, 40..=40)] {
        link.phone.session.limit_rate(VIDEO_OUT, bit_rate);
        link.run(10);
        assert_eq!(
            link.gateway.events.last(),
            Some(&Event::RateLimited {
                channel: VIDEO_OUT,
                bit_rate
            })
        );
        for _ in 0..40 * usize::from(bit_rate.is_some()) {
            link.gateway
                .session
                .send_media(VIDEO_OUT, &[9; 98])
                .unwrap();
        }
        link.run(2 * TICKS_PER_SECOND + 5);
        assert!(
            sdus.contains(&link.phone.media.len()),
            "{}",
            link.phone.media.len()
        );
    }
}

#[test]
fn keys_and_skew_reach_the_owner() {
    let mut link = Link::established();
    link.phone.session.send_user_input("12\r\n#");
    link.run(10);
    assert_eq!(
        link.gateway.events.last(),
        Some(&Event::UserInput("12#".into()))
    );

    let mut phone = Phone::established();
    phone.stall(1);
    let (late, early) = (LogicalChannel(2), LogicalChannel(1));
    assert_eq!(
        phone.gateway.events.last(),
        Some(&Event::Skew {
            late,
            early,
            milliseconds: 151
        })
    );
}
