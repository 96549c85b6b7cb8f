//! Requests that take long, on either side.

use h248_link::Event;

use crate::bench::*;

#[test]
fn a_repeat_of_a_running_request_gets_pending_and_the_reply_asks_for_an_ack() {
    let mut bench = Bench::new();
    bench.receive_request(PEER, 7);
    bench.receive_request(PEER, 7);
    assert_eq!(bench.sent(), ["PN=7{}"]);
    let incoming = bench.incoming();
    assert_eq!(bench.events(), []);
    bench.reply(incoming);
    assert_eq!(bench.sent(), ["P=7{IA,C=1{S=a}}"]);
}

#[test]
fn a_slow_user_causes_pendings_and_in_the_end_error_506() {
    let mut bench = Bench::new();
    bench.receive_request(PEER, 7);
    let incoming = bench.incoming();
    let pendings: Vec<_> = (1..60)
        .map(|second| (second * 1000, "PN=7{}".into()))
        .collect();
    assert_eq!(bench.run_to(59_999), pendings);
    let last = bench.run_to(60_000);
    assert!(last[0].1.starts_with("P=7{IA,ER=506"), "{last:?}");
    bench.reply(incoming);
    bench.receive_request(PEER, 7);
    bench.assert_sent_one("P=7{IA,ER=506");
}

#[test]
fn pending_slows_the_repeats_and_restarts_the_wait() {
    let mut bench = Bench::new();
    let id = bench.request(PEER);
    bench.run_to(15_000);
    bench.receive(PEER, &format!("PN={id}{{}}"));
    assert_eq!(
        bench.send_times_to(34_999),
        Vec::from_iter((17_000..35_000).step_by(2000))
    );
    assert_eq!(bench.events(), []);
    bench.run_to(35_000);
    assert_eq!(bench.events(), [Event::Unanswered { id, to: PEER }]);
}

#[test]
fn a_reply_after_pending_is_acknowledged_at_once_and_a_late_pending_is_ignored() {
    let mut bench = Bench::new();
    let id = bench.request(PEER);
    bench.receive(PEER, &format!("PN={id}{{}}"));
    bench.receive_reply(PEER, id);
    bench.receive(PEER, &format!("PN={id}{{}}"));
    assert_eq!(bench.sent(), [format!("K{{{id}}}")]);
    assert_eq!(bench.link.poll_timeout(), None);
}

#[test]
fn too_many_pendings_end_the_request() {
    let mut bench = Bench::with(|config| config.limits.pendings = 3);
    let id = bench.request(PEER);
    let pending = format!("PN={id}{{}}");
    bench.receive(PEER, &pending.repeat(3));
    assert_eq!(bench.events(), []);
    bench.receive(PEER, &pending);
    assert_eq!(bench.events(), [Event::Unanswered { id, to: PEER }]);
}
