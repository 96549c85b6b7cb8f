//! The three-way handshake.

use crate::bench::*;

#[test]
fn replies_are_acknowledged_in_ranges_for_each_peer_after_100_ms() {
    let mut bench = Bench::new();
    let peers = [PEER, PEER, PEER, OTHER_PEER, PEER];
    let ids = peers.map(|peer| bench.request(peer));
    for (peer, id) in peers.into_iter().zip(ids).rev() {
        bench.receive_reply(peer, id);
    }
    let [first, _, third, fourth, fifth] = ids;
    assert_eq!(
        bench.run_to(60_000),
        [
            (100, format!("K{{{first}-{third},{fifth}}}")),
            (100, format!("K{{{fourth}}}"))
        ]
    );
}

#[test]
fn a_full_batch_does_not_wait() {
    let mut bench = Bench::new();
    let ids = [(); 64].map(|()| bench.request(PEER));
    for id in ids {
        bench.receive_reply(PEER, id);
    }
    assert_eq!(bench.sent(), [format!("K{{{}-{}}}", ids[0], ids[63])]);
}

#[test]
fn imm_ack_required_is_obeyed_for_each_copy_of_the_reply() {
    let mut bench = Bench::new();
    let id = bench.request(PEER);
    for _ in 0..2 {
        bench.receive(PEER, &format!("P={id}{{IA,C=1{{S=a}}}}"));
        assert_eq!(bench.sent(), [format!("K{{{id}}}")]);
    }
    assert_eq!(bench.events().len(), 1);
}

#[test]
fn an_acknowledged_request_is_neither_run_nor_answered_again() {
    let mut bench = Bench::new();
    for id in 1..=5 {
        bench.serve(PEER, id);
    }
    bench.receive(PEER, "K{1,3-4,5-2}");
    for id in 1..=5 {
        bench.receive_request(PEER, id);
    }
    assert_eq!(bench.sent(), ["P=2{C=1{S=a}}", "P=5{C=1{S=a}}"]);
    assert_eq!(bench.events(), []);
}

#[test]
fn the_widest_range_frees_only_its_senders_finished_replies() {
    let mut bench = Bench::new();
    bench.serve(PEER, 1);
    bench.serve(OTHER_PEER, 1);
    bench.receive_request(PEER, 2);
    let (running, both) = (bench.incoming(), bench.metric("h248_reply_cache_bytes"));
    bench.receive(PEER, &format!("K{{{}}}", ["0-4294967295"; 2000].join(",")));
    assert_eq!(bench.metric("h248_reply_cache_bytes"), both / 2);
    bench.reply(running);
    bench.receive_request(OTHER_PEER, 1);
    assert_eq!(bench.sent(), ["P=2{C=1{S=a}}", "P=1{C=1{S=a}}"]);
    bench.serve(PEER, 3);
}
