//! From the INVITE to media.

use std::time::Duration;

use conference::{Config, Group, Pool};
use sip_agent::{Access, Command};

use crate::checks::{phones, reserving};
use crate::network::{AUDIO_VIDEO, Network, profile};
use crate::umts::{self, Route};

#[test]
fn each_component_has_a_group_until_the_end_and_an_empty_pool_refuses() {
    let config = Config {
        pool: "239.1.2.0/31".parse().unwrap(),
        ttl: 7,
        ..Config::default()
    };
    let mut net = Network::new(config, vec![profile(AUDIO_VIDEO, None); 4]);
    net.dial(0, "conference", &["p1".into()]);
    net.run(2_000);
    for packet in [net.to(1, "INVITE")[0], net.to(0, "183 INVITE")[0]] {
        let sdp = packet.sdp();
        let groups = sdp.media.iter().map(|it| sdp.group_of(it).unwrap());
        let groups: Vec<_> = groups
            .map(|(group, ttl)| format!("{}/{ttl}", group.ip()))
            .collect();
        assert_eq!(groups, ["239.1.2.1/7", "239.1.2.0/7"]);
        assert!(packet.text.contains(">;isfocus"));
    }
    net.dial(2, "conference", &["p3".into()]);
    net.run(100);
    assert_eq!(net.story(2), "503");
    net.phones[0].party.hang_up();
    net.run(100);
    net.dial(2, "conference", &["p3".into()]);
    net.run(2_000);
    assert_eq!(net.company(2), ["p2", "p3"]);
}

#[test]
fn one_answer_has_the_common_formats_and_each_prack_only_what_was_accepted() {
    let mut net = phones(&[
        "AMR PCMU PCMA H263-1998 H264",
        "PCMA PCMU AMR H264",
        "PCMA PCMU",
    ]);
    net.start(&[]);
    net.run(2_000);
    let [combined] = net.to(0, "183 INVITE")[..] else {
        panic!("not one 183")
    };
    assert_eq!(combined.formats(), ["PCMU PCMA", "H264"]);
    assert_eq!(net.to(1, "PRACK")[0].formats(), ["PCMU", "H264"]);
    assert_eq!(net.to(2, "PRACK")[0].formats(), ["PCMU", "-"]);
    assert!(net.sent.iter().all(|it| it.name != "UPDATE"));
    assert_eq!(net.story(2), "ring, connected, join audio, send audio");
}

#[test]
fn without_a_common_format_the_one_that_serves_most_is_kept() {
    let mut net = phones(&["PCMU PCMA H264", "PCMU", "PCMA", "PCMA"]);
    net.start(&[]);
    net.run(2_000);
    assert_eq!(net.to(0, "183 INVITE")[0].formats(), ["PCMA", "-"]);
    assert_eq!(net.left(), [("p1", 488)]);
    assert_eq!(net.company(0), ["p0", "p2", "p3"]);
}

#[test]
fn a_silent_invitee_is_dropped() {
    let mut net = phones(&["PCMA"; 3]);
    net.lose(|it| it.phone == 2);
    net.start(&["nobody"]);
    net.run(5_000);
    assert!(net.to(0, "183 INVITE").is_empty());
    net.run(2_000);
    assert_eq!(net.left(), [("nobody", 404), ("p2", 408)]);
    assert_eq!(net.company(0), ["p0", "p1"]);
}

#[test]
fn a_component_that_nobody_confirms_is_dropped() {
    let mut net = phones(&[AUDIO_VIDEO, "PCMA", "H264"]);
    net.lose(|it| it.phone == 2 && it.name == "PRACK");
    net.start(&[]);
    net.run(5_000);
    assert!(net.to(0, "200 PRACK").is_empty());
    net.run(1_000);
    assert_eq!(net.to(0, "200 PRACK")[0].formats(), ["PCMA", "-"]);
    assert_eq!(net.story(0), "connected, join audio, send audio");
}

#[test]
fn nobody_rings_before_both_sides_have_reserved() {
    let mut net = reserving(&[2_000, 100, 2_500]);
    net.start(&["3g"]);
    net.run(2_000);
    assert_eq!([net.story(0), net.story(1), net.story(2)], ["", "", ""]);
    assert_eq!(net.outputs, []);
    assert!(
        net.to(1, "INVITE")[0]
            .text
            .contains("a=curr:qos local none")
    );
    net.run(200);
    assert_eq!(
        [net.story(0), net.story(1), net.story(2)],
        ["ringback", "ring", ""]
    );
    assert_eq!(net.outputs.len(), 1);
    for phone in [1, 2] {
        let update = &net.to(phone, "UPDATE")[0].text;
        assert!(update.contains("a=curr:qos local sendrecv"));
        assert!(update.contains("a=curr:qos remote none"));
    }
    assert!(
        net.to(0, "200 UPDATE")[0]
            .text
            .contains("a=curr:qos local sendrecv")
    );
    net.run(500);
    assert_eq!(net.story(2), "ring");
}

#[test]
fn resources_that_never_come_fail_the_call() {
    let mut net = reserving(&[100_000, 0]);
    net.start(&[]);
    net.assert_nothing_is_left();
    assert_eq!([net.story(0), net.story(1)], ["580", "cancelled"]);
}

#[test]
fn the_first_responses_go_on_and_a_component_is_sent_only_while_it_is_received() {
    let mut net = phones(&[AUDIO_VIDEO, "PCMA", AUDIO_VIDEO, "PCMA"]);
    net.phones[2].picks_up = Some(Duration::from_secs(3));
    net.start(&[]);
    net.run(2_000);
    let joined = "ringback, connected, join audio, join video, send audio";
    assert_eq!([net.story(0), net.story(2)], [joined, "ring"]);
    net.run(2_000);
    assert_eq!(net.story(0), format!("{joined}, send video"));
    for (phone, name) in [
        (0, "180 INVITE"),
        (0, "200 INVITE"),
        (1, "ACK"),
        (2, "ACK"),
        (3, "ACK"),
    ] {
        assert_eq!(net.to(phone, name).len(), 1, "{name} to {phone}");
    }
    net.phones[2].party.hang_up();
    net.run(100);
    assert_eq!(net.story(0), format!("{joined}, send video, pause video"));
    for phone in [0, 1, 3] {
        let notices = net.to(phone, "NOTIFY");
        let users = |at: usize| notices[at].text.matches("<user ").count();
        assert!(notices[0].text.contains("state=\"full\" version=\"1\""));
        assert!(
            notices[1..]
                .iter()
                .all(|it| it.text.contains("state=\"partial\" version"))
        );
        assert_eq!((users(0), users(notices.len() - 1)), (4, 1));
        assert_eq!(notices[0].at, net.to(0, "183 INVITE")[0].at);
        assert_eq!(net.company(phone), ["p0", "p1", "p3"]);
    }
}

#[test]
fn inviting_needs_a_login_and_the_size_is_limited() {
    let mut net = phones(&["PCMA"; 2]);
    let many: Vec<_> = (0..20).map(|it| format!("u{it}")).collect();
    for invitees in [&many[..], &[], &many[1..]] {
        net.dial(0, "conference", invitees);
        net.run(100);
    }
    let access = Access {
        realm: "r".into(),
        trusted: vec![],
        proxies: vec![],
    };
    net.hub.handle_command(Command::SetAccess(access), net.now);
    net.start(&[]);
    net.assert_nothing_is_left();
    assert_eq!(net.story(0), "403, 400, 404, 401");
    assert!(net.to(1, "INVITE").is_empty());
}

#[test]
fn the_state_of_the_largest_conference_fits_into_messages() {
    let config = Config {
        max_parties: 64,
        ..Config::default()
    };
    let mut net = Network::new(config, [profile(AUDIO_VIDEO, None)]);
    let users: Vec<_> = (0..63)
        .map(|it| format!("3g{it}{}", "<&é".repeat(12)))
        .collect();
    net.dial(0, "conference", &users);
    net.run(1_000);
    let known = net.phones[0].party.participants();
    assert!(
        users
            .iter()
            .all(|user| known.iter().any(|it| it.user == *user))
    );
}

#[test]
fn settings_are_checked() {
    for text in [
        "",
        "239.1.0.0",
        "224.0.0.0/24",
        "239.0.0.0/7",
        "239.1.0.1/16",
        "239.1.0.0/33",
    ] {
        assert!(text.parse::<Pool>().is_err(), "{text}");
    }
    for text in [
        "team",
        "team=",
        "=a",
        "team=a b",
        "team=sip:a@b",
        "team=a;b",
    ] {
        assert!(text.parse::<Group>().is_err(), "{text}");
    }
    assert_eq!(
        " team = a, b,".parse::<Group>().unwrap().members,
        ["a", "b"]
    );
}

#[test]
fn delays_over_umts_stay_within_e721() {
    for parties in [3, 20] {
        let delays = umts::delays(&umts::set_up(parties, Route::All));
        assert!(delays.post_selection < 3_000.0 && delays.worst_answer_signal < 750.0);
        assert_eq!(delays.answer_signal.round(), 435.0);
    }
    let delays = umts::delays(&umts::set_up(3, Route::OnlyInvite));
    assert_eq!(delays.post_selection.round(), 2_299.0);
}
