//! Calls that outlive their controller.

use h248_codec::RequestId;
use sip_agent::{Command, DialogId, EndReason, Event, Status};
use store::OpenCall;

use crate::bench::{AUDIO, Bench, HEAD, VIDEO};
use crate::{relays, trunks};

fn save(bench: &mut Bench, dialog: DialogId, state: &str) {
    let state = state.into();
    bench.sip(Event::Saved { dialog, state });
    bench.sip(Event::Confirmed { dialog });
}

/// A call has been up for 10 s when its controller dies for 5 s.
fn crashed() -> (Bench, Vec<OpenCall>) {
    let mut bench = Bench::carrier(&[], &[]);
    let dialog = bench.active_call();
    save(&mut bench, dialog, "phone");
    bench.wait(10);
    let open = bench.crash(5);
    (bench, open)
}

fn resume(bench: &mut Bench, open: Vec<OpenCall>) {
    bench.act(|controller, now| controller.resume(open, now));
}

/// The cause and the seconds of the only record.
fn outcome(bench: &Bench) -> (String, i64) {
    let [record] = &bench.records()[..] else {
        panic!("{:#?}", bench.records())
    };
    let [answered, ended] = [record.answered, record.ended].map(|it| it.expect("a time").0);
    (record.cause.clone(), (ended - answered) / 1_000)
}

const RESUMED: fn(u64) -> DialogId = DialogId::outgoing;

#[test]
fn a_resumed_call_can_be_changed_and_is_charged_whole_even_after_two_crashes() {
    let (mut bench, open) = crashed();
    resume(&mut bench, open);
    let open = bench.crash(5);
    resume(&mut bench, open);
    let [Command::Resume { state, sdp, .. }] = &bench.commands()[..] else {
        panic!("not resumed")
    };
    bench.offer(RESUMED(1), "", None);
    assert_eq!(
        (&**state, bench.answered_media()),
        ("phone", sdp[sdp.find("m=").unwrap()..].replace('\r', ""))
    );
    bench.answer(RESUMED(1), &[AUDIO, VIDEO]);
    bench.offer(
        RESUMED(1),
        "",
        Some([HEAD, AUDIO, "a=sendonly\n", VIDEO].concat()),
    );
    assert!(bench.answered_media().contains("a=recvonly"));
    assert_eq!((bench.seen("S=*"), bench.seen("lcnout=101")), (0, 1));
    bench.wait(100);
    bench.notify("mdm/disc");
    assert_eq!(
        (bench.signals(), outcome(&bench)),
        (vec!["hang up".into()], ("callee-hung-up".into(), 120))
    );
    bench.assert_nothing_is_left();
}

#[test]
fn a_call_that_a_side_has_lost_is_charged_up_to_the_crash() {
    let (mut bench, open) = crashed();
    resume(&mut bench, open);
    let reason = EndReason::Refused(Status::DOES_NOT_EXIST);
    bench.sip(Event::Ended {
        dialog: RESUMED(1),
        reason,
    });
    assert_eq!(
        (bench.signals(), outcome(&bench)),
        (vec!["resume phone".into()], ("controller-lost".into(), 10))
    );
    bench.assert_nothing_is_left();

    for is_reused in [false, true] {
        let (mut bench, open) = crashed();
        bench.gateway.contexts.retain(|_, (_, request)| {
            *request = RequestId(999);
            is_reused
        });
        resume(&mut bench, open);
        assert_eq!(bench.signals(), ["resume phone", "hang up"]);
        assert_eq!(outcome(&bench), ("controller-lost".into(), 10));
        assert_eq!(bench.controller.calls(), 0);
    }
}

#[test]
fn a_hang_up_that_the_gateway_has_kept_over_the_gap_does_not_charge_the_gap() {
    for (delay, cause, seconds) in [(4, "controller-lost", 10), (9, "callee-hung-up", 24)] {
        let (mut bench, open) = crashed();
        resume(&mut bench, open);
        bench.wait(delay);
        bench.notify("mdm/disc");
        assert_eq!(bench.signals(), ["resume phone", "hang up"]);
        assert_eq!(outcome(&bench), (cause.into(), seconds));
        bench.assert_nothing_is_left();
    }
}

#[test]
fn a_call_in_set_up_or_in_release_leaves_no_context() {
    let mut bench = Bench::carrier(&[], &[]);
    let dialog = bench.active_call();
    save(&mut bench, dialog, "phone");
    bench.invite();
    bench.wait(2);
    bench.loss = 1.0;
    bench.bye(dialog);
    let open = bench.crash(5);
    bench.loss = 0.0;
    resume(&mut bench, open);
    assert_eq!(outcome(&bench), ("caller-hung-up".into(), 2));
    // The bench's gateway lists one context in each audit.
    for _ in 0..2 {
        bench.service_change("Disconnected");
        bench.claimed(Some(Vec::new()));
    }
    bench.assert_nothing_is_left();
}

#[test]
fn after_a_failover_the_store_says_which_contexts_are_calls() {
    for (is_known, signals, subtracted) in [(true, &["resume phone"][..], 0), (false, &[], 1)] {
        let (mut bench, open) = crashed();
        bench.service_change("Failover");
        bench.wait(4);
        assert_eq!(bench.seen("S=*"), 0);
        bench.claimed(Some(if is_known { open } else { Vec::new() }));
        assert_eq!(
            (bench.signals(), bench.seen("S=*")),
            (
                signals.iter().map(|it| it.to_string()).collect(),
                subtracted
            )
        );
    }
}

#[test]
fn without_the_store_a_failover_leaves_calls_up_until_they_end() {
    let (mut bench, _) = crashed();
    bench.service_change("Failover");
    bench.wait(60);
    assert_eq!(bench.seen("S=*"), 0);
    bench.notify("mdm/disc");
    bench.assert_nothing_is_left();
}

#[test]
fn a_hang_up_that_comes_before_the_stores_answer_is_not_lost() {
    let (mut bench, open) = crashed();
    bench.service_change("Failover");
    bench.notify("mdm/disc");
    bench.claimed(Some(open));
    assert_eq!(bench.signals(), ["resume phone", "hang up"]);
    assert_eq!(outcome(&bench), ("controller-lost".into(), 10));
    bench.assert_nothing_is_left();
}

#[test]
fn calls_with_two_dialogs_are_resumed_on_both() {
    for (mut bench, caller, callee) in [relays::active(), trunks::active()] {
        save(&mut bench, caller, "caller");
        save(&mut bench, callee, "callee");
        let open = bench.crash(3);
        resume(&mut bench, open);
        assert_eq!(bench.signals(), ["resume caller", "resume callee"]);
        bench.bye(RESUMED(2));
        assert_eq!(bench.commands(), [Command::HangUp { dialog: RESUMED(1) }]);
        assert_eq!(outcome(&bench), ("callee-hung-up".into(), 3));
        assert!(bench.gateway.contexts.is_empty());
    }
}

#[test]
fn format_1_is_resumed_and_an_unknown_format_still_gets_its_record() {
    let stored = include_str!("saved-call-1.json");
    for (text, calls) in [
        (stored.into(), 1),
        (stored.replace("\"format\":1", "\"format\":99"), 0),
    ] {
        let (mut bench, mut open) = crashed();
        open[0].resume = text;
        resume(&mut bench, open);
        assert_eq!(
            (bench.controller.calls(), bench.records().len()),
            (calls, 1 - calls)
        );
    }
}
