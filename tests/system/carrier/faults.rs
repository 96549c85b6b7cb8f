//! The faults of docs/faults.md that one controller meets.

use std::thread::sleep;
use std::time::{Duration, Instant};

use mnlab::handset::{Cue, Event, Running};

use super::database::Database;
use super::network::{Network, isolated};
use super::phones::Phones;
use super::site::{Node, wait_until};
use crate::tools::received_by;

/// Long enough to tell a duration that has it from one that has not.
const GAP: Duration = Duration::from_secs(5);

/// Four calls are up when `mgc` is killed. One outlives the gap, and a side of each other one goes.
/// A fifth is still being set up.
fn restart(network: &Network, gateway_flags: &str, is_caller_silent: bool) {
    let (database, phones) = (Database::sqlite("mgc.db"), Phones::new(network));
    let routes = "--route=0=voice:TDM_2/* --route=default=lines:TDM_1/*";
    let mut mgc = Node::controller(network, 1, &database, routes);
    let flags = format!("--line=TDM_2/1=tcp:192.0.2.10:7001 {gateway_flags}");
    let gateway = Node::gateway(network, 10, &[&mgc], 4, &flags);
    let [stays, left_by_3g, left_by_sip, mut vanishes] =
        ["1", "2", "3", "4"].map(|number| phones.call(mgc.sip(), number));
    let [staying, leaving] = [&stays, &left_by_3g].map(|it| mgc.handset_of(it, &gateway));
    let _unanswered = phones.dial(mgc.sip(), "0");
    gateway.wait_for("mgw_contexts", 5.0);
    sleep(GAP);

    let killed = mgc.kill();
    leaving.cue(Cue::HangUp);
    left_by_sip.send_bye();
    match is_caller_silent {
        true => vanishes.sipp.kill(),
        false => _ = vanishes.send_bye(),
    }
    sleep(GAP);
    gateway.assert_media_flow();
    let restarted = Instant::now();
    mgc.start();
    let resumed = stays.sipp.wait_for("resumed");
    println!("measured: restart to re-INVITE {:?}", resumed - restarted);
    left_by_3g.sipp.wait_for("released");
    gateway.wait_for("mgw_contexts", 1.0 + f64::from(is_caller_silent));
    let settled = Instant::now();
    gateway.assert_media_flow();
    let end = stays.hang_up();
    let heard = received_by(staying).audio.len() as u32 * Duration::from_millis(20);
    let lasted = *end.start() - *stays.answer().end();
    assert!(heard + GAP / 2 > lasted, "{heard:?} of sound in {lasted:?}");
    mgc.assert_nothing_is_left(&gateway);

    let records = database.records(4);
    records.assert_ended(&stays, "caller-hung-up", end);
    assert!(records.of(&stays)["packets_received"].as_u64() > Some(400));
    records.assert_ended(&left_by_3g, "controller-lost", killed..=killed);
    // A BYE counts from its repeat, if that comes before the answer to the re-INVITE.
    for caller in [&left_by_sip, &vanishes] {
        match records.of(caller)["cause"] == "caller-hung-up" {
            true => records.assert_ended(caller, "caller-hung-up", restarted..=settled),
            false => records.assert_ended(caller, "controller-lost", killed..=killed),
        }
    }
}

#[test]
fn mgc_is_killed_and_back_before_its_gateway_notices() {
    isolated(|network| restart(network, "", true));
}

#[test]
fn mgc_is_killed_and_back_after_its_gateway_has_given_up() {
    isolated(|network| restart(network, "--mgc-timeout=1", false));
}

#[test]
fn a_killed_gateways_call_is_released_and_new_calls_use_the_other() {
    isolated(|network| {
        let (database, phones) = (Database::sqlite("mgc.db"), Phones::new(network));
        let mgc = Node::controller(network, 1, &database, "--gateway-timeout=5");
        // The one with more lines is the less loaded, so it is also tried once it is dead.
        let mut doomed = Node::gateway(network, 10, &[&mgc], 4, "");
        let lost = phones.call(mgc.sip(), "1");
        let other = Node::gateway(network, 11, &[&mgc], 2, "");
        let stays = phones.call(mgc.sip(), "2");
        assert!(mgc.has_call(&stays, &other));

        let killed = doomed.kill();
        let retried = phones.call(mgc.sip(), "3");
        println!(
            "measured: set-up past a dead gateway {:?}",
            killed.elapsed()
        );
        assert!(mgc.has_call(&retried, &other));
        assert_eq!(mgc.metric("mgc_call_retries_total"), 1.0);
        let released = lost.sipp.wait_for("released");
        println!("measured: loss of a gateway to BYE {:?}", released - killed);
        // The default timeout could not do this.
        assert!(released - killed < Duration::from_secs(15));
        (database.records(1)).assert_ended(&lost, "gateway-lost", killed..=released);

        let ends = [&stays, &retried].map(|caller| (caller, caller.hang_up()));
        mgc.assert_nothing_is_left(&other);
        let records = database.records(3);
        for (caller, end) in ends {
            records.assert_ended(caller, "caller-hung-up", end);
        }
    });
}

/// Every line takes a call at the same time, and then every line is heard when it rings.
fn assert_no_line_is_stuck(mgc: &Node, gateway: &Node, phones: &Phones) {
    mgc.assert_nothing_is_left(gateway);
    mgc.wait_for_gateway(gateway, "ready");
    let numbers = 0..gateway.handsets.len();
    let callers = Vec::from_iter(numbers.map(|it| phones.dial(mgc.sip(), &format!("9{it}"))));
    callers.iter().for_each(|caller| caller.wait_for_answer());
    gateway.assert_media_flow();
    let events = |handset: &Running| {
        let next = || handset.next_event(Duration::ZERO).expect("a handset");
        Vec::from_iter(std::iter::from_fn(next).map(|(_, event)| event))
    };
    gateway.handsets.iter().for_each(|it| _ = events(it));
    callers.iter().for_each(|caller| _ = caller.hang_up());
    for handset in &gateway.handsets {
        let last_command = Event::Command("AT+CLIP=1".into());
        wait_until("an idle modem", || events(handset).contains(&last_command));
        handset.cue(Cue::CallFrom("5550100".into()));
    }
    // Nobody is registered to answer.
    let lines = gateway.handsets.len();
    let refused = format!("mgc_calls_total{{origin=\"3g\",status=\"480\"}} {lines}\n");
    wait_until(&refused, || mgc.get("/metrics").contains(&refused));
    mgc.assert_nothing_is_left(gateway);
}

#[test]
fn a_short_partition_drops_no_call_and_loses_no_hang_up() {
    isolated(|network| {
        let (database, phones) = (Database::sqlite("mgc.db"), Phones::new(network));
        let mgc = Node::controller(network, 1, &database, "");
        let gateway = Node::gateway(network, 10, &[&mgc], 4, "");
        let [stays, left_by_3g, left_by_sip] =
            ["1", "2", "3"].map(|number| phones.call(mgc.sip(), number));

        gateway.host.unplug();
        let cut = Instant::now();
        mgc.handset_of(&left_by_3g, &gateway).cue(Cue::HangUp);
        let bye = left_by_sip.hang_up();
        let late = phones.dial(mgc.sip(), "4");
        sleep(Duration::from_secs(2));
        assert!(!late.sipp.has("up") && !left_by_3g.sipp.has("released"));
        gateway.host.plug_in();
        late.wait_for_answer();
        let released = left_by_3g.sipp.wait_for("released");
        gateway.wait_for("mgw_contexts", 2.0);
        gateway.assert_media_flow();
        let ends = [stays.hang_up(), late.hang_up()];

        assert_no_line_is_stuck(&mgc, &gateway, &phones);
        let records = database.records(12);
        records.assert_ended(&left_by_sip, "caller-hung-up", bye);
        records.assert_ended(&left_by_3g, "callee-hung-up", cut..=released);
        for (caller, end) in [&stays, &late].into_iter().zip(ends) {
            records.assert_ended(caller, "caller-hung-up", end);
        }
    });
}

fn long_partition(network: &Network, gateway_flags: &str) {
    let (database, phones) = (Database::sqlite("mgc.db"), Phones::new(network));
    let mgc = Node::controller(network, 1, &database, "--gateway-timeout=5");
    let gateway = Node::gateway(network, 10, &[&mgc], 4, gateway_flags);
    let [dropped, left_by_3g, left_by_sip] =
        ["1", "2", "3"].map(|number| phones.call(mgc.sip(), number));

    gateway.host.unplug();
    let cut = Instant::now();
    mgc.handset_of(&left_by_3g, &gateway).cue(Cue::HangUp);
    let bye = left_by_sip.hang_up();
    let refusal = phones.dial(mgc.sip(), "4").refusal();
    assert!(refusal.starts_with("50"), "{refusal}");
    let released = [&dropped, &left_by_3g].map(|it| (it, it.sipp.wait_for("released")));
    sleep(Duration::from_secs(2));
    assert_eq!(gateway.metric("mgw_contexts"), 3.0);
    gateway.host.plug_in();
    let healed = Instant::now();
    let cleared = gateway.wait_for("mgw_contexts", 0.0);
    println!("measured: healing to no context {:?}", cleared - healed);

    assert_no_line_is_stuck(&mgc, &gateway, &phones);
    let records = database.records(12);
    records.assert_ended(&left_by_sip, "caller-hung-up", bye);
    for (caller, released) in released {
        records.assert_ended(caller, "gateway-lost", cut..=released);
    }
}

#[test]
fn a_long_partition_leaves_no_context_and_no_stuck_line() {
    isolated(|network| long_partition(network, "--mgc-timeout=2"));
}

#[test]
fn a_long_partition_that_only_the_controller_gives_up_on_leaves_nothing() {
    isolated(|network| long_partition(network, "--mgc-timeout=25"));
}

#[test]
fn a_long_partition_of_h248_over_tcp_leaves_nothing() {
    isolated(|network| long_partition(network, "--mgc-timeout=2 --transport=tcp"));
}

#[test]
fn a_frozen_and_then_stopped_database_stalls_no_call_and_loses_no_record() {
    isolated(|network| {
        let (database, mut postgres) = Database::postgres(network);
        let phones = Phones::new(network);
        let mut mgc = Node::controller(network, 1, &database, "");
        let gateway = Node::gateway(network, 10, &[&mgc], 4, "");
        let [first, stays] = ["1", "2"].map(|number| phones.call(mgc.sip(), number));

        postgres.freeze();
        let frozen = phones.call(mgc.sip(), "3");
        let set_up = *frozen.answer().end() - *frozen.answer().start();
        // A call that waited for the database would take the 5 s of a statement.
        assert!(set_up < Duration::from_secs(5), "{set_up:?}");
        let mut ends = vec![(&first, first.hang_up()), (&frozen, frozen.hang_up())];
        mgc.wait_for("mgc_store_reachable", 0.0);
        postgres.stop();
        // Only the journal now has the records, the open call and the account.
        mgc.kill();
        mgc.start();
        stays.sipp.wait_for("resumed");
        let stopped = phones.call(mgc.sip(), "4");
        ends.extend([&stays, &stopped].map(|caller| (caller, caller.hang_up())));
        mgc.assert_nothing_is_left(&gateway);
        assert!(mgc.metric("mgc_store_backlog") > 0.0);
        assert!(mgc.get("/readyz").starts_with("HTTP/1.1 200"));

        postgres.restart().unwrap();
        mgc.wait_for("mgc_store_backlog", 0.0);
        let records = database.records(4);
        for (caller, end) in ends {
            records.assert_ended(caller, "caller-hung-up", end);
        }
    });
}
