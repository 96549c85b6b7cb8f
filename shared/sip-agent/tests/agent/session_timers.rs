//! RFC 4028, in both roles.

use std::time::Duration;

use sip_agent::{Command, EndReason, Event, Limits};

use crate::script::{ANSWER, OFFER, PLACED, Script, ended, header, names, request, response};

pub fn timed() -> Script {
    Script::with(Limits {
        session_expires: Some(Duration::from_secs(600)),
        renegotiates: true,
        ..Limits::default()
    })
}

/// The request that comes after exactly this time.
fn after(script: &mut Script, seconds: u64) -> String {
    assert_eq!(script.wait(seconds - 1), [""; 0]);
    script.wait(1).remove(0)
}

#[test]
fn the_callee_grants_what_both_can_live_with() {
    for (asked, granted, is_required) in [
        ("", "600;refresher=uas", false),
        ("x: 120;refresher=uac\r\n", "120;refresher=uas", false),
        (
            "Require: timer\r\nx: 120;refresher=uac\r\n",
            "120;refresher=uac",
            true,
        ),
        (
            "k: timer\r\nSession-Expires: 1800\r\nMin-SE: 900\r\n",
            "900;refresher=uas",
            true,
        ),
        (
            "x: 0\r\nMin-SE: 99999999999999\r\n",
            "86400;refresher=uas",
            false,
        ),
    ] {
        let mut script = timed();
        let (dialog, answer) = (script.invited(asked), ANSWER.into());
        let ok = script.command(Command::Answer { dialog, answer }).remove(0);
        assert_eq!(
            (
                header(&ok, "Session-Expires"),
                ok.contains("Require: timer")
            ),
            (granted, is_required)
        );
    }
    let sent = timed().send(request("INVITE", 1, "", "k: timer\r\nx: 89\r\n", OFFER));
    assert_eq!(
        (names(&sent), header(&sent[0], "Min-SE")),
        (vec!["422"], "90")
    );
}

#[test]
fn a_caller_that_stops_refreshing_gets_bye() {
    let (mut script, asked) = (timed(), "k: timer\r\nx: 120;refresher=uac\r\n");
    let (dialog, tag) = script.established(asked);
    for (sequence, method, body) in [(2, "UPDATE", ""), (3, "INVITE", OFFER)] {
        assert!(script.wait(80).is_empty());
        let sent = script.send(request(method, sequence, &tag, asked, body));
        assert_eq!(header(&sent[0], "Session-Expires"), "120;refresher=uac");
    }
    script.send(request("ACK", 3, &tag, "", ""));
    assert!(after(&mut script, 88).starts_with("BYE"));
    assert_eq!(script.events(), ended(dialog, EndReason::Expired));
    script.assert_nothing_is_left();
}

#[test]
fn only_408_481_or_silence_ends_a_call_that_we_refresh() {
    for (allow, method) in [("", "INVITE"), ("Allow: UPDATE\r\n", "UPDATE")] {
        for last in ["408 x", "481 x", ""] {
            let mut script = timed();
            let (dialog, _) = script.established(allow);
            let refresh = after(&mut script, 300);
            assert!(refresh.starts_with(method) && refresh.ends_with(ANSWER) == allow.is_empty());
            script.reply(&refresh, "488 x", "");
            let refresh = after(&mut script, 150);
            script.send(response(&refresh, "200 OK", "", "").replace(ANSWER, OFFER));
            let refresh = after(&mut script, 300);
            assert_eq!(script.events(), []);
            let sent = match last {
                "" => script.wait(32),
                status => script.reply(&refresh, status, ""),
            };
            assert!(names(&sent).contains(&"BYE"));
            assert_eq!(script.events(), ended(dialog, EndReason::Expired));
            script.assert_nothing_is_left();
        }
    }
}

#[test]
fn a_refused_update_gives_way_to_a_reinvite_whose_new_answer_is_reported() {
    let mut script = timed();
    let (dialog, _) = script.established("Allow: UPDATE\r\n");
    let update = after(&mut script, 300);
    script.reply(&update, "501 x", "");
    let invite = script.wait(0).remove(0);
    assert_eq!(names(&script.reply(&invite, "200 OK", "")), ["ACK"]);
    let answer = Some(ANSWER.into());
    assert_eq!(script.events(), [Event::Answered { dialog, answer }]);
}

#[test]
fn the_caller_follows_422_and_the_choice_of_refresher() {
    for (granted, wait, method) in [
        ("x: 900;refresher=uas\r\n", 868, "BYE"),
        ("x: 900;refresher=uac\r\n", 450, "INVITE"),
        ("", 450, "INVITE"),
    ] {
        let mut script = timed();
        let first = script.place(OFFER);
        let again = script.reply(&first, "422 x", "Min-SE: 900\r\n").remove(1);
        assert_eq!(
            ["Session-Expires", "Min-SE", "CSeq"].map(|name| header(&again, name)),
            ["900", "900", "2 INVITE"]
        );
        script.reply(&again, "200 OK", granted);
        assert!(matches!(
            script.events()[..],
            [Event::Answered { dialog: PLACED, .. }]
        ));
        assert!(after(&mut script, wait).starts_with(method));
    }
}
