//! Our requests are repeated until they are answered, abandoned or given up.

use std::time::Duration;

use h248_link::Event;

use crate::bench::*;

#[test]
fn waits_double_with_jitter_up_to_the_cap() {
    let schedules = [1, 2, 3].map(|seed| {
        let mut bench = Bench::with(|config| config.seed = seed);
        bench.request(PEER);
        bench.send_times_to(60_000)
    });
    for times in &schedules {
        assert_eq!(times[0], 200);
        assert!(
            (18_000..20_000).contains(times.last().unwrap()),
            "{times:?}"
        );
        let ceilings = [400, 800, 1600].into_iter().chain(std::iter::repeat(2000));
        for (pair, ceiling) in times.windows(2).zip(ceilings) {
            assert!(
                (ceiling / 2..=ceiling).contains(&(pair[1] - pair[0])),
                "{times:?}"
            );
        }
    }
    assert_ne!(schedules[0], schedules[1]);
}

#[test]
fn silence_ends_in_unanswered_after_20_s() {
    let mut bench = Bench::new();
    let id = bench.request(PEER);
    bench.run_to(19_999);
    assert_eq!(bench.events(), []);
    bench.run_to(20_000);
    assert_eq!(bench.events(), [Event::Unanswered { id, to: PEER }]);
    assert_eq!(bench.link.poll_timeout(), None);
    assert_eq!(bench.metric("h248_requests_unanswered_total"), 1);
}

#[test]
fn timers_of_zero_and_of_for_ever_neither_spin_nor_overflow() {
    let mut bench = Bench::with(|config| {
        config.timers.first_retransmit = Duration::ZERO;
        config.timers.give_up = Duration::MAX;
    });
    bench.request(PEER);
    assert_eq!(bench.send_times_to(1), [1]);
}

#[test]
fn a_reply_counts_once_and_only_from_the_peer_that_was_asked() {
    let mut bench = Bench::new();
    let id = bench.request(PEER);
    for from in [OTHER_PEER, STRANGER] {
        bench.receive_reply(from, id);
        bench.receive(from, &format!("PN={id}{{}}"));
    }
    assert_eq!(bench.events(), []);
    assert_eq!(bench.send_times_to(200), [200]);
    bench.receive_reply(PEER, id);
    bench.receive_reply(PEER, id);
    assert_eq!(
        bench.events(),
        [Event::Reply {
            id,
            from: PEER,
            result: Ok(done(1))
        }]
    );
}

#[test]
fn a_peer_that_may_not_command_us_may_answer_us() {
    let mut bench = Bench::new();
    let id = bench.request(STRANGER);
    bench.receive_reply(STRANGER, id);
    assert!(matches!(bench.events()[..], [Event::Reply { .. }]));
}

#[test]
fn a_lost_connection_ends_that_peers_requests_at_once() {
    let mut bench = Bench::new();
    let [answered, first, other, second] =
        [PEER, PEER, OTHER_PEER, PEER].map(|to| bench.request(to));
    bench.receive_reply(PEER, answered);
    bench.events();
    bench.link.handle_closed(PEER, bench.now);
    assert_eq!(
        bench.events(),
        [first, second].map(|id| Event::Unanswered { id, to: PEER })
    );
    assert_eq!(
        bench.run_to(200),
        [(200, format!("T={other}{{C=1{{S=a}}}}"))]
    );
}

#[test]
fn the_first_repeat_and_the_pending_delay_change_at_run_time() {
    let mut bench = Bench::new();
    bench
        .link
        .set_first_retransmit(std::time::Duration::from_secs(3));
    bench
        .link
        .set_send_pending(std::time::Duration::from_millis(2500));
    let id = bench.request(PEER);
    bench.receive_request(PEER, 7);
    let expected = [
        (2500, "PN=7{}".to_owned()),
        (3000, format!("T={id}{{C=1{{S=a}}}}")),
    ];
    assert_eq!(bench.run_to(4400), expected);
}

#[test]
fn an_abandoned_request_is_not_heard_of_again() {
    let mut bench = Bench::new();
    let id = bench.request(PEER);
    bench.link.abandon(id);
    bench.receive_reply(PEER, id);
    assert_eq!((bench.events(), bench.link.poll_timeout()), (vec![], None));
}

#[test]
fn the_seed_decides_the_first_id() {
    let first = |seed| Bench::with(|config| config.seed = seed).request(PEER).0;
    assert_eq!(first(1), first(1));
    assert!(first(1).abs_diff(first(2)) > 1_000_000);
}

#[test]
fn requests_have_the_peers_version_and_replies_the_requests() {
    let mut bench = Bench::with(|config| config.limits.peer_dialects = 1);
    bench.link.set_version(PEER, 1);
    bench.link.set_version(OTHER_PEER, 3);
    bench.try_request(PEER).unwrap();
    bench.try_request(OTHER_PEER).unwrap();
    bench.receive_raw(PEER, "!/3 peer\nT=1{C=1{S=a}}");
    let incoming = bench.incoming();
    bench.reply(incoming);
    let transmits = bench.transmits();
    let versions: Vec<_> = transmits.iter().map(|(_, text)| &text[..3]).collect();
    assert_eq!(versions, ["!/1", "!/2", "!/3"]);
}
