//! Digest authentication and throttling, at both ends.

use std::time::Duration;

use md5::{Digest, Md5};
use sha2::Sha256;
use sip_agent::{Access, Command, Credentials, EndReason, Event, Peer, Status};

use crate::script::{OFFER, PHONE, PLACED, Script, ended, header, names, request};

const ELSEWHERE: Peer = Peer {
    address: std::net::SocketAddr::new(
        std::net::IpAddr::V4(std::net::Ipv4Addr::new(127, 0, 0, 2)),
        7000,
    ),
    ..PHONE
};

fn md5(text: &str) -> String {
    hex::encode(Md5::digest(text))
}

pub fn access(trusted: &[&str], proxies: &[&str]) -> Command {
    let parse = |all: &[&str]| {
        all.iter()
            .map(|it| it.parse().expect("a network"))
            .collect()
    };
    Command::SetAccess(Access {
        realm: "mn".into(),
        trusted: parse(trusted),
        proxies: parse(proxies),
    })
}

/// alice and bob, whose password is `secret`.
pub fn accounts() -> Command {
    let account = |user: &str| Credentials {
        user: user.into(),
        md5: md5(&format!("{user}:mn:secret")),
        sha256: hex::encode(Sha256::digest(format!("{user}:mn:secret"))),
    };
    Command::SetAccounts(vec![account("alice"), account("bob")])
}

pub fn login(password: &str) -> Command {
    Command::SetLogin {
        user: "alice".into(),
        password: password.into(),
    }
}

struct Door {
    script: Script,
    sequence: u32,
}

impl Door {
    fn new(proxies: &[&str]) -> Self {
        let mut script = Script::new();
        script.command(access(&["127.0.0.9"], proxies));
        script.command(accounts());
        Self {
            script,
            sequence: 0,
        }
    }

    fn knock(&mut self, from: Peer, method: &str, extra: &str) -> String {
        self.sequence += 1;
        self.script
            .send_from(from, request(method, self.sequence, "", extra, OFFER))
            .concat()
    }

    fn nonce(&mut self, from: Peer) -> String {
        let challenge = self.knock(from, "INVITE", "");
        let (_, rest) = challenge.split_once("nonce=\"").expect("a challenge");
        rest.split('"').next().expect("a nonce").to_owned()
    }

    /// The status that an INVITE gets.
    fn log_in(&mut self, from: Peer, user: &str, password: &str) -> String {
        let proof = proof("INVITE", user, password, &self.nonce(from), Some(1));
        self.knock(from, "INVITE", &proof)[8..11].to_owned()
    }
}

fn proof(method: &str, user: &str, password: &str, nonce: &str, count: Option<u32>) -> String {
    let (secret, request) = (
        md5(&format!("{user}:mn:{password}")),
        md5(&format!("{method}:sip:x")),
    );
    let (signed, fields) = count.map_or_else(Default::default, |n| {
        (
            format!("{n:08x}:c:auth:"),
            format!(",qop=auth,nc={n:08x},cnonce=\"c\""),
        )
    });
    let response = md5(&format!("{secret}:{nonce}:{signed}{request}"));
    format!(
        "Authorization: Digest username=\"{user}\",realm=\"mn\",nonce=\"{nonce}\",uri=\"sip:x\",response=\"{response}\"{fields}\r\n"
    )
}

#[test]
fn strangers_are_challenged_and_nothing_is_kept() {
    let mut door = Door::new(&[]);
    for method in ["INVITE", "REGISTER", "MESSAGE"] {
        for extra in ["", "Authorization: Digest realm=\"mn\", username=\"\r\n"] {
            let response = door.knock(PHONE, method, extra);
            assert!(response.starts_with("SIP/2.0 401") && response.contains("algorithm=SHA-256"));
        }
    }
    assert!(
        door.knock(PHONE, "OPTIONS", "Max-Forwards: 0\r\n")
            .starts_with("SIP/2.0 200")
    );
    let endpoint = &door.script.endpoint;
    assert_eq!(
        (endpoint.transactions(), endpoint.counters().challenges),
        (0, 6)
    );
    assert_eq!(door.script.events(), []);
    let trunk = Peer {
        address: "[::ffff:127.0.0.9]:1".parse().unwrap(),
        ..PHONE
    };
    assert!(door.knock(trunk, "INVITE", "").starts_with("SIP/2.0 100"));
}

#[test]
fn a_nonce_serves_each_count_once_at_one_address_for_five_minutes() {
    let mut door = Door::new(&[]);
    let (counted, plain) = (door.nonce(PHONE), door.nonce(PHONE));
    let forged = counted.replacen('1', "9", 1);
    for (wait, from, nonce, count, expected) in [
        (0, PHONE, &counted, Some(1), "100 Trying"),
        (0, PHONE, &counted, Some(1), "stale=true"),
        (0, ELSEWHERE, &counted, Some(2), "stale=true"),
        (0, PHONE, &forged, Some(2), "stale=true"),
        (0, PHONE, &plain, None, "100 Trying"),
        (0, PHONE, &plain, None, "stale=true"),
        (299, PHONE, &counted, Some(2), "100 Trying"),
        (1, PHONE, &counted, Some(3), "stale=true"),
    ] {
        door.script.wait(wait);
        let response = door.knock(
            from,
            "INVITE",
            &proof("INVITE", "alice", "secret", nonce, count),
        );
        assert!(response.contains(expected), "{count:?}: {response}");
    }
    assert_eq!(door.script.endpoint.counters().failed_logins, 0);
}

#[test]
fn an_account_registers_only_itself() {
    let mut door = Door::new(&[]);
    let proof = proof("REGISTER", "alice", "secret", &door.nonce(PHONE), None);
    assert!(
        door.knock(PHONE, "REGISTER", &proof)
            .starts_with("SIP/2.0 403")
    );
    assert_eq!(door.script.events(), []);
}

#[test]
fn guessing_is_throttled_alike_for_known_and_unknown_users() {
    let mut door = Door::new(&[]);
    for user in ["alice", "nobody"] {
        let statuses = [(); 6].map(|()| door.log_in(PHONE, user, "guess"));
        assert_eq!(statuses, ["401", "401", "401", "401", "401", "403"]);
    }
    assert_eq!(door.log_in(PHONE, "alice", "secret"), "403");
    assert_eq!(door.log_in(PHONE, "bob", "secret"), "100");
    assert_eq!(door.log_in(ELSEWHERE, "alice", "secret"), "100");
    let counters = door.script.endpoint.counters();
    assert_eq!((counters.failed_logins, counters.throttled), (10, 3));
    door.script.wait(300);
    assert_eq!(door.log_in(PHONE, "alice", "secret"), "100");
}

#[test]
fn many_failures_shut_an_address_out_unless_it_is_a_proxy() {
    for (proxies, expected) in [(&[][..], "403"), (&["127.0.0.0/30"], "100")] {
        let mut door = Door::new(proxies);
        for n in 0..30 {
            door.log_in(PHONE, ["alice", "a", "b", "c", "d", "e"][n % 6], "guess");
        }
        assert_eq!(door.log_in(PHONE, "bob", "secret"), expected);
        assert_eq!(door.log_in(PHONE, "alice", "secret"), "403");
    }
}

#[test]
fn a_call_is_guarded_by_its_tags_and_proves_nothing_else() {
    let mut script = Script::new();
    let dialog = script.invited("");
    let tag = script.answer(dialog);
    script.command(access(&[], &[]));
    script.send(request("ACK", 1, "guess", "", ""));
    for (method, tag, expected) in [
        ("BYE", "guess", "481"),
        ("INVITE", "guess", "481"),
        ("MESSAGE", &tag, "401"),
        ("REGISTER", &tag, "401"),
    ] {
        assert_eq!(
            names(&script.send(request(method, 2, tag, "", ""))),
            [expected]
        );
    }
    assert_eq!(script.events(), []);
    assert_eq!(
        names(&script.send(request("BYE", 3, &tag, "", ""))),
        ["200"]
    );
}

#[test]
fn our_register_answers_with_sha_256_and_tries_a_password_once() {
    for (password, failures) in [("secret", 0), ("wrong", 1)] {
        let (mut phone, mut server) = (Script::new(), Door::new(&[]).script);
        phone.command(login(password));
        let first = phone.command(Command::Register {
            registrar: PHONE,
            user: "alice".into(),
            expires: Duration::from_secs(60),
        });
        let second = phone.send(&server.send(&first[0])[0]);
        assert!(header(&second[0], "Authorization").contains("SHA-256"));
        assert_eq!(header(&second[0], "CSeq"), "2 REGISTER");
        let refusals = server.send(&second[0]);
        assert_eq!(
            (refusals.len(), server.events().len()),
            (failures, 1 - failures)
        );
        for refusal in refusals {
            assert!(phone.send(refusal).is_empty());
            assert!(matches!(
                phone.events()[..],
                [Event::Registered {
                    outcome: Err(Status::UNAUTHORIZED),
                    ..
                }]
            ));
        }
    }
}

#[test]
fn our_invite_answers_a_proxy_and_then_the_callee() {
    let mut script = Script::new();
    script.command(login("secret"));
    let first = script.place(OFFER);
    let sent = script.reply(
        &first,
        "407 x",
        "Proxy-Authenticate: Digest realm=\"p\", nonce=\"1\", opaque=\"o\"\r\n",
    );
    assert_eq!(names(&sent), ["ACK", "INVITE"]);
    let sent = script.reply(
        &sent[1],
        "401 x",
        "WWW-Authenticate: Digest realm=\"u\", nonce=\"2\", qop=\"auth-int,auth\"\r\n",
    );
    assert!(header(&sent[1], "Proxy-Authorization").contains("opaque=\"o\""));
    assert!(header(&sent[1], "Authorization").contains("qop=auth,") && sent[1].ends_with(OFFER));
    script.reply(&sent[1], "180 Ringing", "");
    // The first two transactions end meanwhile, and the call must not.
    script.wait(60);
    let cancel = script.command(Command::HangUp { dialog: PLACED });
    assert_eq!(
        (header(&cancel[0], "CSeq"), header(&cancel[0], "Via")),
        ("3 CANCEL", header(&sent[1], "Via"))
    );
    script.events();
    script.reply(&sent[1], "487 x", "");
    assert_eq!(script.events(), ended(PLACED, EndReason::Local));
    script.assert_nothing_is_left();
}

#[test]
fn endless_stale_challenges_end_the_call() {
    let mut script = Script::new();
    script.command(login("secret"));
    let mut invite = Some(script.place(OFFER));
    for _ in 0..7 {
        let challenge = "WWW-Authenticate: Digest realm=\"u\", nonce=\"2\", stale=TRUE\r\n";
        invite = script
            .reply(&invite.unwrap(), "401 x", challenge)
            .get(1)
            .cloned();
    }
    assert_eq!(
        script.events(),
        ended(PLACED, EndReason::Refused(Status::UNAUTHORIZED))
    );
}
