//! Levels, speed and noise: how a call comes up between any two terminals.

use h324::*;

use crate::end::*;
use crate::link::*;

const LEVELS: [Level; 5] = [
    Level::Zero,
    Level::One,
    Level::OneDoubleFlag,
    Level::Two,
    Level::TwoWithHeader,
];

fn assert_carries_media(link: &mut Link) {
    link.gateway.media.clear();
    link.phone.media.clear();
    let (audio, video) = link.talk(20);
    for end in [&link.gateway, &link.phone] {
        assert_eq!(end.good_media(Codec::Amr), audio);
        assert_eq!(end.good_media(Codec::H263), video);
    }
}

#[test]
fn any_two_levels_and_bit_orders_meet_at_the_lower_level() {
    for (ours, theirs) in LEVELS
        .into_iter()
        .flat_map(|ours| LEVELS.map(|theirs| (ours, theirs)))
    {
        for order in [BitOrder::TopFirst, BitOrder::BottomFirst] {
            let framing = Framing {
                level: ours,
                ..Framing::default()
            };
            let gateway = Config {
                framing,
                ..gateway_config()
            };
            let framing = Framing {
                level: theirs,
                order,
            };
            let mut link = Link::new(
                gateway,
                Config {
                    framing,
                    ..phone_config()
                },
            );
            let case = format!("{ours:?} {theirs:?} {order:?}");
            assert!(link.set_up(3 * TICKS_PER_SECOND).is_some(), "{case}");
            let level = ours.min(theirs).number();
            for end in [&link.gateway, &link.phone] {
                assert_eq!(end.events[0], Event::LevelAgreed { level }, "{case}");
            }
            assert_carries_media(&mut link);
        }
    }
}

#[test]
fn the_gateway_answers_in_the_framing_of_a_peer_that_does_not_yield() {
    for stuffing in [
        &[0xE1, 0x4D, 0, 0, 0, 0][..],
        &[0xE1, 0x4D],
        &[0x87, 0xB2],
        &[0x7E],
    ] {
        let mut gateway = End::new(gateway_config());
        let sent = gateway.tick(&stuffing.repeat(40));
        let run = stuffing.repeat(21);
        assert!(
            sent.windows(run.len()).any(|it| it == run),
            "{stuffing:02X?}"
        );
    }
}

#[test]
fn a_level_3_peer_is_waited_for_until_it_falls_back() {
    let mut gateway = End::new(gateway_config());
    gateway.tick(&[0x87, 0xB2, 0xF0, 0x04, 0x2C].repeat(32));
    assert_eq!(gateway.events, []);
    gateway.tick(&[0x87, 0xB2, 0, 0, 0].repeat(32));
    assert_eq!(gateway.events, [Event::LevelAgreed { level: 2 }]);
}

#[test]
fn the_level_changes_in_the_call_on_command() {
    let mut link = Link::established();
    assert_carries_media(&mut link);
    for level in LEVELS.into_iter().chain([Level::Zero, Level::Two]) {
        link.phone.session.request_level(level);
        link.run(30);
        assert_eq!(link.gateway.session.framing(Direction::Out).level, level);
        assert_eq!(
            link.phone.session.framing(Direction::In).level.number(),
            level.number()
        );
        assert_carries_media(&mut link);
    }
}

/// From the agreed level until each end has heard both media, in bearer round trips.
fn round_trips_until_media(wnsrp: bool, delay: usize, seed: u64) -> f64 {
    let gateway = Config {
        seed,
        ..gateway_config()
    };
    let phone = Config {
        wnsrp,
        seed: !seed,
        ..phone_config()
    };
    let mut link = Link::with_delay(gateway, phone, delay);
    while link.gateway.events.is_empty() {
        link.run(1);
    }
    let ticks = (1..500).find(|_| {
        for (end, first) in [(&mut link.gateway, 101), (&mut link.phone, 1)] {
            // Refused until the channel is open.
            let _ = end.session.send_media(LogicalChannel(first), &[7; 31]);
            let _ = end.session.send_media(LogicalChannel(first + 1), &[9; 80]);
        }
        link.run(1);
        let has_both = |end: &End| {
            [Codec::Amr, Codec::H263]
                .iter()
                .all(|it| !end.good_media(*it).is_empty())
        };
        has_both(&link.gateway) && has_both(&link.phone)
    });
    f64::from(ticks.expect("media flows")) / (2 * delay) as f64
}

#[test]
fn media_flows_within_two_and_a_half_round_trips_with_wnsrp_and_four_with_nsrp() {
    for (seed, delay) in (0..).zip([5, 6, 8, 10, 15, 20, 30]) {
        let [windowed, plain] = [true, false].map(|it| round_trips_until_media(it, delay, seed));
        println!(
            "round trip {} ms: WNSRP {windowed:.2}, NSRP {plain:.2}",
            delay * 40
        );
        assert!(windowed <= 2.5 && plain <= 4.0);
    }
}

/// Half of the phones have WNSRP.
fn calls_set_up_of_1000(bit_error_rate: f64) -> usize {
    let sets_up = |&seed: &u64| {
        let phone = Config {
            wnsrp: seed % 2 == 0,
            seed,
            ..phone_config()
        };
        let mut link = Link::new(gateway_config(), phone);
        link.faults.bit_error_rate = bit_error_rate;
        link.random = fastrand::Rng::with_seed(seed);
        link.set_up(20 * TICKS_PER_SECOND).is_some()
    };
    let calls = (0..1000).filter(sets_up).count();
    println!("{calls} of 1000 at {bit_error_rate}");
    calls
}

#[test]
fn every_call_sets_up_with_one_wrong_bit_in_10_000() {
    assert_eq!(calls_set_up_of_1000(1e-4), 1000);
}

#[test]
fn ninety_nine_calls_in_100_set_up_with_one_wrong_bit_in_1000() {
    assert!(calls_set_up_of_1000(1e-3) >= 990);
}

#[test]
fn while_media_waits_under_one_percent_of_the_bearer_is_stuffing() {
    let mut link = Link::established();
    link.gateway
        .session
        .send_media(VIDEO_OUT, &[9; 500])
        .unwrap();
    let before = link.gateway.session.statistics().sent;
    for _ in 0..10 * TICKS_PER_SECOND {
        link.gateway
            .session
            .send_media(AUDIO_OUT, &[7; 31])
            .unwrap();
        link.gateway
            .session
            .send_media(VIDEO_OUT, &[9; 125])
            .unwrap();
        link.run(1);
    }
    let after = link.gateway.session.statistics().sent;
    let share = |of: fn(Shares) -> u64| (of(after) - of(before)) as f64 / 80_000.0;
    assert_eq!((share(|it| it.total), share(|it| it.audio)), (1.0, 0.2));
    assert!(
        share(|it| it.stuffing) < 0.01
            && share(|it| it.video) > 0.7
            && share(|it| it.control) > 0.0
    );
}
