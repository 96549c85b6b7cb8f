//! A peer's request runs once, however often it arrives.

use std::net::{Ipv4Addr, SocketAddr};

use crate::bench::*;

#[test]
fn a_repeat_gets_the_stored_reply_until_long_timer_ends() {
    let mut bench = Bench::new();
    bench.serve(PEER, 7);
    bench.run_to(29_999);
    bench.receive_request(PEER, 7);
    assert_eq!(bench.sent(), ["P=7{C=1{S=a}}"]);
    assert_eq!(bench.events(), []);
    bench.run_to(30_000);
    assert_eq!(bench.link.poll_timeout(), None);
    bench.serve(PEER, 7);
}

#[test]
fn each_peer_has_its_own_ids() {
    let mut bench = Bench::new();
    bench.serve(PEER, 7);
    bench.serve(OTHER_PEER, 7);
}

#[test]
fn an_ipv4_mapped_source_is_the_same_peer() {
    let mut bench = Bench::new();
    bench.serve(PEER, 7);
    bench.receive_request(
        SocketAddr::from((Ipv4Addr::LOCALHOST.to_ipv6_mapped(), PEER.port())),
        7,
    );
    assert_eq!(bench.sent(), ["P=7{C=1{S=a}}"]);
}

#[test]
fn transactions_in_one_message_are_independent() {
    let mut bench = Bench::new();
    bench.serve(PEER, 1);
    let id = bench.request(PEER);
    let actions = "{C=1{S=a}}";
    bench.receive(
        PEER,
        &format!("T=1{actions} T=2{actions} T=3{actions} P={id}{actions}"),
    );
    assert_eq!(bench.sent(), ["P=1{C=1{S=a}}"]);
    let (second, third) = (bench.incoming(), bench.incoming());
    assert_eq!((second.id().0, third.id().0), (2, 3));
    assert_eq!(
        (third.peer(), third.mid().to_string()),
        (PEER, "peer".into())
    );
    assert_eq!(bench.events().len(), 1);
}

#[test]
fn only_the_first_answer_counts_even_when_the_id_is_reused() {
    let mut bench = Bench::new();
    bench.receive_request(PEER, 7);
    let old = bench.incoming();
    bench.reply(old.clone());
    bench.reply(old.clone());
    assert_eq!(bench.sent().len(), 1);
    bench.run_to(30_000);
    bench.receive_request(PEER, 7);
    bench.reply(old);
    assert_eq!(bench.sent().len(), 0);
}
