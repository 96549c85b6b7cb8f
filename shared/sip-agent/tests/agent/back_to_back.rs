//! What it takes to pass SDP through between two parties.

use sip_agent::{Command, EndReason, Event, Status};

use crate::script::{ANSWER, OFFER, PLACED, Script, ended, header, names, request};
use crate::session_timers::timed;

fn answered() -> Event {
    Event::Answered {
        dialog: PLACED,
        answer: Some(ANSWER.into()),
    }
}

fn up(mut script: Script) -> Script {
    let invite = script.place(OFFER);
    script.reply(&invite, "200 OK", "");
    assert_eq!(script.events(), [answered()]);
    script
}

fn reinvite(script: &mut Script, offer: &str) -> Vec<String> {
    script.command(Command::Reinvite {
        dialog: PLACED,
        offer: offer.into(),
    })
}

#[test]
fn early_media_hops_and_overload_pass_through() {
    let mut script = Script::new();
    let (status, answer) = (Status::SESSION_PROGRESS, Some(ANSWER.to_owned()));
    let invite = script.place(OFFER);
    assert_eq!(header(&invite, "Max-Forwards"), "9");
    script.reply(&invite, "183 x", "");
    assert_eq!(
        script.events(),
        [Event::Progress {
            dialog: PLACED,
            status,
            answer: answer.clone()
        }]
    );

    assert_eq!(
        names(&script.send(request("INVITE", 1, "", "Max-Forwards: 0\r\n", OFFER))),
        ["483"]
    );
    let dialog = script.invited("Max-Forwards: 1\r\n");
    let sent = script.command(Command::Progress {
        dialog,
        status,
        answer,
    });
    assert!(sent[0].starts_with("SIP/2.0 183") && sent[0].ends_with(ANSWER));
    let status = Status::SERVICE_UNAVAILABLE;
    assert_eq!(
        header(
            &script.command(Command::Reject { dialog, status })[0],
            "Retry-After"
        ),
        "5"
    );
}

#[test]
fn one_change_goes_at_a_time_and_a_refusal_keeps_the_last_sdp() {
    let mut script = up(timed());
    let refused = |status| {
        [Event::ChangeRefused {
            dialog: PLACED,
            status,
        }]
    };
    let invite = reinvite(&mut script, "v=1").remove(0);
    assert!(reinvite(&mut script, "v=2").is_empty());
    assert_eq!(script.events(), refused(Status::REQUEST_PENDING));
    assert_eq!(names(&script.reply(&invite, "488 x", "")), ["ACK"]);
    assert_eq!(script.events(), refused(Status::NOT_ACCEPTABLE_HERE));

    let refresh = script.wait(300).remove(0);
    assert!(refresh.ends_with(OFFER) && reinvite(&mut script, "v=3").is_empty());
    let sent = script.reply(
        &refresh,
        "200 OK",
        "Contact: <sip:moved@127.0.0.1:7009>\r\n",
    );
    assert!(sent[1].starts_with("INVITE sip:moved@") && sent[1].ends_with("v=3"));
    script.reply(&sent[1], "200 OK", "");
    assert_eq!(script.events(), [answered()]);
    assert!(script.wait(300)[0].ends_with("v=3"));
}

#[test]
fn glare_gets_491_and_hanging_up_does_not_wait() {
    let mut script = timed();
    let (dialog, tag) = script.established("");
    let invite = script.command(Command::Reinvite {
        dialog,
        offer: OFFER.into(),
    });
    assert_eq!(
        names(&script.send(request("INVITE", 2, &tag, "", OFFER))),
        ["491"]
    );
    let bye = script.command(Command::HangUp { dialog });
    assert_eq!(names(&script.reply(&invite[0], "200 OK", "")), ["ACK"]);
    script.reply(&bye[0], "200 OK", "");
    assert_eq!(script.events(), ended(dialog, EndReason::Local));
    script.assert_nothing_is_left();
}

#[test]
fn the_ack_of_an_offer_waits_for_its_answer() {
    let mut script = Script::new();
    let mut invite = script.place("");
    for _ in 0..2 {
        assert!(!invite.contains("Content-Type"));
        assert!(
            script.reply(&invite, "200 OK", "").is_empty()
                && script.reply(&invite, "200 OK", "").is_empty()
        );
        assert_eq!(script.events(), [answered()]);
        let ack = script.command(Command::Acknowledge {
            dialog: PLACED,
            answer: OFFER.into(),
        });
        assert!(ack[0].starts_with("ACK") && ack[0].ends_with(OFFER));
        assert_eq!(script.reply(&invite, "200 OK", ""), ack);
        invite = reinvite(&mut script, "").remove(0);
    }
}

#[test]
fn an_offer_that_gets_no_answer_is_declined() {
    for hangs_up in [true, false] {
        let mut script = Script::new();
        let invite = script.place("");
        script.reply(&invite, "200 OK", "");
        let sent = match hangs_up {
            true => script.command(Command::HangUp { dialog: PLACED }),
            false => script.wait(32),
        };
        assert_eq!(names(&sent), ["ACK", "BYE"]);
        assert!(sent[0].ends_with("m=audio 0 RTP/AVP 0\r\n"));
        script.assert_nothing_is_left();
    }
}
