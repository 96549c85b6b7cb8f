//! Placing calls.

use sip_agent::{Command, DialogId, EndReason, Event, Status, Target};

use crate::script::{OFFER, PHONE, Script, header, names, response};

fn calling(caller: &str) -> (Script, DialogId, String) {
    let (mut script, dialog) = (Script::new(), DialogId::outgoing(1));
    let target = Target::user_at("bob", PHONE);
    let invite = Command::Invite {
        dialog,
        target,
        caller: Some(caller.into()),
        offer: OFFER.into(),
        hops: None,
    };
    let invite = script.command(invite).remove(0);
    (script, dialog, invite)
}

#[test]
fn a_callers_text_stays_text() {
    let (_, _, invite) = calling("1>\r\nX: y");
    assert!(header(&invite, "From").starts_with("<sip:1%3E%0D%0AX%3A%20y@127.0.0.1:5060>;tag="));
}

#[test]
fn silence_counts_as_408() {
    let (mut script, dialog, _) = calling("a");
    assert_eq!(names(&script.wait(32)), ["INVITE"; 6]);
    assert_eq!(
        script.events(),
        [Event::Ended {
            dialog,
            reason: EndReason::Refused(Status(408))
        }]
    );
    script.assert_nothing_is_left();
}

#[test]
fn endless_ringing_is_cancelled() {
    let (mut script, _, invite) = calling("a");
    script.send(response(&invite, "180 Ringing", "b", ""));
    assert_eq!(names(&script.wait(200)), ["CANCEL"]);
    script.assert_nothing_is_left();
}

#[test]
fn each_copy_of_a_refusal_is_acknowledged_within_the_transaction() {
    let (mut script, dialog, invite) = calling("a");
    for _ in 0..2 {
        let sent = script.send(response(&invite, "486 Busy Here", "b", ""));
        assert_eq!(
            (names(&sent), header(&sent[0], "Via")),
            (vec!["ACK"], header(&invite, "Via"))
        );
    }
    assert_eq!(
        script.events(),
        [Event::Ended {
            dialog,
            reason: EndReason::Refused(Status(486))
        }]
    );
    script.assert_nothing_is_left();
}

#[test]
fn cancel_waits_for_a_provisional_and_a_crossing_answer_gets_ack_and_bye() {
    let (mut script, dialog, invite) = calling("a");
    assert!(script.command(Command::HangUp { dialog }).is_empty());
    assert_eq!(
        names(&script.send(response(&invite, "100 Trying", "b", ""))),
        ["CANCEL"]
    );
    let sent = script.send(response(&invite, "200 OK", "b", ""));
    assert_eq!(names(&sent), ["ACK", "BYE"]);
    script.send(response(&sent[1], "200 OK", "b", ""));
    assert_eq!(
        script.events(),
        [Event::Ended {
            dialog,
            reason: EndReason::Local
        }]
    );
    script.assert_nothing_is_left();
}

#[test]
fn the_route_is_reversed_and_a_second_fork_is_released() {
    let (mut script, _, invite) = calling("a");
    let extra =
        "Contact: <sip:bob@far>\r\nRecord-Route: <sip:p2;lr>\r\nRecord-Route: <sip:p1;lr>\r\n";
    let ack = script
        .send(response(&invite, "200 OK", "b", extra))
        .remove(0);
    assert!(
        ack.starts_with("ACK sip:bob@far SIP/2.0\r\nRoute: <sip:p1;lr>\r\nRoute: <sip:p2;lr>\r\n")
    );
    assert_eq!(script.send(response(&invite, "200 OK", "b", extra)), [ack]);
    assert_eq!(
        names(&script.send(response(&invite, "200 OK", "c", ""))),
        ["ACK", "BYE"]
    );
    assert!(matches!(script.events()[..], [Event::Answered { .. }]));
}
