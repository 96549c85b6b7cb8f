//! Two controllers on one PostgreSQL.

use std::fs::File;
use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::database::Database;
use super::network::{Network, isolated, scratch};
use super::phones::Phones;
use super::site::{Node, wait_until};

const KAMAILIO: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../deploy/kamailio");

/// The second controller takes over the first's call, and keeps it when the first returns.
fn fail_over(network: &Network, lose: fn(&mut Node), bring_back: fn(&mut Node)) {
    let (database, _postgres) = Database::postgres(network);
    let phones = Phones::new(network);
    let flags = "--gateway-timeout=6 --handoff=192.0.2.2:2944";
    let mut first = Node::controller(network, 1, &database, flags);
    let second = Node::controller(network, 2, &database, "");
    let [gateway, idle] =
        [10, 11].map(|it| Node::gateway(network, it, &[&first, &second], 2, "--mgc-timeout=2"));
    database.manage("gateway drain 192.0.2.11");
    first.wait_for_gateway(&idle, "drained");
    let live = phones.call(first.sip(), "1");
    gateway.assert_media_flow();
    first.wait_for("mgc_store_backlog", 0.0);

    lose(&mut first);
    let lost = Instant::now();
    gateway.assert_media_flow();
    let resumed = live.sipp.wait_for("resumed");
    println!(
        "measured: loss of a controller to re-INVITE {:?}",
        resumed - lost
    );
    assert!(second.has_call(&live, &gateway));
    second.wait_for_gateway(&idle, "drained");
    let new = phones.call(second.sip(), "2");
    let new_end = new.hang_up();

    bring_back(&mut first);
    first.wait_for("mgc_calls_active", 0.0);
    first.wait_for("mgc_store_reachable", 1.0);
    first.wait_for("mgc_store_backlog", 0.0);
    sleep(Duration::from_secs(2));
    gateway.assert_media_flow();
    let end = live.hang_up();
    second.assert_nothing_is_left(&gateway);
    let records = database.records(2);
    records.assert_ended(&live, "caller-hung-up", end);
    records.assert_ended(&new, "caller-hung-up", new_end);
    assert_eq!(records.of(&live)["controller"], "mgc2");
}

#[test]
fn the_first_controller_is_killed_and_returns_with_the_call_in_its_journal() {
    isolated(|network| fail_over(network, |mgc| _ = mgc.kill(), Node::start));
}

#[test]
fn the_first_controller_is_cut_off_and_returns_having_given_up_the_call() {
    isolated(|network| fail_over(network, |mgc| mgc.host.unplug(), |mgc| mgc.host.plug_in()));
}

#[test]
fn the_first_controller_hands_off_and_returns() {
    isolated(|network| fail_over(network, Node::stop, Node::start));
}

#[test]
fn kamailio_spreads_calls_over_two_controllers_and_outlives_one() {
    isolated(|network| {
        let (database, _postgres) = Database::postgres(network);
        let phones = Phones::new(network);
        let [mut first, second] =
            [1, 2].map(|it| Node::controller(network, it, &database, "--proxy=192.0.2.5"));
        let gateways =
            [(10, [&first, &second]), (11, [&second, &first])].map(|(it, controllers)| {
                Node::gateway(network, it, &controllers, 6, "--mgc-timeout=2")
            });
        let host = network.host(5);
        let proxy = host.port(5060);
        let mut kamailio = Command::new("/usr/sbin/kamailio");
        kamailio.args(["-DD", "-E", "-f", &format!("{KAMAILIO}/kamailio.cfg")]);
        kamailio.args(["-A", &format!("LISTEN={proxy}"), "-A"]);
        kamailio.arg(format!("MGC_LIST=\"{KAMAILIO}/dispatcher.list\""));
        let log = File::create(scratch("kamailio.log")).unwrap();
        kamailio.arg("-Y").arg(scratch("kamailio"));
        kamailio.stdout(log.try_clone().unwrap()).stderr(log);
        let mut kamailio = host.run(|| kamailio.spawn()).unwrap();
        wait_until("Kamailio's probe", || {
            second.metric("mgc_sip_messages_received_total") > 0.0
        });

        // The hash of a Call-ID picks the controller, so calls are made until one goes there.
        let mut ended = Vec::new();
        let mut call_at = |mgc: &Node, gateway| loop {
            assert!(ended.len() < 30, "no call goes to {}", mgc.host.ip);
            let caller = phones.call(proxy, &phones.port().to_string());
            if mgc.has_call(&caller, gateway) {
                return caller;
            }
            ended.push((caller.hang_up(), caller));
        };
        let [short, moves] = [(); 2].map(|()| call_at(&first, &gateways[0]));
        let stays = call_at(&second, &gateways[1]);
        gateways.iter().for_each(Node::assert_media_flow);
        let end = short.hang_up();
        let records = database.records(ended.len() + 1);
        assert_eq!(records.of(&short)["controller"], "mgc1");
        ended.push((end, short));

        first.kill();
        let meanwhile = ["1", "2", "3", "4"].map(|number| phones.call(proxy, number));
        moves.sipp.wait_for("resumed");
        assert!(second.has_call(&moves, &gateways[0]));
        let rest = meanwhile.into_iter().chain([moves, stays]);
        ended.extend(rest.map(|caller| (caller.hang_up(), caller)));
        (gateways.iter()).for_each(|gateway| second.assert_nothing_is_left(gateway));
        let records = database.records(ended.len());
        for (end, caller) in ended {
            records.assert_ended(&caller, "caller-hung-up", end);
        }
        kamailio.kill().unwrap();
        kamailio.wait().unwrap();
    });
}
