//! Calls from a 3G phone to a registered user.

use sip_agent::{Command, DialogId, EndReason, Event, Status};

use crate::bench::{AUDIO, Bench, HEAD, VIDEO};

const RING: &str = r#"mdm/ring{cli="+15550123"}"#;

fn ringing(hold: Option<&'static str>) -> (Bench, DialogId) {
    let mut bench = Bench::new();
    bench
        .register("alice", "sip:alice@h", 600)
        .expect("registered");
    bench.hold = hold;
    bench.ring("TDM_1/2", RING);
    (bench, DialogId::outgoing(1))
}

fn pick_up(bench: &mut Bench, dialog: DialogId, media: &str) {
    bench.sip(Event::Answered {
        dialog,
        answer: Some([HEAD, media].concat()),
    });
}

#[test]
fn the_modem_answers_only_after_the_user() {
    let (mut bench, dialog) = ringing(None);
    bench.ring("TDM_1/2", RING);
    let [Command::Invite { caller, offer, .. }] = &bench.commands()[..] else {
        panic!("not one INVITE")
    };
    assert_eq!(caller.as_deref(), Some("+15550123"));
    assert!(
        offer.contains("m=audio 20004 RTP/AVP 97 98")
            && offer.contains("m=video 20003 RTP/AVP 96 99"),
        "{offer}"
    );
    assert_eq!(bench.seen("mdm/ans"), 0);

    pick_up(
        &mut bench,
        dialog,
        &[&AUDIO.replace("align=1", "align=0"), VIDEO].concat(),
    );
    let answer = bench.gateway.log.last().unwrap();
    for expected in [
        "m=audio 20004 RTP/AVP 98\n",
        "m=audio 4000 RTP/AVP 104\n",
        "MF=TDM_1/2{SG{mdm/ans}}",
    ] {
        assert!(answer.contains(expected), "{answer} lacks {expected}");
    }
    bench.open_channels();
    assert_eq!((bench.seen("lcnout=101"), bench.seen("lcnout=102")), (1, 1));
    bench.bye(dialog);
    assert_eq!(bench.seen("mdm/rel"), 0);
    bench.assert_nothing_is_left();
    assert_eq!(
        bench
            .registry
            .value(r#"mgc_calls_total{origin="3g",status="200"}"#),
        Some(1.0)
    );
}

#[test]
fn the_route_chooses_the_user() {
    for (routes, line, user) in [
        (&[][..], "TDM_1/1", "carol"),
        (&["alice"], "TDM_1/1", "alice"),
        (&["alice", "tdm_1/2=bob"], "TDM_1/2", "bob"),
        (&["TDM_1/2=bob"], "TDM_1/1", "carol"),
    ] {
        let mut bench = Bench::with(|config| {
            config.incoming = routes.iter().map(|route| route.parse().unwrap()).collect()
        });
        for user in ["alice", "bob", "carol"] {
            bench.register(user, &format!("sip:{user}@h"), 60).unwrap();
        }
        bench.ring(line, "mdm/ring");
        assert_eq!(bench.signals(), [format!("INVITE sip:{user}@h")]);
    }
}

#[test]
fn with_nobody_to_ring_the_call_is_refused() {
    let mut bench = Bench::with(|config| config.incoming = vec!["alice".parse().unwrap()]);
    bench.register("bob", "sip:bob@h", 60).unwrap();
    bench.ring("TDM_1/1", RING);
    assert_eq!(bench.seen("C=-{MF=TDM_1/1{SG{mdm/rel}}}"), 1);
    bench.assert_nothing_is_left();
}

#[test]
fn a_user_who_declines_or_is_away_or_shares_no_codec_refuses_the_call() {
    type Outcome = fn(&mut Bench, DialogId);
    let cases: [(Outcome, &[&str]); 3] = [
        (
            |bench, dialog| {
                bench.sip(Event::Ended {
                    dialog,
                    reason: EndReason::Refused(Status::DECLINE),
                })
            },
            &[],
        ),
        (|bench, _| bench.wait(90), &["hang up"]),
        (
            |bench, dialog| pick_up(bench, dialog, "m=audio 4000 RTP/AVP 0\n"),
            &["hang up"],
        ),
    ];
    for (outcome, signals) in cases {
        let (mut bench, dialog) = ringing(None);
        bench.signals();
        outcome(&mut bench, dialog);
        assert_eq!(bench.signals(), signals);
        assert_eq!((bench.seen("mdm/rel"), bench.seen("mdm/ans")), (1, 0));
        bench.assert_nothing_is_left();
    }
}

#[test]
fn a_caller_who_gives_up_stops_the_ringing() {
    let (mut bench, _) = ringing(None);
    bench.notify("mdm/disc{cause=normal}");
    assert_eq!(bench.signals(), ["INVITE sip:alice@h", "hang up"]);
    bench.assert_nothing_is_left();
    for step in ["A=TDM_1/2", "MX=H223"] {
        let (mut bench, _) = ringing(Some(step));
        bench.notify("mdm/disc{cause=normal}");
        bench.release_reply();
        bench.assert_nothing_is_left();
    }
}

#[test]
fn either_side_can_hang_up_after_the_user_has_answered() {
    for step in ["mdm/ans", "RG=ON", "lcnout=101"] {
        for sip_hangs_up in [true, false] {
            let (mut bench, dialog) = ringing(Some(step));
            bench.signals();
            pick_up(&mut bench, dialog, AUDIO);
            bench.open_channels();
            match sip_hangs_up {
                true => bench.bye(dialog),
                false => bench.notify("mdm/disc{cause=normal}"),
            }
            bench.release_reply();
            assert_eq!(bench.signals().len(), usize::from(!sip_hangs_up), "{step}");
            bench.assert_nothing_is_left();
        }
    }
}
