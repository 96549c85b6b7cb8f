//! Refusal, leaving, late joining and loss.

use std::time::Duration;

use conference::Config;
use sip_agent::Status;

use crate::checks::{phones, reserving};
use crate::network::{AUDIO_VIDEO, Network, profile};

#[test]
fn the_initiator_learns_why_nobody_came() {
    for (second, expected) in [(Status::BUSY_HERE, 486), (Status::DECLINE, 480)] {
        let mut net = phones(&["PCMA"; 3]);
        net.start(&[]);
        net.run(500);
        net.phones[1].party.refuse(Status::BUSY_HERE);
        net.phones[2].party.refuse(second);
        net.assert_nothing_is_left();
        assert_eq!(net.story(0), format!("ringback, {expected}"));
    }
}

#[test]
fn ringing_ends_by_cancel_or_by_the_timer() {
    for (cancels, story) in [(true, "ringback, local"), (false, "ringback, 408")] {
        let mut net = phones(&["PCMA"; 2]);
        net.phones[1].picks_up = None;
        net.start(&[]);
        net.run(500);
        if cancels {
            net.phones[0].party.hang_up();
        }
        net.assert_nothing_is_left();
        assert_eq!([net.story(0), net.story(1)], [story, "ring, cancelled"]);
    }
}

#[test]
fn a_conference_outlives_its_initiator_until_one_party_is_left() {
    let mut net = phones(&["PCMA"; 3]);
    net.start(&[]);
    net.run(2_000);
    net.phones[0].party.hang_up();
    net.run(1_000);
    assert_eq!(net.company(1), ["p1", "p2"]);
    net.phones[1].party.hang_up();
    net.assert_nothing_is_left();
    assert!(net.story(2).ends_with("leave audio, bye"));
    assert_eq!(net.left(), [("p0", 200), ("p1", 200), ("p2", 200)]);
}

#[test]
fn only_the_listed_join_late() {
    let config = Config {
        groups: vec!["team=p0,p1,p2,p3".parse().unwrap()],
        ..Config::default()
    };
    let reservation = Some(Duration::from_millis(200));
    let formats = [AUDIO_VIDEO, AUDIO_VIDEO, "PCMA", "H263-1998", "PCMA"];
    let mut net = Network::new(config, formats.map(|it| profile(it, reservation)));
    net.dial(0, "team", &[]);
    net.run(500);
    (2..4).for_each(|phone| net.phones[phone].party.refuse(Status::DECLINE));
    net.run(2_000);
    assert_eq!(net.company(0), ["p0", "p1"]);
    let name = net.phones[2].party.conference().unwrap().to_owned();
    for (phone, callee) in [(2, &*name), (3, "team"), (4, &name)] {
        net.dial(phone, callee, &[]);
    }
    net.run(1_000);
    assert!(net.story(2).ends_with("connected, join audio, send audio"));
    assert!(net.story(3).ends_with("connected, join video, send video"));
    assert_eq!(net.company(3), ["p0", "p1", "p2", "p3"]);
    net.server.shut_down(net.now);
    net.assert_nothing_is_left();
    net.server = conference::Server::new(Config::default());
    net.dial(4, &name, &[]);
    net.run(100);
    assert_eq!(net.story(4), "403, 404");
}

#[test]
fn a_hang_up_in_any_state_leaves_nothing() {
    // Every hop takes 10 ms, so these instants fall into every state.
    for (instant, phone) in (5..200).step_by(10).flat_map(|it| [(it, 0), (it, 1)]) {
        let mut net = reserving(&[20, 20, 20]);
        (net.phones.iter_mut()).for_each(|it| it.picks_up = Some(Duration::from_millis(20)));
        net.start(&[]);
        net.run(instant);
        net.phones[phone].party.hang_up();
        net.run(1_000);
        if phone == 1 {
            assert!(net.company(0).contains(&"p2"), "at {instant} ms");
        }
        net.phones[1].party.hang_up();
        net.phones[2].party.hang_up();
        net.assert_nothing_is_left();
        assert_eq!(net.left().len(), 3, "at {instant} ms");
    }
}

#[test]
fn loss_and_disorder_are_mended() {
    for seed in 0..40 {
        let mut net = reserving(&[50; 4]);
        let mut random = fastrand::Rng::with_seed(seed);
        net.path = Box::new(move |_| {
            (random.u8(..10) > 0).then(|| Duration::from_millis(random.u64(5..150)))
        });
        net.start(&[]);
        net.run(60_000);
        for phone in 0..4 {
            assert_eq!(net.company(phone), ["p0", "p1", "p2", "p3"], "seed {seed}");
            assert!(net.story(phone).contains("send video"), "seed {seed}");
        }
        (1..4).for_each(|phone| net.phones[phone].party.hang_up());
        net.assert_nothing_is_left();
    }
}
