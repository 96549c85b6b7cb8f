//! Extended calls: reliable responses, early offers and lists of recipients.

use sip_agent::xml::{BadXml, Element};
use sip_agent::{Command, DialogId, EndReason, Event, Extensions, Need, Scope, Status, Target};

use crate::script::{ANSWER, OFFER, PHONE, PLACED, Script, ended, header, names, request};

fn extended() -> Script {
    let mut script = Script::new();
    let callees = vec!["555#1".to_owned()];
    script.command(Command::Extend(Scope {
        callees,
        prefix: None,
    }));
    script
}

/// A call with a reliable 183, with our tag and the RSeq.
fn progressing() -> (Script, DialogId, String, u32) {
    let mut script = extended();
    let dialog = script.invited("Require: 100rel, precondition\r\n");
    let (status, answer) = (Status::SESSION_PROGRESS, Some(ANSWER.into()));
    let sent = script.command(Command::Progress {
        dialog,
        status,
        answer,
    });
    let tag = header(&sent[0], "To").split_once("tag=").expect("a tag").1;
    let rseq = header(&sent[0], "RSeq").parse().expect("a number");
    (script, dialog, tag.to_owned(), rseq)
}

#[test]
fn other_callees_still_refuse_the_extensions() {
    let invite = request("INVITE", 1, "", "Require: precondition\r\n", OFFER);
    assert_eq!(
        names(&extended().send(invite.replace("555%231", "556"))),
        ["420"]
    );
}

#[test]
fn a_reliable_response_is_repeated_with_back_off_and_then_given_up() {
    let (mut script, dialog, ..) = progressing();
    let seconds: Vec<_> = (1..32).filter(|_| !script.wait(1).is_empty()).collect();
    assert_eq!(seconds, [1, 2, 4, 8, 16]);
    assert_eq!(names(&script.wait(1)), ["183", "504"]);
    assert_eq!(
        script.events(),
        ended(dialog, EndReason::Refused(Status::SERVER_TIMEOUT))
    );
    script.assert_nothing_is_left();
}

#[test]
fn later_responses_wait_for_the_matching_prack() {
    let (mut script, dialog, tag, rseq) = progressing();
    let answer = ANSWER.to_owned();
    assert!(script.command(Command::Ring { dialog }).is_empty());
    assert!(
        script
            .command(Command::Answer { dialog, answer })
            .is_empty()
    );
    let prack = |sequence, rseq, of, offer| {
        request(
            "PRACK",
            sequence,
            &tag,
            &format!("RAck: {rseq} {of}\r\n"),
            offer,
        )
    };
    for (rseq, of) in [(rseq + 1, "1 INVITE"), (rseq, "2 INVITE"), (rseq, "1 BYE")] {
        assert_eq!(names(&script.send(prack(2, rseq, of, ""))), ["481"]);
    }
    assert_eq!(
        names(&script.send(request("UPDATE", 2, &tag, "", OFFER))),
        ["500"]
    );
    let ringing = script.send(prack(3, rseq, "1 INVITE", OFFER));
    assert_eq!(header(&ringing[0], "RSeq"), (rseq + 1).to_string());
    let offer = Some(OFFER.to_owned());
    assert_eq!(script.events(), [Event::Offered { dialog, offer }]);
    let outcome = Ok(ANSWER.to_owned());
    let sent = script.command(Command::AnswerOffer { dialog, outcome });
    let summary = sent
        .iter()
        .map(|it| (header(it, "CSeq"), it.ends_with(ANSWER)));
    assert_eq!(
        Vec::from_iter(summary),
        [("3 PRACK", true), ("1 INVITE", false)]
    );
    assert_eq!(script.send(prack(3, rseq, "1 INVITE", OFFER)), sent[..1]);
    assert_eq!(
        names(&script.send(prack(4, rseq + 1, "1 INVITE", ""))),
        ["200"]
    );
    assert_eq!(
        names(&script.send(prack(5, rseq + 1, "1 INVITE", ""))),
        ["481"]
    );
}

#[test]
fn a_caller_acknowledges_each_response_once_and_in_order() {
    let (mut script, dialog) = (Script::new(), PLACED);
    let invite = script.command(Command::InviteExtended {
        dialog,
        target: Target::user_at("bob", PHONE),
        caller: None,
        offer: OFFER.into(),
        hops: None,
        extensions: Extensions {
            reliability: Need::Required,
            ..Extensions::default()
        },
    });
    let reliable = |rseq| format!("Require: 100rel\r\nRSeq: {rseq}\r\n");
    for _ in 0..2 {
        assert!(
            script
                .reply(&invite[0], "183 Progress", &reliable(5))
                .is_empty()
        );
    }
    assert!(matches!(script.events()[..], [Event::EarlyAnswer { .. }]));
    let offer = OFFER.to_owned();
    let prack = script.command(Command::Offer { dialog, offer });
    assert_eq!(header(&prack[0], "RAck"), "5 1 INVITE");
    assert!(
        script
            .reply(&invite[0], "180 Ringing", &reliable(7))
            .is_empty()
    );
    let second = script.reply(&invite[0], "180 Ringing", &reliable(6));
    assert_eq!(header(&second[0], "RAck"), "6 1 INVITE");
    let cancel = script.command(Command::HangUp { dialog });
    assert_eq!(header(&cancel[0], "CSeq"), "1 CANCEL");
    assert_eq!(header(&cancel[0], "To"), header(&invite[0], "To"));
    let ack_and_bye = script.reply(&invite[0], "200 OK", "");
    assert_eq!(header(&ack_and_bye[1], "CSeq"), "4 BYE");
    script.assert_nothing_is_left();
}

#[test]
fn a_list_of_recipients_is_read_or_refused_with_the_cause() {
    let invite = |xml: &str| {
        let body = format!(
            "--b\r\ncontent-type: application/sdp\r\n\r\n{OFFER}\r\n--b\r\n\
             Content-Type: application/resource-lists+xml\r\n\r\n{xml}\r\n--b--\r\n"
        );
        request("INVITE", 1, "", "", &body)
            .replace("c: application/sdp", "c: multipart/mixed; boundary=\"b\"")
    };
    let list =
        |entries: &str| format!("<r:resource-lists><list>{entries}</list></r:resource-lists>");
    let mut script = extended();
    for (xml, cause) in [
        (format!("<!DOCTYPE a>{}", list("")), "DTD"),
        (list("<entry uri='&a;'/>"), "entity"),
        (list(&"<list>".repeat(20)), "deeper"),
        (list("<entry>"), "well-formed"),
        (list("<external/>"), "refers"),
        (list("<entry uri='sip:host'/>"), "no URI"),
    ] {
        let sent = script.send(invite(&xml));
        assert!(
            names(&sent) == ["400"] && sent[0].contains(cause),
            "{sent:?}"
        );
    }
    script.send(invite(&list(
        "<!-- > --><entry uri = 'sip:a&amp;&#x62;@h' /><list><entry uri=\"tel:+1\"></entry></list>",
    )));
    let [Event::Invited { invitation, .. }] = &script.events()[..] else {
        panic!("no call")
    };
    assert_eq!(invitation.extensions.recipients, ["a&b", "+1"]);
    assert_eq!(invitation.offer.as_deref(), Some(OFFER));
}

#[test]
fn xml_that_is_cut_short_is_refused() {
    let text = "<?xml?><a b='é&lt;'><!--c--><d><![CDATA[<é]]>&#233;</d></a>";
    assert_eq!(Element::parse(text).unwrap().text_of("d"), Some("<éé"));
    for (at, _) in text.char_indices() {
        assert_eq!(Element::parse(&text[..at]), Err(BadXml::Syntax));
    }
}
