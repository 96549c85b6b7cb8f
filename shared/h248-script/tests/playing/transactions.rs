//! What the player does by itself on the wire.

use h248_script::{Player, Role, Verdict};

use crate::bench::{AUDIT, Bench, parse, stage};

const REPLY: &str = "P=#{C=-{AV=a}}";

#[test]
fn a_request_is_repeated_until_the_peer_counts_as_silent() {
    let mut bench = Bench::playing(Role::Controller, AUDIT);
    bench.pass(5.0);
    // At 0, 0.2, 0.6, 1.4, 3 and 5 s.
    assert_eq!(bench.sent().len(), 6);
    assert_eq!(bench.outcome().verdict(), Verdict::Silent);
}

#[test]
fn pending_extends_the_wait_and_the_reply_is_acknowledged() {
    let mut bench = Bench::playing(Role::Controller, AUDIT);
    for _ in 0..3 {
        bench.pass(4.0);
        bench.sent();
        bench.say("PN=#{}");
    }
    bench.say("K{3}");
    bench.say("P=#{IA,C=-{AV=a}}");
    assert_eq!(bench.sent(), [format!("K{{{}}}", bench.id)]);
    assert_eq!(bench.outcome().verdict(), Verdict::Passed);
}

#[test]
fn segments_are_joined_in_any_order() {
    let mut bench = Bench::playing(
        Role::Controller,
        &format!("{AUDIT}expect P{{C=-{{AV=a,AV=b}}}}"),
    );
    bench.sent();
    bench.say("P=#/2/&{C=-{AV=b}}");
    bench.say("P=#/1{C=-{AV=a}}");
    assert_eq!(bench.sent().len(), 2);
    assert_eq!(bench.outcome().verdict(), Verdict::Passed);
}

#[test]
fn each_seed_has_its_own_ids_and_send_again_keeps_one() {
    let mut bench = Bench::playing(Role::Controller, &format!("{AUDIT}send again"));
    bench.sent();
    let first = bench.id;
    bench.say(REPLY);
    assert_eq!((bench.sent().len(), bench.id), (1, first));

    bench.player = Player::new(stage(Role::Controller), 8);
    bench.player.start(parse(AUDIT).unwrap(), bench.now);
    bench.sent();
    assert!(bench.id.abs_diff(first) > 1_000);
}

#[test]
fn a_controller_waits_out_the_registration() {
    let mut bench = Bench::playing(Role::Controller, AUDIT);
    bench.sent();
    let refused = bench.id;
    bench.say("P=#{ER=505{}}");
    bench.say("T=9{C=-{SC=ROOT{SV{MT=RS,RE=901,V=3}}}}");
    assert_eq!(bench.sent(), ["P=9{C=-{SC=ROOT{SV{V=2}}}}"]);
    bench.pass(0.2);
    assert_eq!(bench.sent(), ["T=#{C=-{AV=a{AT{}}}}"]);
    assert_ne!(bench.id, refused);
    bench.say(REPLY);
    assert_eq!(bench.outcome().verdict(), Verdict::Passed);
}

#[test]
fn a_gateway_registers_unless_the_script_does() {
    let own = "T=1{C=-{SC=ROOT{SV{MT=DC,RE=900}}}}";
    for (script, method) in [
        ("wait 1".to_owned(), "MT=RS"),
        (format!("send {own}\nwait 1"), "MT=DC"),
    ] {
        let mut bench = Bench::playing(Role::Gateway, &script);
        assert!(matches!(&bench.sent()[..], [only] if only.contains(method)));
        bench.say("P=#{C=-{SC=ROOT}}");
        bench.say("T=1{C=-{AV=ROOT{AT{}}}} T=2{C=${A=$}}");
        let sent = bench.sent();
        assert_eq!(sent[0], "P=1{C=-{AV=ROOT}}");
        assert!(sent[1].starts_with("P=2{C=${ER=501"), "{sent:?}");
    }
}

#[test]
fn a_message_that_cannot_be_decoded_is_a_mismatch() {
    let mut bench = Bench::playing(Role::Controller, AUDIT);
    bench.say("P=1{{");
    assert_eq!(bench.outcome().verdict(), Verdict::Mismatch);
}
