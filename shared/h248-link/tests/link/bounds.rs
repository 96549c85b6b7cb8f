//! What happens at each limit.

use std::time::Duration;

use h248_link::{Limits, RequestError};

use crate::bench::*;

fn limited(adjust: fn(&mut Limits)) -> Bench {
    Bench::with(|config| adjust(&mut config.limits))
}

#[test]
fn a_full_cache_refuses_new_requests_and_forgets_nothing() {
    let by_count = limited(|limits| limits.remembered_requests = 2);
    let by_size = limited(|limits| limits.cached_reply_octets = 30);
    for mut bench in [by_count, by_size] {
        bench.serve(PEER, 1);
        bench.serve(PEER, 2);
        bench.receive_request(PEER, 3);
        bench.assert_sent_one("P=3{ER=510");
        bench.receive_request(PEER, 1);
        assert_eq!(bench.sent(), ["P=1{C=1{S=a}}"]);
        assert_eq!(bench.metric("h248_overload_refusals_total"), 1);
        bench.run_to(30_000);
        bench.serve(PEER, 3);
    }
}

#[test]
fn under_steady_load_the_cache_holds_one_long_timer_of_requests() {
    let mut bench = Bench::with(|config| config.timers.long_timer = Duration::from_secs(2));
    for id in 0..6000 {
        bench.run_to(u64::from(id) / 2);
        bench.receive_request(PEER, id + 1);
        let incoming = bench.incoming();
        bench.reply(incoming);
        bench.link.poll_transmit().unwrap();
    }
    assert_eq!(bench.metric("h248_reply_cache_entries"), 4000);
}

#[test]
fn too_many_running_requests_get_510() {
    let mut bench = limited(|limits| limits.running_requests = 1);
    bench.receive_request(PEER, 1);
    let first = bench.incoming();
    bench.receive_request(PEER, 2);
    bench.assert_sent_one("P=2{ER=510");
    bench.reply(first);
    bench.assert_sent_one("P=1{C");
    bench.serve(PEER, 2);
}

#[test]
fn too_many_outstanding_requests_are_refused() {
    let mut bench = limited(|limits| limits.outstanding_requests = 1);
    let id = bench.request(PEER);
    assert_eq!(bench.try_request(PEER), Err(RequestError::Busy));
    bench.receive_reply(PEER, id);
    bench.request(PEER);
}

#[test]
fn unpolled_events_stop_new_work_both_ways() {
    let mut bench = limited(|limits| limits.queued_events = 1);
    bench.receive_request(PEER, 1);
    bench.receive_request(PEER, 2);
    bench.assert_sent_one("P=2{ER=510");
    assert_eq!(bench.try_request(PEER), Err(RequestError::Busy));
}

#[test]
fn a_full_send_queue_is_a_loss_that_repeating_repairs() {
    let mut bench = limited(|limits| limits.queued_octets = 40);
    let first = bench.try_request(PEER).unwrap();
    let second = bench.try_request(PEER).unwrap();
    bench.assert_sent_one(&format!("T={first}"));
    assert_eq!(bench.metric("h248_messages_dropped_total"), 1);
    bench.link.abandon(first);
    assert_eq!(
        bench.run_to(200),
        [(200, format!("T={second}{{C=1{{S=a}}}}"))]
    );
}

#[test]
fn a_request_that_cannot_be_a_datagram_is_refused() {
    let mut bench = Bench::new();
    let huge = (1..10_000).flat_map(actions).collect();
    let refusal = bench.link.request(PEER, huge, bench.now);
    assert!(matches!(
        refusal,
        Err(RequestError::TooLarge { limit: 65_507, .. })
    ));
    assert_eq!(
        bench.link.request(PEER, vec![], bench.now),
        Err(RequestError::Empty)
    );
    assert_eq!((bench.sent().len(), bench.link.poll_timeout()), (0, None));
}

#[test]
fn a_reply_that_cannot_be_a_datagram_becomes_an_error_and_is_stored() {
    let huge = (1..10_000).flat_map(done).collect();
    for (reply, expected) in [(huge, "P=7{ER=533"), (vec![], "P=7{ER=500")] {
        let mut bench = Bench::new();
        bench.receive_request(PEER, 7);
        let incoming = bench.incoming();
        bench.link.reply(incoming, Ok(reply), bench.now);
        bench.assert_sent_one(expected);
        bench.receive_request(PEER, 7);
        bench.assert_sent_one(expected);
    }
}
