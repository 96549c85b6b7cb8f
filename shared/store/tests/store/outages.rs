//! A PostgreSQL that crashes or hangs.

use std::time::Duration;

use store::scratch::Postgres;
use store::*;

use crate::site::*;

#[test]
fn records_outlast_a_crashed_server_and_a_restart() {
    let mut server = Postgres::start().unwrap();
    let site = Site::at(server.url());
    site.run("account add ann --password x");
    let a = site.start("a");
    a.store([open("1", "up")]);
    server.stop();
    a.service.write(close("2", "while away"));
    assert_eq!(a.claim("gw1"), None);
    assert!(!a.service.close(Duration::ZERO));
    let error = site.try_run(&["rate", "list"], "").unwrap_err();
    assert!(
        error.contains(&format!("postgres://mgc@{}", server.address())),
        "{error}"
    );

    // The files of a controller that had no time to tidy them, as after kill -9.
    let heir = Site::at(server.url());
    for name in ["a.journal", "a.journal.accounts"] {
        std::fs::copy(site.path(name), heir.path(name)).unwrap();
    }
    drop(a);
    let a = heir.try_start("a").unwrap();
    assert_eq!(resumes(&a.resumed), ["up"]);
    assert!(matches!(a.updates.try_recv(), Ok(Update::Accounts(accounts)) if accounts.len() == 1));
    server.restart().unwrap();
    a.store([close("1", "later")]);
    let rows = server.psql(
        &server.url(),
        "SELECT id, cause, duration_ms FROM calls ORDER BY id",
    );
    assert_eq!(rows.unwrap(), "1|later|1000\n2|while away|1000\n");
}

#[test]
fn a_hung_server_holds_up_neither_writes_nor_heartbeats() {
    let server = Postgres::start_at("127.0.0.1:0".parse().unwrap(), &["nice", "-n0"]).unwrap();
    let site = Site::at(server.url());
    let a = site.start("a");
    server.freeze();
    a.service.write(open("1", ""));
    a.service.write(close("2", ""));
    assert!(!site.try_start("b").unwrap().service.health().is_reachable);
    assert_eq!(a.claim("gw1"), None);
    assert_eq!(
        a.service.health(),
        Health {
            is_reachable: false,
            backlog: 2,
            is_full: false
        }
    );
    let journal = || std::fs::read_to_string(site.path("a.journal")).unwrap();
    wait_for(|| (journal().matches("heartbeat").count() >= 3).then_some(()));
    server.thaw();
    a.store([close("1", "")]);
    assert_eq!(site.summary(&["id"]), ["1", "2"]);
}
