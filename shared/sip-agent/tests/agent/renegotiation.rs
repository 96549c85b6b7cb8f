//! Changes to a call that is up.

use sip_agent::{Command, DialogId, Event, Limits, Status};

use crate::script::{ANSWER, OFFER, Script, names, request};

/// A call in which `method` has brought `body`, and waits.
fn reoffered(method: &str, body: &str) -> (Script, DialogId, String) {
    let mut script = Script::with(Limits {
        renegotiates: true,
        ..Limits::default()
    });
    let (dialog, tag) = script.established("");
    for _ in 0..2 {
        let sent = script.send(request(method, 2, &tag, "", body));
        assert!(names(&sent).iter().all(|name| *name == "100"));
    }
    let [Event::Invited { invitation, .. }] = &script.events()[..] else {
        panic!("not one offer")
    };
    assert_eq!(invitation.offer.as_deref().unwrap_or_default(), body);
    (script, dialog, tag)
}

fn moved() -> String {
    OFFER.replace("4000", "4002")
}

#[test]
fn the_user_answers_one_offer_at_a_time() {
    for method in ["INVITE", "UPDATE"] {
        let (mut script, dialog, tag) = reoffered(method, &moved());
        assert_eq!(
            names(&script.send(request(method, 3, &tag, "", OFFER))),
            ["500"]
        );
        let answer = ANSWER.replace("5000", "5002");
        let sent = script.command(Command::Answer {
            dialog,
            answer: answer.clone(),
        });
        assert!(sent[0].starts_with("SIP/2.0 200") && sent[0].ends_with(&answer));
    }
}

#[test]
fn a_refusal_leaves_the_call_up_and_spares_a_refresh() {
    for method in ["INVITE", "UPDATE"] {
        for (offer, expected) in [(&*moved(), "488"), (OFFER, "200")] {
            let (mut script, dialog, tag) = reoffered(method, offer);
            let status = Status::NOT_ACCEPTABLE_HERE;
            assert_eq!(
                names(&script.command(Command::Reject { dialog, status })),
                [expected]
            );
            assert_eq!(
                names(&script.send(request("UPDATE", 3, &tag, "", ""))),
                ["200"]
            );
            assert_eq!(script.events(), []);
        }
    }
}

#[test]
fn the_ack_answers_an_offer_in_the_200() {
    let (mut script, dialog, tag) = reoffered("INVITE", "");
    script.command(Command::Answer {
        dialog,
        answer: ANSWER.into(),
    });
    script.send(request("ACK", 2, &tag, "", &moved()));
    let answer = Some(moved());
    assert_eq!(
        script.events().pop(),
        Some(Event::Answered { dialog, answer })
    );
}

#[test]
fn the_end_of_the_call_ends_a_waiting_offer() {
    let (mut script, _, tag) = reoffered("INVITE", &moved());
    assert_eq!(
        names(&script.send(request("BYE", 3, &tag, "", ""))),
        ["200", "487"]
    );
    let (mut script, dialog, _) = reoffered("UPDATE", &moved());
    assert_eq!(
        names(&script.command(Command::HangUp { dialog })),
        ["487", "BYE"]
    );
}
