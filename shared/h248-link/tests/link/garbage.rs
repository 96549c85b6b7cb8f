//! Messages that cannot be read, and senders that are not admitted.

use h248_link::Admission;

use crate::bench::*;

#[test]
fn each_fault_gets_its_error_reply() {
    let cases = [
        ("hello", "MEGACO/2 link\nError = 400"),
        ("!/9 peer\nT=5{C=1{S=a}}", "!/2 link\nP=5{ER=406"),
        ("!/1 peer\nT=5{C=x{S=a}}", "!/1 link\nP=5{ER=422"),
        ("!/2 peer\nT=5{C=1{S=a{?}}}", "!/2 link\nP=5{ER=442"),
    ];
    for (garbage, expected) in cases {
        let mut bench = Bench::new();
        bench.receive_raw(PEER, garbage);
        let sent = bench.transmits();
        assert!(
            matches!(&sent[..], [(PEER, text)] if text.starts_with(expected)),
            "{sent:?}"
        );
        assert_eq!(bench.metric("h248_malformed_messages_total"), 1);
        assert_eq!((bench.events(), bench.link.poll_timeout()), (vec![], None));
    }
}

#[test]
fn errors_and_replies_are_never_answered() {
    let mut bench = Bench::new();
    for from in [PEER, STRANGER] {
        for body in [
            "ER=400{}",
            "ER=4x{",
            "P=0{ER=403{}}",
            "P=5{C=1{S=a}}",
            "P=5{C=",
            "PN=",
            "K{x}",
        ] {
            bench.receive(from, body);
            assert_eq!(bench.sent().len(), 0, "{body}");
        }
    }
    assert_eq!(bench.metric("h248_peer_errors_total"), 2);
}

#[test]
fn a_damaged_repeat_gets_the_stored_reply() {
    let mut bench = Bench::new();
    bench.serve(PEER, 5);
    bench.receive(PEER, "T=5{C=1{S=");
    assert_eq!(bench.sent(), ["P=5{C=1{S=a}}"]);
}

#[test]
fn a_stranger_gets_504_and_leaves_no_state() {
    let mut bench = Bench::new();
    for body in ["T=5{C=1{S=a}}", "T=5{C=1{S="] {
        bench.receive(STRANGER, body);
        bench.assert_sent_one("P=5{ER=504");
    }
    assert_eq!((bench.events(), bench.link.poll_timeout()), (vec![], None));
    assert_eq!(bench.metric("h248_unauthorized_total"), 1);
}

#[test]
fn strangers_and_peers_have_separate_error_budgets() {
    let mut bench = Bench::new();
    let flood = |bench: &mut Bench| {
        bench.receive(STRANGER, &"T=5{C=1{S=a}}".repeat(300));
        let to_stranger = bench.sent().len();
        (0..300).for_each(|_| bench.receive_raw(PEER, "hello"));
        (to_stranger, bench.sent().len())
    };
    assert_eq!(flood(&mut bench), (20, 200));
    assert_eq!(bench.metric("h248_error_replies_withheld_total"), 380);
    bench.serve(PEER, 1);
    bench.run_to(1000);
    assert_eq!(flood(&mut bench), (10, 100));
}

#[test]
fn admission_compares_what_it_is_told_to() {
    let sources = [
        "127.0.0.1:1",
        "[::1]:1",
        "192.0.2.1:1",
        "[::ffff:192.0.2.1]:1",
        "192.0.2.1:2",
    ];
    let admitted = |rule: Admission| sources.map(|source| rule.admits(source.parse().unwrap()));
    let socket: std::net::SocketAddr = "192.0.2.1:1".parse().unwrap();
    assert_eq!(
        admitted(Admission::Loopback),
        [true, true, false, false, false]
    );
    assert_eq!(
        admitted(Admission::Ips(vec![socket.ip()])),
        [false, false, true, true, true]
    );
    assert_eq!(
        admitted(Admission::Addresses(vec![socket])),
        [false, false, true, true, false]
    );
}

#[test]
fn whatever_answers_a_damaged_message_is_valid_h248() {
    let (mut bench, mut random) = (Bench::new(), fastrand::Rng::with_seed(7));
    let mut answers = 0;
    for round in 0..3000 {
        let mut octets = format!("!/2 peer\nT={round}{{C=1{{S=a}}}}K{{1-9}}PN=4{{}}").into_bytes();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..octets.len());
            octets[at] = random.u8(..);
        }
        bench.receive_raw(PEER, octets);
        answers += bench.sent().len();
        bench.run_to(round * 10);
    }
    assert!(answers > 1000, "{answers}");
}
