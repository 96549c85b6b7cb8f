//! Gateways that come, go and fall silent.

use h248_codec::{ContextId, ErrorCode, RequestId};

use crate::bench::Bench;

#[test]
fn arming_is_retried_on_505_while_a_call_waits() {
    let mut bench = Bench::empty(|_| {});
    bench.gateway.fault = Some(("mdm/ring", 505, 3));
    bench.service_change("Restart");
    bench.invite();
    assert_eq!((bench.controller.gateways(), bench.commands()), (0, vec![]));
    bench.wait(1);
    assert_eq!(
        (bench.controller.gateways(), bench.seen("mdm/ring")),
        (1, 4)
    );
    assert_eq!(bench.signals(), ["180"]);
}

#[test]
fn a_call_does_not_wait_long_for_a_gateway() {
    let mut bench = Bench::empty(|_| {});
    bench.gateway.fault = Some(("mdm/ring", 505, usize::MAX));
    bench.service_change("Restart");
    bench.invite();
    bench.wait(8);
    assert_eq!(
        (bench.signals(), bench.controller.calls()),
        (vec!["503".to_owned()], 0)
    );
}

#[test]
fn a_gateway_without_lines_is_registered() {
    let mut bench = Bench::empty(|_| {});
    bench.gateway.fault = Some(("mdm/ring", 431, 1));
    bench.service_change("Restart");
    assert_eq!(bench.registry.value("mgc_gateways_registered"), Some(1.0));
}

#[test]
fn only_admitted_and_registered_gateways_are_heard() {
    let mut bench = Bench::empty(|config| config.gateways = vec![[192, 0, 2, 1].into()]);
    bench.ring("TDM_1/1", "mdm/ring");
    for (host, registered) in [(2, 0), (1, 1)] {
        bench.address.set_ip([192, 0, 2, host].into());
        bench.service_change("Restart");
        assert_eq!(bench.controller.gateways(), registered);
    }
    assert_eq!(bench.errors, [ErrorCode(504); 2]);
}

#[test]
fn one_gateway_cannot_end_the_call_of_another() {
    let mut bench = Bench::new();
    bench.active_call();
    bench.address.set_port(2955);
    bench.rename("other");
    bench.gateway.fault = Some(("C=*", 431, 1));
    bench.service_change("Failover");
    bench.notify("mdm/disc");
    assert_eq!((bench.controller.calls(), bench.commands()), (1, vec![]));
}

#[test]
fn a_restart_or_a_stop_clears_the_gateways_calls() {
    for (method, registered) in [("Restart", 1), ("Forced", 0)] {
        let mut bench = Bench::new();
        bench.active_call();
        bench.hold = Some("mdm/dial");
        bench.invite();
        bench.service_change(method);
        assert_eq!(bench.signals(), ["hang up", "503"]);
        let controller = &bench.controller;
        assert_eq!(
            (
                controller.calls(),
                controller.transactions(),
                controller.gateways()
            ),
            (0, 0, registered)
        );
        assert_eq!(bench.seen("S=*"), 0);
    }
}

#[test]
fn calls_survive_a_lost_link_and_a_graceful_stop() {
    for (method, next_call) in [("Disconnected", "180"), ("Graceful", "503")] {
        let mut bench = Bench::new();
        bench.active_call();
        bench.service_change(method);
        bench.invite();
        assert_eq!(
            (bench.signals(), bench.seen("S=*")),
            (vec![next_call.to_owned()], 0)
        );
    }
}

#[test]
fn the_contexts_of_an_earlier_controller_are_subtracted() {
    let mut bench = Bench::empty(|_| {});
    bench
        .gateway
        .contexts
        .insert(ContextId(77), ("TDM_1/1".parse().unwrap(), RequestId(5)));
    bench.service_change("Disconnected");
    bench.assert_nothing_is_left();
}

#[test]
fn a_late_reply_gives_504_and_the_context_is_still_subtracted() {
    let mut bench = Bench::new();
    bench.hold = Some("mdm/dial");
    bench.invite();
    bench.wait(8);
    assert_eq!(bench.signals(), ["504"]);
    bench.release_reply();
    bench.assert_nothing_is_left();
}

#[test]
fn a_gateway_that_dies_while_dialling_gives_504_and_is_tidied_at_its_return() {
    let mut bench = Bench::new();
    bench.invite();
    bench.loss = 1.0;
    bench.wait(11);
    assert_eq!(bench.signals(), ["180", "504"]);
    bench.wait(100);
    assert_eq!(
        (bench.controller.calls(), bench.controller.gateways()),
        (0, 0)
    );
    bench.loss = 0.0;
    bench.assert_nothing_is_left();
    bench.active_call();
}

#[test]
fn a_gateway_that_stays_silent_is_forgotten() {
    let mut bench = Bench::new();
    bench.loss = 1.0;
    bench.invite();
    bench.wait(3_700);
    assert_eq!(
        (bench.signals(), bench.controller.poll_timeout()),
        (vec!["504".to_owned()], None)
    );
}

#[test]
fn calls_survive_the_loss_and_duplication_of_one_datagram_in_five() {
    for seed in 0..30 {
        let mut bench = Bench::empty(|config| config.seed = seed);
        (bench.loss, bench.random) = (0.2, fastrand::Rng::with_seed(seed));
        bench.service_change("Restart");
        bench.wait(10);
        let dialog = bench.invite();
        bench.wait(8);
        assert_eq!(
            bench.signals(),
            ["180"],
            "seed {seed}: {:?}",
            bench.gateway.log
        );
        bench.open_channels();
        bench.wait(20);
        assert_eq!(
            (
                bench.seen("mdm/dial"),
                bench.seen("lcnout=101"),
                bench.seen("lcnout=102")
            ),
            (1, 1, 1),
            "seed {seed}"
        );
        assert_eq!(bench.signals(), ["200"], "seed {seed}");
        bench.bye(dialog);
        bench.assert_nothing_is_left();
    }
}
