//! Accounts, routes, charges and the operator's commands, from end to end.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use mnlab::daemon::program;

use super::database::Database;
use super::network::{isolated, scratch};
use super::phones::{PASSWORD, Phones};
use super::site::{Node, wait_until};
use crate::tools::PATIENCE;

#[track_caller]
fn assert_begins(text: &str, start: &str) {
    assert!(text.starts_with(start), "not {start}: {text}");
}

#[test]
fn a_call_needs_a_password_keeps_to_the_accounts_limit_and_is_charged() {
    isolated(|network| {
        let (database, phones) = (Database::sqlite("mgc.db"), Phones::new(network));
        database.manage(&format!(
            "account add bob --password {PASSWORD} --max-calls 1"
        ));
        database.manage(&format!("account add carol --password {PASSWORD}"));
        let rates = scratch("rates.csv");
        let table = "prefix;price;fee;first;increment\n44;0,10;0,015;90;6\n4477;0,60;0;1;1\n";
        fs::write(&rates, table).unwrap();
        database.manage(&format!("rate import {}", rates.display()));
        let mgc = Node::controller(network, 1, &database, "");
        let gateway = Node::gateway(network, 10, &[&mgc], 3, "");

        // The scenario gets no further unless its first INVITE, without a password, has a 401.
        // It then repeats its guess until it is throttled.
        for (user, password) in [("carol", "wrong"), ("nobody", PASSWORD)] {
            let guesser = phones.dial_as(user, password, mgc.sip(), "4420");
            assert_begins(&guesser.refusal(), "403");
        }
        assert_eq!(gateway.metric("mgw_contexts"), 0.0);

        let bob = || phones.dial_as("bob", PASSWORD, mgc.sip(), "4420");
        let first = bob();
        first.wait_for_answer();
        let beyond = bob();
        assert_begins(&beyond.refusal(), "403");
        let mobile = phones.call(mgc.sip(), "447700");
        first.hang_up();
        let next = bob();
        next.wait_for_answer();
        gateway.assert_media_flow();
        next.hang_up();
        let end = mobile.hang_up();

        let records = database.records(4);
        records.assert_ended(&mobile, "caller-hung-up", end);
        let [first, beyond, mobile] = [&first, &beyond, &mobile].map(|it| records.of(it));
        // 0.015 + 0.10 x 90 / 60
        assert!(
            first["charge"] == "0.165000" && first["account"] == "bob",
            "{first}"
        );
        assert!(
            beyond["cause"] == "call-limit" && beyond["charge"].is_null(),
            "{beyond}"
        );
        let seconds = mobile["duration_ms"].as_u64().unwrap().div_ceil(1000);
        assert_eq!(mobile["charge"], format!("0.{seconds:02}0000"));
    });
}

#[test]
fn registered_users_write_to_each_other_and_their_call_outlives_mgc() {
    isolated(|network| {
        let (database, phones) = (Database::sqlite("mgc.db"), Phones::new(network));
        database.manage(&format!("account add bob --password {PASSWORD}"));
        let mut mgc = Node::controller(network, 1, &database, "");
        let write = |from: &str, port, to: &str| {
            let flags = format!(
                "{} -s {to} -key user {from} -au {from} -ap {PASSWORD}",
                mgc.sip()
            );
            let writer = phones.sipp(include_str!("writer.xml"), port, &flags);
            writer.wait_for("registered");
            writer.wait_for("end");
            writer.has("delivered")
        };
        let port = phones.port();
        assert!(!write("bob", port, "alice"), "she is not registered yet");
        let bob = || phones.sipp(include_str!("callee.xml"), port, "");

        let reader = bob();
        assert!(write("alice", phones.port(), "bob"));
        assert!(reader.messages().contains("\r\n\r\nHello from alice"));
        assert_eq!(mgc.metric("mgc_users_registered"), 2.0);
        drop(reader);

        let callee = bob();
        let caller = phones.call(mgc.sip(), "bob");
        callee.wait_for("up");
        let media = format!("m=audio {} ", 4 * port);
        assert!(caller.sipp.messages().contains(&media));
        mgc.kill();
        mgc.start();
        caller.sipp.wait_for("resumed");
        callee.wait_for("resumed");
        let end = caller.hang_up();
        callee.wait_for("end");
        (database.records(1)).assert_ended(&caller, "caller-hung-up", end);
    });
}

#[test]
fn a_voice_call_carries_sound_from_a_line_and_back() {
    isolated(|network| {
        let (database, phones) = (Database::sqlite("mgc.db"), Phones::new(network));
        let mgc = Node::controller(network, 1, &database, "--route=020=voice:TDM_2/*");
        let flags = "--line=TDM_2/1=tcp:192.0.2.10:7001";
        let gateway = Node::gateway(network, 10, &[&mgc], 1, flags);
        let caller = phones.dial(mgc.sip(), "0201");
        gateway.wait_for("mgw_contexts", 1.0);
        let mut line = TcpStream::connect(gateway.host.port(7001)).unwrap();
        line.set_read_timeout(Some(PATIENCE)).unwrap();
        caller.wait_for_answer();

        // The gateway's own pace times the writing.
        let frame = Vec::from_iter(0..160);
        let mut heard = Vec::new();
        let echoes = |heard: &[u8]| heard.windows(160).filter(|it| *it == frame).count();
        while echoes(&heard[heard.len().saturating_sub(16_000)..]) < 50 {
            assert!(heard.len() < 200_000, "{} frames came back", echoes(&heard));
            let mut octets = [0; 800];
            line.write_all(&frame.repeat(5)).unwrap();
            line.read_exact(&mut octets).unwrap();
            heard.extend(octets);
        }
        drop(line);
        caller.sipp.wait_for("released");
        mgc.assert_nothing_is_left(&gateway);
        let records = database.records(1);
        let record = records.of(&caller);
        assert!(
            record["cause"] == "callee-hung-up" && record["codecs"][0] == "PCMA",
            "{record}"
        );
    });
}

#[test]
fn overload_and_draining_refuse_new_calls_while_the_others_go_on() {
    isolated(|network| {
        let (database, phones) = (Database::sqlite("mgc.db"), Phones::new(network));
        let mgc = Node::controller(network, 1, &database, "--max-calls=2 --route=default=lines");
        assert_begins(&mgc.get("/healthz"), "HTTP/1.1 200");
        assert_begins(&mgc.get("/readyz"), "HTTP/1.1 503");
        let gateway = Node::gateway(network, 10, &[&mgc], 3, "");
        assert_begins(&mgc.get("/readyz"), "HTTP/1.1 200");
        let assert_refused = || {
            let refusal = phones.dial(mgc.sip(), "3").refusal();
            assert_begins(&refusal, "503");
            assert!(refusal.contains("\r\nRetry-After: "), "{refusal}");
        };

        let [first, second] = ["5550101", "5550102"].map(|number| phones.call(mgc.sip(), number));
        assert_refused();
        let status = mgc.status(&[]);
        for words in [&["alice", "5550102", "active"][..], &["TDM_1/3", "idle"]] {
            let has_all = |line: &str| words.iter().all(|word| line.contains(word));
            assert!(status.lines().any(has_all), "no {words:?} in {status}");
        }
        second.hang_up();
        mgc.wait_for("mgc_calls_active", 1.0);

        database.manage("gateway drain 192.0.2.10");
        mgc.wait_for_gateway(&gateway, "draining");
        assert_begins(&mgc.get("/readyz"), "HTTP/1.1 503");
        assert_refused();
        gateway.assert_media_flow();
        first.hang_up();
        wait_until("the end of the drain", || {
            sleep(Duration::from_millis(200));
            mgc.status(&["--json"]).contains("\"drained\"")
        });
        database.manage("gateway undrain 192.0.2.10");
        mgc.wait_for_gateway(&gateway, "ready");
        phones.call(mgc.sip(), "4").hang_up();
    });
}

#[test]
fn a_bad_database_url_is_refused_without_its_password() {
    for (url, cause) in [
        ("postgres://mgc:s3cr3t@127.0.0.1:99999/mgc", "`port`"),
        ("postgress://mgc:s3cr3t@127.0.0.1/mgc", "is not known"),
        ("host=127.0.0.1 password=s3cr3t", "is not read"),
    ] {
        let mut mgc = Command::new(program("mgc"));
        let refusal = mgc
            .args(["--check-config", "--database", url])
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&refusal.stderr);
        assert!(
            !refusal.status.success() && said.contains(cause) && !said.contains("s3cr3t"),
            "{said}"
        );
    }
}
