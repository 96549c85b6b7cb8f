//! Calls from SIP to a 3G phone.

use std::time::Duration;

use crate::bench::{AUDIO, AUDIO_OPEN, Bench, HEAD, VIDEO_OPEN};

/// Text from each request of a call's set-up.
const STEPS: [&str; 5] = ["mdm/dial", "MX=H223", "RG=ON", "lcnout=101", "lcnout=102"];

#[test]
fn a_call_follows_the_mn_flow() {
    let mut bench = Bench::new();
    let dialog = bench.active_call();
    assert_eq!(bench.registry.value("mgc_calls_active"), Some(1.0));
    bench.bye(dialog);
    let expected = [
        "C=-{MF=TDM_*{E=1{mdm/ring}}}",
        "C=-{O-MF=ROOT{E=1{it/ito{mit=1000}}}}",
        "C=-{O-AV=ROOT{AT{M}}}",
        "C=-{AV=TDM_*{AT{M}}}",
        "C=${A=TDM_${E=2{mdm/conn,mdm/disc},SG{mdm/dial{num=5550100}}}}",
        "A=${MX=H223{TDM_1/1},M{ST=1{O{MO=RC}},ST=2{O{mn324/lcnin=0,mn324/lcnout=0}}},E=2{mn324/est,mn324/caps,mn324/chan,mn324/end,mn324/intra}}",
        "m=audio - RTP/AVP 97\na=rtpmap:97 AMR/8000\nv=0\nm=video - RTP/AVP 96\na=rtpmap:96 H263-1998/90000",
        "C=1{MF=Mux{M{ST=4{O{MO=SR,mn324/lcnin=1,mn324/lcnout=101}}}}}",
        "C=1{MF=Mux{M{ST=3{O{MO=SR,mn324/lcnin=2,mn324/lcnout=102}}}}}",
        "C=1{S=*{AT{SA}}}",
        "C=-{MF=TDM_1/1{E=1{mdm/ring}}}",
    ];
    assert_eq!(bench.gateway.log.len(), expected.len());
    for (action, expected) in bench.gateway.log.iter().zip(expected) {
        assert!(action.contains(expected), "{action} lacks {expected}");
    }
    bench.assert_nothing_is_left();
    assert_eq!(
        bench
            .registry
            .value(r#"mgc_calls_total{origin="sip",status="200"}"#),
        Some(1.0)
    );
}

#[test]
fn the_answer_waits_for_the_last_join_to_be_confirmed() {
    let mut bench = Bench::new();
    bench.hold = Some("lcnout=102");
    bench.invite();
    bench.open_channels();
    assert_eq!(bench.signals(), ["180"]);
    bench.release_reply();
    assert_eq!(bench.signals(), ["200"]);
}

#[test]
fn events_may_overtake_any_reply() {
    for step in STEPS {
        let mut bench = Bench::new();
        bench.hold = Some(step);
        bench.invite();
        bench.open_channels();
        assert!(
            bench.gateway.log.last().unwrap().contains(step),
            "a second request is outstanding"
        );
        bench.release_reply();
        assert_eq!(bench.signals(), ["180", "200"]);
    }
}

#[test]
fn only_a_telephone_number_reaches_the_gateway() {
    let mut bench = Bench::new();
    let long = "1".repeat(33);
    for (user, status) in [
        ("alice", "404"),
        ("1;+CFUN=0", "404"),
        ("1\rATH", "404"),
        ("١", "404"),
        (&long, "404"),
        ("", "484"),
        ("+-", "484"),
    ] {
        bench.invite_with(user, Some([HEAD, AUDIO].concat()));
        assert_eq!(bench.signals(), [status], "{user}");
    }
    assert_eq!(bench.seen("mdm/dial"), 0);
    bench.invite_with("*31#+1-(555).0100", Some([HEAD, AUDIO].concat()));
    assert_eq!(bench.seen(r#"num="*31#+15550100""#), 1);
}

#[test]
fn each_failure_on_the_line_has_its_status() {
    for (events, status) in [
        ("mdm/disc{cause=busy}", "486"),
        ("mdm/disc{cause=noanswer}", "480"),
        ("mdm/disc{cause=normal}", "480"),
        ("mdm/disc{cause=nodialtone}", "503"),
        ("mdm/disc{cause=error}", "502"),
        ("mn324/end{cause=nolevel}", "502"),
        ("mn324/end{cause=normal}", "480"),
        ("mn324/end{cause=bearer}", "480"),
        ("mdm/conn,mn324/caps{codecs=[MP4V-ES]}", "488"),
        ("mdm/conn,mn324/caps", "488"),
    ] {
        let mut bench = Bench::new();
        bench.invite();
        bench.notify(events);
        assert_eq!(bench.signals(), ["180", status], "{events}");
        bench.assert_nothing_is_left();
    }
}

#[test]
fn each_wait_has_its_timer() {
    for (events, seconds, outcome) in [("g/sc", 90, "480"), ("mdm/conn", 20, "488")] {
        let mut bench = Bench::new();
        bench.invite();
        bench.notify(events);
        bench.wait(seconds - 1);
        assert_eq!(bench.signals(), ["180"]);
        bench.wait(1);
        assert_eq!(bench.signals(), [outcome]);
        bench.assert_nothing_is_left();
    }
    let mut bench = Bench::with(|config| config.max_call_duration = Duration::from_secs(600));
    bench.active_call();
    bench.wait(600);
    assert_eq!(bench.signals(), ["hang up"]);
    bench.assert_nothing_is_left();
}

#[test]
fn a_call_without_room_gets_503() {
    let mut without_gateway = Bench::empty(|_| {});
    without_gateway.invite();
    assert_eq!(without_gateway.signals(), ["503"]);
    for mut bench in [Bench::new(), Bench::with(|config| config.max_calls = 2)] {
        let dialogs = [bench.active_call(), bench.active_call()];
        bench.invite();
        assert_eq!(bench.signals(), ["503"]);
        dialogs.into_iter().for_each(|dialog| bench.bye(dialog));
        bench.assert_nothing_is_left();
    }
}

#[test]
fn an_error_at_any_step_releases_both_sides() {
    for step in STEPS {
        for (code, status) in [(510, "503"), (500, "502")] {
            let mut bench = Bench::new();
            bench.gateway.fault = Some((step, code, 1));
            bench.invite();
            for events in ["mdm/conn", AUDIO_OPEN, VIDEO_OPEN] {
                if !bench.gateway.contexts.is_empty() {
                    bench.notify(events);
                }
            }
            assert_eq!(bench.signals().last().unwrap(), status, "{step}");
            bench.assert_nothing_is_left();
        }
    }
}

#[test]
fn either_side_can_hang_up_while_any_request_is_outstanding() {
    for step in STEPS {
        for sip_hangs_up in [true, false] {
            let mut bench = Bench::new();
            bench.hold = Some(step);
            let dialog = bench.invite();
            bench.open_channels();
            bench.signals();
            match sip_hangs_up {
                true => bench.bye(dialog),
                false => bench.notify("mdm/disc{cause=normal}"),
            }
            bench.release_reply();
            assert_eq!(
                bench.signals(),
                if sip_hangs_up { &[][..] } else { &["480"] },
                "{step}"
            );
            bench.assert_nothing_is_left();
        }
    }
}

#[test]
fn the_caller_can_give_up_while_the_phone_rings_or_negotiates() {
    for events in ["g/sc", "mdm/conn"] {
        let mut bench = Bench::new();
        let dialog = bench.invite();
        bench.notify(events);
        bench.bye(dialog);
        assert_eq!(bench.signals(), ["180"]);
        bench.assert_nothing_is_left();
    }
}

#[test]
fn the_phone_ends_an_active_call() {
    for events in ["mdm/disc{cause=normal}", "mn324/end{cause=normal}"] {
        let mut bench = Bench::new();
        bench.active_call();
        bench.notify(events);
        assert_eq!(bench.signals(), ["hang up"]);
        bench.assert_nothing_is_left();
    }
}

#[test]
fn a_reopened_channel_is_joined_again() {
    let mut bench = Bench::new();
    bench.active_call();
    bench.notify("mn324/chan{lcn=2,dir=in,codec=H263,state=closed},mn324/chan{lcn=7,dir=in,codec=H263,state=open}");
    assert_eq!(
        (bench.seen("lcnin=7,mn324/lcnout=102"), bench.commands()),
        (1, vec![])
    );
}

#[test]
fn shutting_down_releases_every_call_and_takes_no_more() {
    let mut bench = Bench::new();
    bench.active_call();
    bench.invite();
    bench.shut_down();
    bench.invite();
    assert_eq!(bench.signals(), ["180", "hang up", "503", "503"]);
    assert_eq!(bench.controller.calls(), 0);
    bench.assert_nothing_is_left();
}
