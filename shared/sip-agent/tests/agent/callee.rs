//! Receiving calls and registrations.

use std::time::Duration;

use sip_agent::{Binding, BindingChange, Command, EndReason, Event, Limits, Status};

use crate::script::{ANSWER, OFFER, PHONE, Script, header, names, request, response};

#[test]
fn a_repeated_invite_gets_the_last_response_and_starts_no_call() {
    let mut script = Script::new();
    script.send(request("INVITE", 1, "", "", OFFER));
    let [
        Event::Invited {
            dialog,
            ref invitation,
        },
    ] = script.events()[..]
    else {
        panic!()
    };
    assert_eq!(
        (&*invitation.callee, &*invitation.caller),
        ("555#1", "alice")
    );
    let ringing = script.command(Command::Ring { dialog });
    assert_eq!(script.send(request("INVITE", 1, "", "", OFFER)), ringing);
    let forked = request("INVITE", 1, "", "", OFFER).replace("z9hG4bK1", "z9hG4bKother");
    assert_eq!(names(&script.send(forked)), ["482"]);
    assert_eq!(script.events(), []);
}

#[test]
fn a_response_goes_to_the_source_port_only_with_rport() {
    let mut script = Script::new();
    let sent = script.send(request("OPTIONS", 1, "", "", ""));
    assert!(header(&sent[0], "Via").ends_with(";rport=7000;received=127.0.0.1"));
    assert_eq!(script.last.take().unwrap().peer, PHONE);
    script.send(request("OPTIONS", 1, "", "", "").replace(";rport", ""));
    assert_eq!(script.last.unwrap().peer.address.port(), 7001);
}

#[test]
fn an_answer_is_repeated_and_a_missing_ack_ends_the_call() {
    let mut script = Script::new();
    let dialog = script.invited("");
    script.answer(dialog);
    assert_eq!(names(&script.wait(31)), ["200"; 9]);
    assert_eq!(names(&script.wait(1)), ["200", "BYE"]);
    assert_eq!(
        script.events(),
        [Event::Ended {
            dialog,
            reason: EndReason::NoAck
        }]
    );
    script.assert_nothing_is_left();
}

#[test]
fn bye_waits_for_the_ack() {
    let mut script = Script::new();
    let dialog = script.invited("");
    let tag = script.answer(dialog);
    assert!(script.command(Command::HangUp { dialog }).is_empty());
    assert_eq!(
        names(&script.send(request("ACK", 1, &tag, "", ""))),
        ["BYE"]
    );
}

#[test]
fn cancel_ends_only_an_unanswered_call() {
    let mut script = Script::new();
    let dialog = script.invited("");
    assert_eq!(
        names(&script.send(request("CANCEL", 1, "", "", ""))),
        ["200", "487"]
    );
    assert_eq!(
        script.events(),
        [Event::Ended {
            dialog,
            reason: EndReason::Cancelled
        }]
    );
    assert_eq!(names(&script.wait(1)), ["487"]);
    script.send(request("ACK", 1, "any", "", ""));
    assert!(script.wait(10).is_empty());
    script.assert_nothing_is_left();

    script.established("");
    assert_eq!(
        names(&script.send(request("CANCEL", 1, "", "", ""))),
        ["200"]
    );
    assert_eq!(script.events(), []);
}

#[test]
fn any_response_or_none_ends_a_bye() {
    for status in [
        Some("200 OK"),
        Some("201 Ok"),
        Some("202 Accepted"),
        Some("481 Gone"),
        None,
    ] {
        let mut script = Script::new();
        let (dialog, _) = script.established("");
        let bye = script.command(Command::HangUp { dialog }).remove(0);
        assert!(bye.starts_with("BYE sip:al%69ce@127.0.0.1:7002 SIP/2.0"));
        match status {
            Some(status) => drop(script.send(response(&bye, status, "", ""))),
            None => assert_eq!(names(&script.wait(32)), ["BYE"; 10]),
        }
        assert_eq!(
            script.events(),
            [Event::Ended {
                dialog,
                reason: EndReason::Local
            }]
        );
        script.assert_nothing_is_left();
    }
}

#[test]
fn bye_follows_the_recorded_route() {
    let mut script = Script::new();
    let (dialog, _) = script.established("Record-Route: <sip:127.0.0.1:7010;lr>, <sip:far;lr>\r\n");
    let bye = script.command(Command::HangUp { dialog }).remove(0);
    assert!(bye.contains("\r\nRoute: <sip:127.0.0.1:7010;lr>\r\nRoute: <sip:far;lr>\r\n"));
    assert_eq!(script.last.unwrap().peer.address.port(), 7010);
}

#[test]
fn a_reinvite_leaves_the_call_up() {
    let mut script = Script::new();
    let (dialog, tag) = script.established("");
    let same = script.send(request("INVITE", 2, &tag, "", &OFFER.replace("1 1", "1 2")));
    assert!(same[0].starts_with("SIP/2.0 200") && same[0].ends_with(ANSWER));
    script.send(request("ACK", 2, &tag, "", ""));
    let moved = script.send(request(
        "INVITE",
        3,
        &tag,
        "",
        &OFFER.replace("4000", "4002"),
    ));
    assert_eq!(names(&moved), ["488"]);
    script.wait(100);
    assert_eq!(script.events(), []);
    for _ in 0..2 {
        assert_eq!(
            names(&script.send(request("BYE", 4, &tag, "", ""))),
            ["200"]
        );
    }
    assert_eq!(
        script.events(),
        [Event::Ended {
            dialog,
            reason: EndReason::Bye
        }]
    );
    script.assert_nothing_is_left();
}

#[test]
fn what_cannot_be_served_is_refused_without_state() {
    let invite = request("INVITE", 1, "", "", OFFER);
    let mut script = Script::new();
    for (message, status) in [
        (request("SUBSCRIBE", 1, "", "", ""), "405"),
        (request("DANCE", 1, "", "", ""), "501"),
        (request("BYE", 1, "unknown", "", ""), "481"),
        (request("INVITE", 1, "unknown", "", OFFER), "481"),
        (request("CANCEL", 1, "", "", ""), "481"),
        (
            request("INVITE", 1, "", "Require: 100rel\r\n", OFFER),
            "420",
        ),
        (invite.replace("application/sdp", "text/plain"), "415"),
        (invite.replace("INVITE sip:", "INVITE mailto:"), "416"),
    ] {
        assert_eq!(names(&script.send(&message)), [status], "{message}");
        assert_eq!(script.endpoint.transactions(), 0);
    }
}

#[test]
fn at_a_limit_new_calls_are_refused_and_old_ones_can_end() {
    let default = Limits::default;
    for limits in [
        Limits {
            dialogs: 1,
            ..default()
        },
        Limits {
            transactions: 1,
            ..default()
        },
        Limits {
            response_octets: 1,
            ..default()
        },
    ] {
        let mut script = Script::with(limits);
        let (_, tag) = script.established("");
        assert_eq!(
            names(&script.send(request("INVITE", 7, "", "", OFFER))),
            ["503"]
        );
        assert_eq!(
            names(&script.send(request("BYE", 2, &tag, "", ""))),
            ["200"]
        );
        assert_eq!(script.endpoint.counters().overloads, 1);
        script.assert_nothing_is_left();
    }
}

#[test]
fn a_register_reports_each_contact_with_its_expiry() {
    let mut script = Script::new();
    script.send(request(
        "REGISTER",
        1,
        "",
        "Expires: 60\r\nContact: <sip:b@h>;expires=5\r\n",
        "",
    ));
    let [
        Event::RegistrationRequested {
            id,
            ref registration,
        },
    ] = script.events()[..]
    else {
        panic!()
    };
    let bindings =
        [("sip:al%69ce@127.0.0.1:7002", 60), ("sip:b@h", 5)].map(|(contact, seconds)| Binding {
            contact: contact.into(),
            expires: Duration::from_secs(seconds),
        });
    assert_eq!(
        registration.change,
        BindingChange::Update(bindings.to_vec())
    );
    let sent = script.command(Command::AnswerRegistration {
        id,
        outcome: Err(Status::FORBIDDEN),
    });
    assert_eq!(names(&sent), ["403"]);
    script.assert_nothing_is_left();
}
