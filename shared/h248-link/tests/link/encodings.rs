//! Each peer is written to in its own encoding, and answered in that of its request.

use h248_link::Encoding;

use crate::bench::*;

#[test]
fn requests_follow_the_encoding_and_version_set_for_each_peer() {
    let mut bench = Bench::new();
    bench.link.set_encoding(PEER, Encoding::Text);
    bench.link.set_version(PEER, 1);
    for to in [PEER, OTHER_PEER] {
        bench.try_request(to).unwrap();
    }
    let sent = bench.transmits();
    assert!(sent[0].1.starts_with("MEGACO/1 link"), "{sent:?}");
    assert!(sent[1].1.starts_with("!/2 link"), "{sent:?}");
}

#[test]
fn replies_and_errors_have_the_encoding_of_their_request() {
    let mut bench = Bench::new();
    bench.receive_raw(PEER, "MEGACO/1 peer\nTransaction=7{Context=1{Subtract=a}}");
    let incoming = bench.incoming();
    assert_eq!(incoming.encoding(), Encoding::Text);
    bench.reply(incoming);
    bench.receive_raw(PEER, "MEGACO/1 peer\nTransaction=8{Context=}");
    let sent = bench.transmits();
    assert_eq!(sent.len(), 2);
    assert!(
        sent.iter()
            .all(|(_, text)| text.starts_with("MEGACO/1 link\nReply")),
        "{sent:?}"
    );
}

#[test]
fn a_request_with_id_0_gets_403_and_is_not_run() {
    let mut bench = Bench::new();
    bench.receive_request(PEER, 0);
    bench.assert_sent_one("P=0{ER=403");
    assert_eq!(bench.events(), []);
}
