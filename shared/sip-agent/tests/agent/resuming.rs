//! Calls that a second agent takes over.

use std::time::Duration;

use sip_agent::{Command, EndReason, Endpoint, Event, Limits, Status};

use crate::script::{ANSWER, OFFER, PLACED, Script, ended, header, names, request};

/// Stores hold such lines. Never change this one: add another.
const VERSION_1: &str = r#"{"version":1,"call_id":"call","local_tag":"ours","remote_tag":"a","from":"<sip:555@b>;tag=ours","to":"\"A, <b>\" <sip:alice@a>;tag=a","contact":"sip:555%231@127.0.0.1:5060","target":"sip:al%69ce@127.0.0.1:7002","transport":"UDP","peer":"127.0.0.1:7000","routes":["<sip:127.0.0.1:7000;lr=on>"],"sequence":1000,"takes_info":false,"interval":120}"#;

fn limits() -> Limits {
    Limits {
        saves_dialogs: true,
        session_expires: Some(Duration::from_secs(600)),
        ..Limits::default()
    }
}

fn resumed(state: &str) -> Script {
    let mut script = Script::new();
    script.endpoint = Endpoint::new(|_| ([127, 0, 0, 2], 5070).into(), limits(), 2);
    script.command(Command::Resume {
        dialog: PLACED,
        state: state.into(),
        sdp: ANSWER.into(),
    });
    script
}

#[test]
fn a_received_call_is_saved_at_once_and_when_it_moves() {
    let mut script = Script::with(limits());
    script.send(request(
        "INVITE",
        1,
        "",
        "Record-Route: <sip:127.0.0.1:7000;lr=on>\r\nx: 120\r\n",
        OFFER,
    ));
    let [
        Event::Invited { dialog, .. },
        Event::Saved { ref state, .. },
    ] = script.events()[..]
    else {
        panic!()
    };
    let tag = script.answer(dialog);
    assert_eq!(state.replace(&tag, "ours"), VERSION_1);
    script.send(request("ACK", 1, &tag, "", ""));
    assert_eq!(script.events(), [Event::Confirmed { dialog }]);
    script.send(request("UPDATE", 2, &tag, "", "").replace("7002", "7003"));
    assert!(
        matches!(&script.events()[..], [Event::Saved { state, .. }] if state.contains(":7003"))
    );
}

#[test]
fn a_placed_call_is_saved_before_its_answer_and_ahead_of_its_cseq() {
    let mut script = Script::with(limits());
    let invite = script.place(OFFER);
    script.reply(&invite, "200 OK", "Allow: INFO\r\n");
    assert!(matches!(
        script.events()[..],
        [Event::Saved { .. }, Event::Answered { .. }]
    ));
    for _ in 0..600 {
        script.command(Command::RequestPicture { dialog: PLACED });
    }
    let [Event::Saved { state, .. }] = &script.events()[..] else {
        panic!()
    };
    assert_eq!(header(&resumed(state).wait(0)[0], "CSeq"), "1503 INVITE");
}

#[test]
fn a_resumed_call_moves_the_peer_and_takes_its_bye() {
    for status in ["200 OK", "488 x"] {
        let mut script = resumed(VERSION_1);
        let invite = script.wait(0).remove(0);
        assert!(
            invite.starts_with("INVITE sip:al%69ce@127.0.0.1:7002 ") && invite.ends_with(ANSWER)
        );
        assert_eq!(
            ["Contact", "Route", "CSeq"].map(|name| header(&invite, name)),
            [
                "<sip:555%231@127.0.0.2:5070>",
                "<sip:127.0.0.1:7000;lr=on>",
                "1001 INVITE"
            ]
        );
        assert_eq!(names(&script.reply(&invite, status, "")), ["ACK"]);
        assert_eq!(
            names(&script.send(request("BYE", 2, "ours", "", ""))),
            ["200"]
        );
        assert!(script.events().ends_with(&ended(PLACED, EndReason::Bye)));
        script.assert_nothing_is_left();
    }
}

#[test]
fn a_call_that_is_gone_or_unreadable_ends() {
    let mut script = resumed(VERSION_1);
    script.wait(32);
    assert!(
        script
            .events()
            .ends_with(&ended(PLACED, EndReason::Expired))
    );
    for state in [
        "",
        &VERSION_1[..99],
        &VERSION_1.replace(":1,", ":2,"),
        &VERSION_1.replace("1000", "4294967295"),
    ] {
        assert_eq!(
            resumed(state).events(),
            ended(PLACED, EndReason::Refused(Status::BAD_REQUEST))
        );
    }
}

#[test]
fn hanging_up_at_once_sends_only_bye() {
    let mut script = resumed(VERSION_1);
    let sent = script.command(Command::HangUp { dialog: PLACED });
    assert_eq!((names(&sent), script.wait(0).len()), (vec!["BYE"], 0));
}
