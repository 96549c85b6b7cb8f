//! Negotiation at registration, and gateways that move or are handed over.

use h248_codec::{ContextId, RequestId};
use h248_link::Encoding;

use crate::bench::Bench;

/// The reply to a Restart with these parameters, without blank space.
fn register(bench: &mut Bench, parameters: &str) -> String {
    bench.send(&format!(
        "C=-{{SC=ROOT{{SV{{MT=RS,RE=901,{parameters}}}}}}}"
    ));
    bench.sent[0].split_whitespace().collect()
}

#[test]
fn the_version_is_the_lower_of_the_offer_and_ours() {
    for (ours, offered, agreed) in [(3, 1, 1), (3, 3, 3), (3, 4, 3), (2, 3, 2)] {
        let mut bench = Bench::empty(|config| config.version = ours);
        let reply = register(&mut bench, &format!("V={offered}"));
        assert!(reply.contains(&format!("Version={agreed}")), "{reply}");
        assert!(bench.sent[1].starts_with(&format!("MEGACO/{agreed} ")));
    }
}

#[test]
fn only_a_higher_version_of_a_known_profile_is_countered() {
    for (offered, countered) in [
        ("IPPhone/2", true),
        ("IPPhone/1", false),
        ("other/9", false),
    ] {
        let reply = register(&mut Bench::empty(|_| {}), &format!("PF={offered}"));
        assert_eq!(reply.contains("Profile=IPPhone/1"), countered, "{reply}");
        assert_eq!(reply.contains("Profile"), countered, "{reply}");
    }
}

#[test]
fn requests_have_the_encoding_of_the_registration_unless_one_is_set() {
    for (setting, start) in [(None, "!/1"), (Some(Encoding::Text), "MEGACO/1")] {
        let mut bench = Bench::empty(|config| config.encoding = setting);
        let (address, restart) = (bench.address, b"!/1 mg T=9{C=-{SC=ROOT{SV{MT=RS,RE=901}}}}");
        bench.act(|controller, now| controller.handle_datagram(address, restart, now));
        let arming = bench.sent.iter().find(|sent| sent.contains("mdm/ring"));
        assert!(arming.unwrap().starts_with(start), "{arming:?}");
    }
}

#[test]
fn a_gateway_that_reconnects_keeps_its_call_unless_it_has_restarted() {
    for (method, calls) in [
        ("Disconnected", 1),
        ("Failover", 1),
        ("Handoff", 1),
        ("Restart", 0),
    ] {
        let mut bench = Bench::new();
        let (dialog, address) = (bench.active_call(), bench.address);
        bench.loss = 1.0;
        bench.act(|controller, now| controller.handle_closed(address, now));
        bench.wait(19);
        assert_eq!((bench.controller.gateways(), bench.commands()), (0, vec![]));
        bench.loss = 0.0;
        bench.address.set_port(2955);
        bench.service_change(method);
        assert_eq!(
            (bench.controller.gateways(), bench.controller.calls()),
            (1, calls)
        );
        assert_eq!((bench.commands().len(), bench.seen("S=*")), (1 - calls, 0));
        bench.bye(dialog);
        bench.assert_nothing_is_left();
    }
}

#[test]
fn the_inactivity_timer_is_armed_if_it_can_be_and_its_notify_is_answered() {
    let mut bench = Bench::empty(|_| {});
    bench.gateway.fault = Some(("it/ito", 440, 1));
    bench.service_change("Restart");
    bench.ring("ROOT", "it/ito");
    assert_eq!(bench.seen("O-MF=ROOT{E=1{it/ito{mit=1000}}}"), 1);
    assert_eq!((bench.controller.gateways(), bench.errors.len()), (1, 0));
}

#[test]
fn a_cancelled_graceful_stop_keeps_calls_and_takes_new_ones() {
    let mut bench = Bench::new();
    bench.active_call();
    bench.service_change("Graceful");
    bench.send("C=-{SC=ROOT{SV{MT=RS,RE=918}}}");
    bench.invite();
    assert_eq!(
        (bench.signals(), bench.seen("S=*")),
        (vec!["180".to_owned()], 0)
    );
}

#[test]
fn a_line_that_returns_to_service_is_armed_again() {
    for (method, armed) in [("Forced", 0), ("Restart", 1)] {
        let mut bench = Bench::new();
        bench.send(&format!("C=-{{SC=TDM_1/2{{SV{{MT={method},RE=900}}}}}}"));
        bench.wait(1);
        assert_eq!(bench.seen("MF=TDM_1/2{E=1{mdm/ring}}"), armed);
        assert_eq!(bench.errors, []);
    }
}

#[test]
fn a_handoff_names_the_successor_and_releases_only_unanswered_calls() {
    let mut bench = Bench::new();
    bench.active_call();
    bench.invite();
    bench.act(|controller, now| controller.hand_off(([127, 0, 0, 1], 2945).into(), now));
    assert_eq!(bench.signals(), ["180", "503"]);
    for needle in ["MT=HO", "RE=\"903", "MG=[127.0.0.1]:2945"] {
        assert_eq!(bench.seen(needle), 1, "{needle}");
    }
    assert_eq!(
        (
            bench.gateway.contexts.len(),
            bench.controller.transactions()
        ),
        (1, 0)
    );
}

#[test]
fn a_context_that_is_handed_over_stays_until_its_line_hangs_up() {
    let mut bench = Bench::empty(|_| {});
    let call = ("TDM_1/1".parse().unwrap(), RequestId(5));
    bench.gateway.contexts.insert(ContextId(77), call);
    bench.service_change("Handoff");
    bench.service_change("Disconnected");
    assert_eq!(bench.seen("S=*"), 0);
    bench.notify("mdm/disc");
    bench.assert_nothing_is_left();
}
