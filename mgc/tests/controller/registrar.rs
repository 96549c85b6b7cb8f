//! Registration of SIP users.

use mgc::Job;
use sip_agent::{BindingChange, Status};

use crate::bench::Bench;

#[test]
fn a_binding_lasts_an_hour_at_most() {
    let mut bench = Bench::empty(|_| {});
    assert_eq!(
        bench.register("alice", "sip:a@h", u64::MAX).unwrap()[0]
            .expires
            .as_secs(),
        3600
    );
    bench.wait(3599);
    assert_eq!(bench.registry.value("mgc_users_registered"), Some(1.0));
    bench.wait(1);
    assert_eq!(
        (bench.controller.users(), bench.controller.poll_timeout()),
        (0, None)
    );
}

#[test]
fn bindings_are_refreshed_and_removed() {
    let mut bench = Bench::new();
    for (contact, seconds, left) in [
        ("sip:a@h", 60, 1),
        ("sip:b@h", 60, 2),
        ("sip:a@h", 60, 2),
        ("sip:b@h", 0, 1),
    ] {
        assert_eq!(
            bench.register("alice", contact, seconds).unwrap().len(),
            left
        );
    }
    assert_eq!(
        bench.change_bindings("alice", BindingChange::RemoveAll),
        Ok(vec![])
    );
    assert_eq!(bench.controller.users(), 0);
}

#[test]
fn the_table_is_bounded() {
    let mut bench = Bench::new();
    let contacts = (0..20).map(|n| {
        bench
            .register("0", &format!("sip:{n}@h"), 60)
            .unwrap()
            .len()
    });
    assert_eq!(contacts.max(), Some(8));
    assert_eq!(
        bench.register(&"a".repeat(513), "sip:a@h", 60),
        Err(Status::BAD_REQUEST)
    );
    assert!((0..10_000).all(|n| bench.register(&n.to_string(), "sip:a@h", 60).is_ok()));
    assert_eq!(
        bench.register("one more", "sip:a@h", 60),
        Err(Status::SERVICE_UNAVAILABLE)
    );
    assert!(bench.register("1", "sip:a@h", 60).is_ok());
}

#[test]
fn a_user_of_one_controller_is_reached_from_another_until_the_contact_expires() {
    let (mut first, mut second) = (Bench::carrier(&[], &[]), Bench::carrier(&[], &[]));
    first.register("bob", "sip:bob@h", 60).unwrap();
    let Some(Job::SaveContacts(user, contacts)) = first.jobs.pop() else {
        panic!("nothing is shared")
    };
    second.update(store::Update::Contacts { user, contacts });
    second.invite_with("bob", None);
    assert_eq!(second.signals(), ["INVITE sip:bob@h"]);
    second.wait(60);
    assert_eq!(second.controller.users(), 0);
}
