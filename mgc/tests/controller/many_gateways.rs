//! The choice of a gateway, the retry on another, and the loss of one.

use store::Update;

use crate::bench::Bench;

/// Of two idle gateways, the second is chosen.
fn pair() -> Bench {
    let mut bench = Bench::carrier(&[], &[]);
    bench.add_second();
    bench
}

fn contexts(bench: &mut Bench) -> [usize; 2] {
    [
        bench.gateway.contexts.len(),
        bench.on_second(|it| it.gateway.contexts.len()),
    ]
}

#[test]
fn calls_go_where_the_share_of_busy_lines_is_least() {
    let mut bench = pair();
    bench.on_second(|it| it.send("C=-{SC=TDM_1/2{SV{MT=FO,RE=904}}}"));
    for expected in [[0, 1], [1, 1], [2, 1]] {
        bench.invite();
        assert_eq!(contexts(&mut bench), expected);
    }
    assert_eq!(bench.registry.value("mgc_call_retries_total"), Some(0.0));
}

#[test]
fn a_route_can_name_its_gateway() {
    let mut bench = Bench::carrier(&["5=lines,gateway=127.0.0.1:2954"], &[]);
    bench.add_second();
    (0..3).for_each(|_| _ = bench.invite());
    assert_eq!(contexts(&mut bench), [2, 0]);
    assert_eq!(bench.signals(), ["180", "180", "503"]);
}

#[test]
fn a_set_up_that_a_gateway_fails_goes_on_at_another_and_has_one_record() {
    type Fault = fn(&mut Bench);
    let faults: [(Fault, Fault); 5] = [
        (|it| it.gateway.fault = Some(("mdm/dial", 432, 1)), |_| {}),
        (|it| it.gateway.fault = Some(("H223", 510, 1)), |_| {}),
        (|_| {}, |it| it.notify("mdm/disc{cause=nodialtone}")),
        (|_| {}, |it| it.service_change("Restart")),
        (
            |it| it.hold = Some("mdm/dial"),
            |it| {
                it.wait(2);
                it.release_reply();
            },
        ),
    ];
    for (before, after) in faults {
        let mut bench = pair();
        bench.on_second(before);
        let dialog = bench.invite();
        bench.on_second(after);
        bench.open_channels();
        assert_eq!(contexts(&mut bench), [1, 0]);
        assert_eq!(bench.signals().pop().unwrap(), "200");
        bench.bye(dialog);
        bench.assert_nothing_is_left();
        let records = bench.records();
        let gateways = Vec::from_iter(records.iter().map(|it| (it.gateway.as_deref(), &*it.cause)));
        assert_eq!(gateways, [(Some("[127.0.0.1]:2954"), "caller-hung-up")]);
    }
}

#[test]
fn a_busy_number_is_not_dialled_twice_and_each_gateway_is_tried_once() {
    let mut bench = pair();
    bench.invite();
    bench.on_second(|it| it.notify("mdm/disc{cause=busy}"));
    assert_eq!(
        (bench.signals(), bench.seen("mdm/dial")),
        (vec!["180".into(), "486".into()], 0)
    );
    bench.gateway.fault = Some(("mdm/dial", 432, 9));
    bench.on_second(|it| it.gateway.fault = Some(("mdm/dial", 432, 9)));
    bench.invite();
    assert_eq!(
        (bench.signals(), bench.seen("mdm/dial")),
        (vec!["503".into()], 1)
    );
}

#[test]
fn a_dead_gateways_calls_end_after_20_s_and_new_ones_use_the_other() {
    let mut bench = pair();
    bench.invite();
    bench.on_second(|it| {
        it.open_channels();
        it.loss = 1.0;
    });
    bench.wait(19);
    assert_eq!(bench.signals(), ["180", "200"]);
    bench.wait(1);
    assert_eq!(
        (bench.signals(), &*bench.records()[0].cause),
        (vec!["hang up".into()], "gateway-lost")
    );
    let dialog = bench.active_call();
    bench.bye(dialog);
    bench.on_second(|it| {
        it.loss = 0.0;
        it.assert_nothing_is_left();
    });
}

#[test]
fn a_short_partition_drops_no_call_and_an_idle_gateways_death_is_noticed() {
    let mut bench = Bench::new();
    let dialog = bench.active_call();
    for loss in [1.0, 0.0, 1.0, 0.0] {
        bench.loss = loss;
        bench.wait(15);
    }
    assert_eq!(
        (bench.commands(), bench.controller.readiness()),
        (vec![], Ok(()))
    );
    bench.bye(dialog);
    bench.loss = 1.0;
    bench.wait(40);
    assert_eq!(bench.controller.readiness(), Err("no gateway takes calls"));
}

#[test]
fn a_gateway_that_has_gone_to_another_controller_is_forgotten() {
    let mut bench = Bench::new();
    bench.gateway.fault = Some(("ROOT", 504, 1));
    bench.wait(16);
    assert!(bench.status().to_string().contains("Gateways (0)"));
}

#[test]
fn a_drained_gateway_keeps_its_calls_and_gets_no_more() {
    let mut bench = pair();
    bench.register("bob", "sip:bob@h", 60).unwrap();
    bench.invite();
    bench.update(Update::Drained(vec!["[127.0.0.1]:2955".into()]));
    (0..3).for_each(|_| _ = bench.invite());
    bench.on_second(|it| it.ring("TDM_1/2", "mdm/ring"));
    assert_eq!(
        (
            contexts(&mut bench),
            bench.on_second(|it| it.seen("mdm/rel"))
        ),
        ([2, 1], 1)
    );
    assert!(bench.status().to_string().contains("draining"));
    bench.update(Update::Drained(Vec::new()));
    bench.invite();
    assert_eq!(contexts(&mut bench), [2, 2]);
}

#[test]
fn a_congested_gateway_is_spared_the_share_that_it_asks_for_and_keeps_its_calls() {
    let mut bench = Bench::transcoding();
    assert_eq!(bench.seen("chp/mgcon"), 1);
    let established = bench.active_call();
    for (percent, refusals) in [(100, 10), (30, 3), (0, 0)] {
        bench.send(&format!(
            "C=-{{N=ROOT{{OE=1{{chp/mgcon{{reduction={percent}}}}}}}}}"
        ));
        let signals = (0..10).flat_map(|_| {
            let dialog = bench.invite();
            let signals = bench.signals();
            bench.bye(dialog);
            signals
        });
        let signals = Vec::from_iter(signals);
        let count = |status| signals.iter().filter(|it| *it == status).count();
        assert_eq!([count("503"), count("180")], [refusals, 10 - refusals]);
        assert_eq!(bench.gateway.contexts.len(), 1);
    }
    bench.bye(established);
    bench.assert_nothing_is_left();
}
