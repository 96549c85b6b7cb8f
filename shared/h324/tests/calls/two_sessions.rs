use h324::*;

use crate::end::*;
use crate::link::*;

#[test]
fn channels_open_four_round_trips_after_the_level_and_carry_media_unchanged() {
    let mut link = Link::new(gateway_config(), phone_config());
    link.run(6);
    assert_eq!(link.gateway.events, [Event::LevelAgreed { level: 2 }]);
    assert!(link.set_up(4 * 10).is_some());
    let codecs = vec![Codec::Amr, Codec::H263];
    assert_eq!(
        link.gateway.events[..2],
        [
            Event::LevelAgreed { level: 2 },
            Event::Capabilities { codecs }
        ]
    );
    assert_eq!(
        link.gateway.opened(Direction::In),
        [(1, Codec::Amr), (2, Codec::H263)]
    );
    assert_eq!(
        link.phone.opened(Direction::In),
        [(101, Codec::Amr), (102, Codec::H263)]
    );
    let (audio, video) = link.talk(1000);
    for end in [&link.gateway, &link.phone] {
        assert_eq!(end.good_media(Codec::Amr), audio);
        assert_eq!(end.good_media(Codec::H263), video);
        assert_eq!(end.cause(), None);
        let Statistics {
            header_errors,
            discarded_octets,
            unrouted_octets,
            control_errors,
            retransmissions,
            ..
        } = end.session.statistics();
        assert_eq!(
            [
                header_errors,
                discarded_octets,
                unrouted_octets,
                control_errors,
                retransmissions
            ],
            [0; 5]
        );
    }
}

#[test]
fn each_end_sends_its_best_codec_that_the_other_receives() {
    let gateway = Config::gateway(vec![Codec::Mpeg4, Codec::H263, Codec::Amr], 1);
    let mut link = Link::new(
        gateway.clone(),
        Config::handset(vec![Codec::Amr, Codec::H263, Codec::Mpeg4], 2),
    );
    link.run(60);
    assert_eq!(
        link.gateway.opened(Direction::Out),
        [(101, Codec::Amr), (102, Codec::Mpeg4)]
    );
    assert_eq!(
        link.phone.opened(Direction::Out),
        [(1, Codec::Amr), (2, Codec::H263)]
    );

    let mut link = Link::new(gateway, Config::handset(vec![Codec::H263], 2));
    link.run(60);
    assert_eq!(link.gateway.opened(Direction::Out), [(102, Codec::H263)]);
    assert_eq!(
        link.gateway.session.send_media(AUDIO_OUT, &[0]),
        Err(SendError::NotOpen)
    );
}

#[test]
fn with_no_codec_in_common_the_session_lives_without_channels() {
    let mut link = Link::new(gateway_config(), Config::handset(vec![Codec::Mpeg4], 2));
    link.run(20 * TICKS_PER_SECOND);
    assert_eq!(
        link.gateway.events[1..],
        [Event::Capabilities {
            codecs: vec![Codec::Mpeg4]
        }]
    );
}

#[test]
fn calls_set_up_through_bit_errors_losses_and_garbage() {
    let faults = Faults {
        bit_error_rate: 1e-3,
        lost_ticks: 0.05,
        garbled_ticks: 0.05,
    };
    for seed in 0..40 {
        let mut link = Link::new(gateway_config(), phone_config());
        (link.faults, link.random) = (faults, fastrand::Rng::with_seed(seed));
        assert!(
            link.set_up(20 * TICKS_PER_SECOND).is_some(),
            "seed {seed}: {:?}",
            link.gateway.events
        );
    }
}

#[test]
fn what_a_bad_link_spoils_is_marked_and_the_rest_is_what_was_sent() {
    let mut link = Link::established();
    link.faults = Faults {
        bit_error_rate: 5e-5,
        lost_ticks: 0.02,
        garbled_ticks: 0.02,
    };
    let (audio, video) = link.talk(600);
    for (codec, sent) in [(Codec::Amr, audio), (Codec::H263, video)] {
        let (good, mut rest) = (link.phone.good_media(codec), sent.iter());
        assert!(
            good.iter().all(|sdu| rest.any(|sent| sent == sdu)),
            "{codec:?}"
        );
        assert!(
            (sent.len() * 6 / 10..sent.len()).contains(&good.len()),
            "{codec:?}: {}",
            good.len()
        );
    }
    let statistics = link.phone.session.statistics();
    assert!(
        statistics.crc_errors > 0
            && statistics.header_errors > 0
            && statistics.discarded_octets > 0
    );
    assert_eq!(link.phone.cause(), None);
}

#[test]
fn the_peers_sdu_size_holds() {
    let mut link = Link::new(
        gateway_config(),
        Config {
            max_sdu: 160,
            ..phone_config()
        },
    );
    link.set_up(100).unwrap();
    assert_eq!(link.gateway.session.max_sdu(), 160);
    assert_eq!(
        link.gateway.session.send_media(VIDEO_OUT, &[1; 161]),
        Err(SendError::TooLarge)
    );
    let (_, video) = link.talk(50);
    assert_eq!(link.phone.good_media(Codec::H263), video);
}

#[test]
fn a_queue_fills_refuses_and_shows_its_first_sdu_in_part() {
    let mut link = Link::established();
    let refusal =
        (0..100).find_map(|_| link.gateway.session.send_media(VIDEO_OUT, &[7; 4000]).err());
    assert_eq!(refusal, Some(SendError::QueueFull));
    assert_eq!(link.gateway.session.queued(VIDEO_OUT), 8 * 4002);
    link.run(10);
    let partial = link.phone.session.partial_media(VIDEO_OUT);
    assert!(partial.len() > 300 && partial.iter().all(|&octet| octet == 7));
}

#[test]
fn equal_terminal_types_settle_by_number_and_twins_give_up() {
    for seed in 3..10 {
        let mut link = Link::new(
            Config {
                seed,
                ..phone_config()
            },
            phone_config(),
        );
        link.set_up(100).unwrap();
        let calls_other_master = |end: &End| end.said.iter().any(|said| said == "2080");
        assert_ne!(
            calls_other_master(&link.gateway),
            calls_other_master(&link.phone)
        );
    }
    let mut twins = Link::new(phone_config(), phone_config());
    twins.run(2 * TICKS_PER_SECOND);
    assert_eq!(twins.gateway.cause(), Some(EndCause::Undetermined));
}

#[test]
fn a_fast_update_request_reaches_the_sender_of_video_only() {
    let mut link = Link::established();
    link.phone.session.request_fast_update(AUDIO_OUT);
    link.phone.session.request_fast_update(VIDEO_OUT);
    let before = link.gateway.events.len();
    link.run(20);
    assert_eq!(
        link.gateway.events[before..],
        [Event::FastUpdateRequested { channel: VIDEO_OUT }]
    );
}

#[test]
fn either_side_or_both_can_end_at_any_moment() {
    for ticks in (0..60).step_by(2) {
        for (gateway_ends, phone_ends) in [(true, false), (false, true), (true, true)] {
            let mut link = Link::new(gateway_config(), phone_config());
            link.run(ticks);
            for (end, ends) in [
                (&mut link.gateway, gateway_ends),
                (&mut link.phone, phone_ends),
            ] {
                if ends {
                    end.session.end(end.now);
                    end.session.end(end.now);
                }
            }
            link.run(TICKS_PER_SECOND);
            for (end, ends) in [(&link.gateway, gateway_ends), (&link.phone, phone_ends)] {
                // Before the level is agreed there is no channel for EndSession.
                if ends || ticks > 6 {
                    assert_eq!(end.cause(), Some(EndCause::Normal), "after {ticks} ticks");
                    assert!(end.session.is_finished());
                    assert_eq!(
                        end.session.channel_codec(Direction::In, LogicalChannel(1)),
                        None
                    );
                }
            }
        }
    }
}

#[test]
fn an_unanswered_end_is_given_up_after_a_second() {
    let mut link = Link::established();
    link.faults.lost_ticks = 1.0;
    link.gateway.session.end(link.gateway.now);
    link.run(TICKS_PER_SECOND - 1);
    assert!(!link.gateway.session.is_finished());
    link.run(1);
    assert!(link.gateway.session.is_finished());
}

#[test]
fn silence_or_garbage_ends_a_call_within_13_s_and_a_set_up_after_10() {
    for faults in [
        Faults {
            lost_ticks: 1.0,
            ..Faults::default()
        },
        Faults {
            garbled_ticks: 1.0,
            ..Faults::default()
        },
    ] {
        let fresh = Link::new(gateway_config(), phone_config());
        for (mut link, seconds, cause) in [
            (Link::established(), 13, EndCause::PeerGone),
            (fresh, 10, EndCause::NoLevel),
        ] {
            link.faults = faults;
            link.run((seconds - 1) * TICKS_PER_SECOND);
            assert_eq!(link.gateway.cause(), None);
            link.run(TICKS_PER_SECOND);
            assert_eq!(link.gateway.cause(), Some(cause));
            assert!(link.gateway.session.is_finished());
        }
    }
}

#[test]
fn an_idle_call_outlives_the_wrap_of_its_sequence_numbers() {
    let timers = Timers {
        probe_interval: std::time::Duration::ZERO,
        ..Timers::default()
    };
    let mut link = Link::new(
        Config {
            timers,
            ..gateway_config()
        },
        phone_config(),
    );
    link.run(80 * TICKS_PER_SECOND);
    assert!(
        link.gateway
            .said
            .iter()
            .filter(|said| said.starts_with("0900"))
            .count()
            > 256
    );
    assert_eq!((link.gateway.cause(), link.phone.cause()), (None, None));
}
