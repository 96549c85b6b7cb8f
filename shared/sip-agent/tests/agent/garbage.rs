//! Input that is not SIP, or nearly is.

use sip_agent::{Command, Event};

use crate::script::{OFFER, Script, names, request};

#[test]
fn garbage_is_counted_and_refused_where_a_reply_can_be_addressed() {
    let invite = request("INVITE", 1, "", "", OFFER);
    for (message, replies) in [
        (invite.replace("i: call\r\n", ""), &["400"][..]),
        (invite.replace("1 INVITE", "x INVITE"), &["400"]),
        (invite.replace("1 INVITE", "1 BYE"), &["400"]),
        (invite.replace(";rport", &",a".repeat(70)), &["400"]),
        (invite.replace("l: ", "l: -"), &["400"]),
        (invite.replace("l: ", "l: 1"), &["400"]),
        (invite.replace("i: call", "i: a\rX: y"), &["400"]),
        (invite.replace("INVITE sip:", "INVITE a b:"), &["400"]),
        (request("INVITE", 1, "", "", &"x".repeat(20_000)), &["513"]),
        (
            request("ACK", 1, "", "", "").replace("i: call\r\n", ""),
            &[],
        ),
        (
            invite.replace("INVITE sip:555%231@127.0.0.1 SIP/2.0", "SIP/2.0 9999 Odd"),
            &[],
        ),
        ("hello".to_owned(), &[]),
    ] {
        let mut script = Script::new();
        assert_eq!(names(&script.send(&message)), replies, "{message}");
        assert_eq!(
            (script.endpoint.counters().malformed, script.events()),
            (1, vec![])
        );
    }
}

#[test]
fn keep_alives_are_not_garbage() {
    let mut script = Script::new();
    assert!(script.send("\r\n\r\n").is_empty());
    assert_eq!(
        names(&script.send("\r\n".to_owned() + &request("OPTIONS", 1, "", "", ""))),
        ["200"]
    );
    assert_eq!(script.endpoint.counters().malformed, 0);
}

#[test]
fn damaged_messages_disturb_no_call_and_leave_nothing() {
    let mut script = Script::new();
    let (_, tag) = script.established("");
    let mut random = fastrand::Rng::with_seed(7);
    let pieces = [
        "\r\n",
        "\n ",
        "\"",
        "<",
        ">",
        ";",
        ",",
        ":",
        "%",
        "[",
        "]",
        "é",
        "\0",
        "=",
        "99999999999",
    ];
    for sequence in 2..5_000 {
        let method = random
            .choice(["INVITE", "REGISTER", "BYE", "ACK", "CANCEL"])
            .unwrap();
        let mut octets = request(
            method,
            sequence,
            "",
            "Record-Route: <sip:[::1]:5;lr>\r\n",
            OFFER,
        )
        .into_bytes();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..octets.len() - 3);
            octets.splice(
                at..at + random.usize(..3),
                random.choice(pieces).unwrap().bytes(),
            );
            octets[at] ^= u8::from(random.u8(..8) == 0) << 7;
        }
        script.send(octets);
        for event in script.events() {
            if let Event::Invited { dialog, .. } = event {
                script.command(Command::Answer {
                    dialog,
                    answer: OFFER.into(),
                });
            }
        }
    }
    script.wait(64);
    assert_eq!(script.endpoint.dialogs(), 1);
    assert_eq!(
        names(&script.send(request("BYE", 9_000, &tag, "", ""))),
        ["200"]
    );
    script.assert_nothing_is_left();
}
