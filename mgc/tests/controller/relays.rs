//! Calls between two SIP parties.

use sip_agent::{Command, DialogId, EndReason, Event, Status};

use crate::bench::{AUDIO, Bench, HEAD, VIDEO};

/// The caller's dialog and the callee's, who has been invited with the caller's offer.
pub fn ringing(offer: Option<String>) -> (Bench, DialogId, DialogId) {
    let mut bench = Bench::carrier(&[], &[]);
    bench.register("bob", "sip:bob@h", 3600).expect("a binding");
    let caller = bench.invite_with("bob", offer.clone());
    let (callee, _, passed) = bench.invited();
    assert_eq!(passed, offer.unwrap_or_default());
    (bench, caller, callee)
}

pub fn active() -> (Bench, DialogId, DialogId) {
    let (mut bench, caller, callee) = ringing(Some([HEAD, AUDIO].concat()));
    bench.answer(callee, &[AUDIO]);
    let answer = [HEAD, AUDIO].concat();
    assert_eq!(
        bench.commands(),
        [Command::Answer {
            dialog: caller,
            answer
        }]
    );
    bench.sip(Event::Confirmed { dialog: caller });
    (bench, caller, callee)
}

#[test]
fn either_party_ends_the_call_and_no_gateway_hears_of_it() {
    for (by_caller, cause) in [(true, "caller-hung-up"), (false, "callee-hung-up")] {
        let (mut bench, caller, callee) = active();
        let (first, dialog) = if by_caller {
            (caller, callee)
        } else {
            (callee, caller)
        };
        bench.bye(first);
        assert_eq!(bench.commands(), [Command::HangUp { dialog }]);
        let record = bench.records().remove(0);
        assert_eq!(
            (&*record.cause, &*record.route, record.codecs),
            (cause, "user", vec!["PCMU".into()])
        );
        assert_eq!(bench.seen("C=$"), 0);
        bench.assert_nothing_is_left();
    }
}

#[test]
fn early_media_and_refusals_pass_but_not_those_meant_for_a_neighbour() {
    for (refusal, passed) in [(486, "486"), (503, "502"), (407, "403"), (302, "480")] {
        let (mut bench, _, dialog) = ringing(None);
        for status in [Status::TRYING, Status(183)] {
            bench.sip(Event::Progress {
                dialog,
                status,
                answer: None,
            });
        }
        let reason = EndReason::Refused(Status(refusal));
        bench.sip(Event::Ended { dialog, reason });
        assert_eq!(bench.signals(), ["183", passed]);
        bench.assert_nothing_is_left();
    }
}

#[test]
fn a_callee_who_does_not_answer_is_cancelled() {
    let (mut bench, ..) = ringing(None);
    bench.wait(90);
    assert_eq!(bench.signals(), ["480", "hang up"]);
    assert_eq!(bench.records()[0].cause, "no-answer");
}

#[test]
fn an_offer_in_the_200_is_answered_in_the_ack() {
    let (mut bench, caller, dialog) = ringing(None);
    bench.answer(dialog, &[AUDIO, VIDEO]);
    assert_eq!(bench.signals(), ["200"]);
    bench.answer(caller, &[AUDIO]);
    let answer = [HEAD, AUDIO].concat();
    assert_eq!(bench.commands(), [Command::Acknowledge { dialog, answer }]);
}

#[test]
fn changes_pass_one_at_a_time_and_a_refused_one_leaves_the_call_up() {
    let (mut bench, caller, callee) = active();
    let hold = || Some([HEAD, AUDIO, "a=sendonly\n"].concat());
    bench.offer(callee, "", hold());
    bench.offer(caller, "", hold());
    assert_eq!(bench.signals(), ["re-INVITE", "491"]);
    let status = Status::NOT_ACCEPTABLE_HERE;
    bench.sip(Event::ChangeRefused {
        dialog: caller,
        status,
    });
    assert_eq!(
        bench.commands(),
        [Command::Reject {
            dialog: callee,
            status
        }]
    );
    bench.offer(caller, "", hold());
    bench.answer(callee, &[AUDIO, "a=recvonly\n"]);
    assert!(bench.answered_media().contains("a=recvonly"));
    bench.sip(Event::PictureRequested { dialog: caller });
    assert_eq!(
        bench.commands(),
        [Command::RequestPicture { dialog: callee }]
    );
}
