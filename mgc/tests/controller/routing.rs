//! Where numbers lead, and which calls are not taken.

use mgc::{Route, Trunk};
use sip_agent::{Command, Event, InstantMessage, MessageId, Status};
use store::{Account, Health, Update};

use crate::bench::{AUDIO, Bench, HEAD};

const G711: &str = "m=audio 4000 RTP/AVP 0 101\na=rtpmap:101 telephone-event/8000\n";

fn dial(bench: &mut Bench, number: &str) -> Vec<String> {
    bench.invite_with(number, Some([HEAD, AUDIO].concat()));
    bench.signals()
}

#[test]
fn the_longest_prefix_decides_and_rewrites_the_number() {
    let routes = [
        "0=trunk:a,strip=1,prepend=+44",
        " +07 = Lines:TDM_1/2 , Strip=2",
        "5=user",
        "55=user:desk",
        "9=lines,strip=3",
    ];
    let mut bench = Bench::carrier(&routes, &["A=127.0.0.2:5060,tcp"]);
    bench.register("desk", "sip:desk@h", 60).unwrap();
    bench.register("070", "sip:own@h", 60).unwrap();
    for (number, expected) in [
        ("020-7946", "INVITE sip:+44207946@127.0.0.2:5060"),
        ("0712", "180"),
        ("070", "INVITE sip:own@h"),
        ("551", "INVITE sip:desk@h"),
        ("501", "480"),
        ("91", "484"),
        ("1", "404"),
        ("nobody", "404"),
    ] {
        assert_eq!(dial(&mut bench, number), [expected], "{number}");
    }
    assert_eq!(bench.seen("A=TDM_1/2{"), 1);
    assert_eq!(bench.seen("num=\"12\"") + bench.seen("num=12"), 1);
}

#[test]
fn a_bad_route_or_trunk_is_told_its_fix() {
    for (text, fix) in [
        ("07", "PREFIX=DESTINATION"),
        ("o7=lines", "in digits"),
        ("07=line", "the destination is"),
        ("07=trunk", "trunk:NAME"),
        ("07=lines:ROOT", "TDM_1/*"),
        ("07=lines,strip=x", "a count"),
        ("07=lines,prepend=a", "the options"),
    ] {
        let error = text.parse::<Route>().unwrap_err().to_string();
        assert!(error.contains(fix), "{error}");
    }
    for text in ["a", "=127.0.0.1:1", "a=host:1", "a=127.0.0.1:1,sctp"] {
        assert!(text.parse::<Trunk>().is_err(), "{text}");
    }
}

#[test]
fn a_voice_call_has_no_multiplex_and_is_answered_with_the_line() {
    let mut bench = Bench::carrier(&["default=voice:TDM_1/*"], &[]);
    let dialog = bench.invite_with("555", Some([HEAD, G711].concat()));
    assert_eq!(bench.signals(), ["180"]);
    bench.notify("mdm/conn");
    assert!(
        bench
            .answered_media()
            .starts_with("m=audio 20004 RTP/AVP 0 101\n")
    );
    bench.offer(dialog, "", Some([HEAD, G711, "a=sendonly\n"].concat()));
    assert!(bench.answered_media().contains("a=recvonly"));
    assert_eq!((bench.seen("A=TDM_1/$"), bench.seen("H223")), (1, 0));
    bench.bye(dialog);
    bench.assert_nothing_is_left();
}

#[test]
fn a_caller_on_a_voice_line_is_offered_as_g711_and_can_go_to_a_trunk() {
    let mut bench = Bench::with(|config| {
        config.routes = ["1=lines", "2=voice:TDM_1/2", "8=trunk:a"]
            .map(|it| it.parse().unwrap())
            .into();
        config.trunks = vec!["a=127.0.0.2:5060".parse().unwrap()];
        config.incoming = vec!["800".parse().unwrap()];
    });
    for (line, formats) in [("TDM_1/1", "RTP/AVP 97 98"), ("TDM_1/2", "RTP/AVP 8 0")] {
        bench.ring(line, "mdm/ring");
        let (_, uri, offer) = bench.invited();
        assert!(
            uri == "sip:800@127.0.0.2:5060" && offer.contains(formats),
            "{uri} {offer}"
        );
    }
}

#[test]
fn an_account_has_no_more_calls_than_its_limit_and_cannot_pose_as_another() {
    let mut bench = Bench::carrier(&["default=trunk:a"], &["a=127.0.0.2:5060"]);
    let account = |name: &str, realm: &str| Account {
        name: name.into(),
        realm: realm.into(),
        max_calls: Some(1),
        ..Account::default()
    };
    bench.update(Update::Accounts(vec![
        account("alice", store::DEFAULT_REALM),
        account("old", "x"),
    ]));
    assert!(matches!(&bench.commands()[..], [Command::SetAccounts(it)] if it.len() == 1));
    bench.account = Some("alice".into());
    let first = bench.invite();
    assert!(
        matches!(&bench.commands()[..], [Command::Invite { caller: Some(it), hops: Some(69), .. }] if it == "alice")
    );
    assert_eq!(dial(&mut bench, "1"), ["403"]);
    bench.bye(first);
    assert_eq!(
        dial(&mut bench, "1"),
        ["hang up", "INVITE sip:1@127.0.0.2:5060"]
    );
    assert_eq!(bench.records()[0].cause, "call-limit");
}

#[test]
fn overload_refuses_new_calls_without_records_and_spares_those_that_are_up() {
    let mut bench = Bench::with(|config| (config.has_store, config.max_call_rate) = (true, 1));
    bench.active_call();
    assert_eq!(dial(&mut bench, "1"), ["503"]);
    bench.wait(1);
    let full = Health {
        is_full: true,
        ..Health::default()
    };
    bench.controller.set_store_health(full);
    assert_eq!(dial(&mut bench, "1"), ["503"]);
    assert!(bench.controller.readiness().is_err());
    bench.controller.set_store_health(Health::default());
    assert_eq!(dial(&mut bench, "1"), ["180"]);
    assert_eq!((bench.records(), bench.seen("S=*")), (vec![], 0));
    assert_eq!(
        bench
            .registry
            .value("mgc_call_causes_total{cause=\"overload\"}"),
        Some(2.0)
    );
}

#[test]
fn a_message_goes_to_a_registered_user_under_the_senders_account() {
    let mut bench = Bench::new();
    bench.register("bob", "sip:bob@h", 60).unwrap();
    for callee in ["bob", "carol"] {
        let message = InstantMessage {
            caller: "the bank".into(),
            callee: callee.into(),
            account: Some("alice".into()),
            hops: 70,
            content_type: "text/plain".into(),
            body: b"hello".into(),
        };
        bench.sip(Event::MessageReceived {
            id: MessageId(1),
            message,
        });
    }
    let [
        Command::ForwardMessage {
            target, message, ..
        },
        Command::AnswerMessage {
            status: Status::NOT_FOUND,
            ..
        },
    ] = &bench.commands()[..]
    else {
        panic!("not forwarded and refused")
    };
    assert_eq!((&*target.uri, &*message.caller), ("sip:bob@h", "alice"));
}
