//! Files and databases from other releases.

use store::*;

use crate::site::*;

pub fn version_1_is_read(site: &Site) {
    site.sql(include_str!("../version-1/database.sql"));
    std::fs::write(
        site.path("a.journal"),
        include_str!("../version-1/a.journal"),
    )
    .unwrap();
    let a = site.start("a");
    assert_eq!(resumes(&a.resumed), ["r3"]);
    assert_eq!(a.resumed[0].last_seen, Timestamp(1_700_000_055_000));
    let account = Account::new("Mufasa", "http-auth@example.org", "Circle of Life");
    a.expect(Update::Accounts(vec![Account {
        max_calls: Some(2),
        ..account
    }]));
    a.expect(Update::Drained(vec!["gw2".into()]));
    a.next(|update| {
        matches!(update, Update::Contacts { contacts, .. } if contacts.len() == 1).then_some(())
    });
    a.store([]);
    assert_eq!(
        site.summary(&["call_id", "cause", "duration_ms", "charge", "loss_percent"]),
        [
            "c\\u00001 bye 1000 0.040000 0.5",
            "c2 controller-lost 60000 0.070000 null",
            "c4 busy 0 null null"
        ]
    );
}

pub fn a_newer_schema_is_refused(site: &Site) {
    let a = site.start("a");
    site.sql("UPDATE revisions SET revision = 99 WHERE topic = 'schema'");
    wait_for(|| (!a.service.health().is_reachable).then_some(()));
    assert!(matches!(
        wait_for(|| site.try_start("b").err()),
        Error::Newer { found: 99, .. }
    ));
    assert!(
        site.try_run(&["rate", "list"], "")
            .unwrap_err()
            .contains("run a newer mgc")
    );
}

pub fn many_may_start_at_once(site: &Site) {
    let barrier = std::sync::Barrier::new(4);
    std::thread::scope(|scope| {
        for name in ["a", "b", "c", "d"] {
            let barrier = &barrier;
            scope.spawn(move || {
                barrier.wait();
                site.run(&format!("gateway drain {name}"))
            });
        }
    });
    assert_eq!(site.run("gateway drained"), "a\nb\nc\nd\n");
}

#[test]
fn other_files_are_refused_and_left_alone() {
    let site = Site::sqlite();
    for (name, content, cause) in [
        ("a.journal", "{\"mgc-journal\":2}\n", "run a newer mgc"),
        ("b.journal", "notes", "not a journal"),
        ("mgc.db", "a text that is not a database", "not a database"),
    ] {
        std::fs::write(site.path(name), content).unwrap();
        let error = site.try_start(&name[..1]).err().unwrap().to_string();
        assert!(error.contains(cause), "{error}");
        assert_eq!(std::fs::read_to_string(site.path(name)).unwrap(), content);
    }
}
