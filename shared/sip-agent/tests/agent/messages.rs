//! MESSAGE, and the way to a user who registered through a proxy.

use sip_agent::{Command, Event, InstantMessage, MessageId, Target};

use crate::authentication::login;
use crate::script::{PHONE, Script, header, names, request};

fn received(script: &mut Script, octets: &[u8]) -> (MessageId, InstantMessage) {
    assert!(script.send(octets).is_empty() && script.send(octets).is_empty());
    let Ok([Event::MessageReceived { id, message }]) = <[_; 1]>::try_from(script.events()) else {
        panic!("not one message")
    };
    (id, message)
}

fn forward(script: &mut Script) -> String {
    let (id, message) = received(
        script,
        request("MESSAGE", 1, "", "Max-Forwards: 5\r\n", "héllo").as_bytes(),
    );
    let target = Target {
        uri: "sip:bob@127.0.0.1:7009".into(),
        peer: PHONE,
    };
    script
        .command(Command::ForwardMessage {
            id,
            target,
            message,
        })
        .remove(0)
}

#[test]
fn a_body_need_not_be_text() {
    let mut octets = request("MESSAGE", 1, "", "", "ab").into_bytes();
    octets.splice(octets.len() - 2.., [0xFF, 0]);
    let (_, message) = received(&mut Script::new(), &octets);
    assert_eq!(
        (&*message.caller, &*message.callee, &*message.body),
        ("alice", "555#1", &[0xFF, 0][..])
    );
}

#[test]
fn the_final_status_is_relayed() {
    for (status, relayed) in [("202 Accepted", "202"), ("407 x", "403"), ("", "408")] {
        let mut script = Script::new();
        let sent = forward(&mut script);
        assert!(sent.ends_with("héllo") && header(&sent, "Max-Forwards") == "4");
        let sent = match status {
            "" => script.wait(32),
            status => script.reply(&sent, status, ""),
        };
        assert_eq!(names(&sent).last(), Some(&relayed));
        script.assert_nothing_is_left();
    }
}

#[test]
fn a_challenge_is_answered() {
    let mut script = Script::new();
    script.command(login("secret"));
    let first = forward(&mut script);
    let again = script.reply(
        &first,
        "401 x",
        "WWW-Authenticate: Digest realm=\"u\", nonce=\"2\"\r\n",
    );
    assert_eq!(header(&again[0], "CSeq"), "2 MESSAGE");
    assert_eq!(names(&script.reply(&again[0], "200 OK", "")), ["200"]);
}

#[test]
fn a_user_behind_a_proxy_is_reached_through_it_even_on_one_host() {
    for (second_via, port) in [
        ("", 7009),
        ("Via: SIP/2.0/UDP 127.0.0.1:7009;branch=z9hG4bKx\r\n", 7000),
    ] {
        let mut script = Script::new();
        script.send(request("REGISTER", 7, "", second_via, ""));
        script.events();
        forward(&mut script);
        assert_eq!(script.last.unwrap().peer.address.port(), port);
    }
}
