//! Two carriers, with a SIP trunk between their controllers.

use std::process::Command;
use std::thread::{JoinHandle, sleep};
use std::time::Duration;

use mnlab::call::{Call, Outcome};
use mnlab::clip::{Clip, Player};
use sip_agent::{EndReason, Peer, Transport};

use super::database::Database;
use super::network::{Network, isolated, scratch};
use super::phones::{PASSWORD, Phones};
use super::site::Node;
use crate::tools::{PATIENCE, output};

/// The first sends every number to the second, which rings its own `alice`. No gateway has a line.
fn clearmode(network: &Network) -> [(Database, Node, Node); 2] {
    [(1, 2, "trunk:other"), (2, 1, "user:alice")].map(|(number, other, destination)| {
        let database = Database::sqlite(&format!("mgc{number}.db"));
        let flags =
            format!("--trunk=other=192.0.2.{other}:5060,clearmode --route=default={destination}");
        let mgc = Node::controller(network, number, &database, &flags);
        let gateway = Node::gateway(network, 9 + number, &[&mgc], 0, "");
        (database, mgc, gateway)
    })
}

/// A phone of ours, which unlike sipp plays and records.
fn alice(mgc: &Node, number: Option<&str>, player: Player, duration: Option<Duration>) -> Call {
    let server = Peer {
        transport: Transport::Udp,
        address: mgc.sip(),
    };
    Call {
        password: Some(PASSWORD.into()),
        player,
        duration,
        ..Call::new(server, "alice", number)
    }
}

/// Gives the phone's thread once it is registered.
fn register(callee: Call, mgc: &Node) -> JoinHandle<Outcome> {
    let thread = std::thread::spawn(move || callee.hold(|_| false).expect("a working phone"));
    mgc.wait_for("mgc_users_registered", 1.0);
    thread
}

#[test]
fn a_clearmode_trunk_carries_both_clips_unchanged() {
    isolated(|network| {
        let sites = clearmode(network);
        let [near, far] = [&sites[0].1, &sites[1].1];
        let callee = register(
            alice(far, None, Player::new(&Clip::handset(), false), None),
            far,
        );
        let player = Player::new(&Clip::sip(), false);
        let caller = alice(near, Some("5550100"), player, Some(PATIENCE));
        let caller = caller.hold(|_| false).unwrap();
        assert_eq!(caller.reason, EndReason::Bye);
        let received = [caller.received, callee.join().unwrap().received];
        assert!(
            received == [Clip::handset(), Clip::sip()],
            "{}; {}",
            received[0],
            received[1]
        );
        for (database, mgc, gateway) in &sites {
            mgc.assert_nothing_is_left(gateway);
            assert!(
                gateway.metric("mgw_bearer_octets_total{content=\"video\",direction=\"sent\"}")
                    > 0.0
            );
            assert_eq!(database.records(1).0[0]["cause"], "callee-hung-up");
        }
    });
}

#[test]
fn a_clearmode_call_outlives_the_controller_at_each_end() {
    isolated(|network| {
        let (mut sites, phones) = (clearmode(network), Phones::new(network));
        let player = Player::new(&Clip::handset(), true);
        let callee = register(
            alice(&sites[1].1, None, player, Some(10 * PATIENCE)),
            &sites[1].1,
        );
        let caller = phones.call(sites[0].1.sip(), "5550100");
        sleep(Duration::from_secs(3));
        for (_, mgc, gateway) in &mut sites {
            mgc.kill();
            gateway.assert_media_flow();
            mgc.start();
            mgc.wait_for("mgc_calls_resumed_total", 1.0);
            sleep(Duration::from_secs(3));
        }
        assert!(caller.sipp.has("resumed"));
        let end = caller.hang_up();
        let callee = callee.join().unwrap();
        assert_eq!(callee.reason, EndReason::Bye);
        // Its own sound, which sipp has echoed. It began to play 2 s into the call.
        let heard = callee.received.audio.len() as u32 * Duration::from_millis(20);
        let lasted = *end.start() - *caller.answer().end();
        assert!(
            heard + Duration::from_secs(4) > lasted,
            "{heard:?} of sound in {lasted:?}"
        );
        for (database, mgc, gateway) in &sites {
            mgc.assert_nothing_is_left(gateway);
            assert_eq!(database.records(1).0[0]["cause"], "caller-hung-up");
        }
        (sites[0].0.records(1)).assert_ended(&caller, "caller-hung-up", end);
    });
}

#[test]
fn a_call_crosses_a_tls_trunk_whose_certificate_is_vouched_for() {
    isolated(|network| {
        // The command of docs/sip.md.
        for name in ["far", "stranger"] {
            let words = format!(
                "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=mgc \
                 -addext subjectAltName=IP:192.0.2.2 -addext basicConstraints=CA:false \
                 -keyout {name}.key -out {name}.pem"
            );
            let mut openssl = Command::new("openssl");
            output(openssl.args(words.split(' ')).current_dir(scratch("")));
        }
        let path = |name| scratch(name).display().to_string();
        let (database, phones) = (Database::sqlite("far.db"), Phones::new(network));
        let flags = format!(
            "--sip-tls=192.0.2.2:5061 --tls-certificate={} --tls-key={} --trust=192.0.2.0/29",
            path("far.pem"),
            path("far.key")
        );
        let far = Node::controller(network, 2, &database, &flags);
        let gateway = Node::gateway(network, 10, &[&far], 1, "");
        let [near, wary] = [(1, "far.pem"), (4, "stranger.pem")].map(|(number, authority)| {
            let flags = format!(
                "--trunk=far=192.0.2.2:5061,tls --route=default=trunk:far --tls-authorities={}",
                path(authority)
            );
            let database = Database::sqlite(&format!("mgc{number}.db"));
            Node::controller(network, number, &database, &flags)
        });

        let refusal = phones.dial(wary.sip(), "1").refusal();
        assert!(refusal.starts_with("50"), "{refusal}");
        let caller = phones.call(near.sip(), "5550100");
        gateway.assert_media_flow();
        caller.hang_up();
        far.assert_nothing_is_left(&gateway);
        let record = &database.records(1).0[0];
        assert!(
            record["caller"] == "alice" && record["cause"] == "caller-hung-up",
            "{record}"
        );
    });
}
