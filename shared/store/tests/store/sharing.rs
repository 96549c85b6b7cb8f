//! Several controllers on one database.

use store::*;

use crate::site::*;

pub fn a_claim_moves_a_gateways_calls(site: &Site) {
    let before = Timestamp::now();
    let (a, b) = (site.start("a"), site.start("b"));
    let elsewhere = Record {
        gateway: Some("gw2".into()),
        ..call("3")
    };
    a.store([
        open("1", "taken"),
        close("2", ""),
        Entry::Open {
            record: elsewhere,
            resume: "left".into(),
        },
    ]);
    b.store([open("4", "own")]);
    let claimed = b.claim("gw1").unwrap();
    assert_eq!(resumes(&claimed), ["taken"]);
    assert!((before..=Timestamp::now()).contains(&claimed[0].last_seen));
    assert_eq!(b.claim("gw1"), Some(vec![]));

    b.store([]);
    a.store([open("1", "no longer a's")]);
    drop((a, b));
    assert_eq!(resumes(&site.start("a").resumed), ["left"]);
    assert_eq!(resumes(&site.start("b").resumed), ["own", "taken"]);
    assert_eq!(
        resumes(&site.start("c").claim("gw1").unwrap()),
        ["own", "taken"]
    );
}

pub fn a_claimed_call_is_not_lost_with_its_former_controller(site: &Site) {
    let (a, b) = (site.start("a"), site.start("b"));
    a.store([open("1", ""), open("2", "")]);
    assert_eq!(b.claim("gw1").unwrap().len(), 2);
    b.store([]);
    a.store([close("1", "gateway-lost"), close("2", "controller-lost")]);
    b.store([close("1", "caller-hung-up"), close("2", "gateway-lost")]);
    assert_eq!(
        site.summary(&["id", "controller", "cause"]),
        ["1 b caller-hung-up", "2 b gateway-lost"]
    );
}

pub fn lists_follow_the_database(site: &Site) {
    let a = site.start("a");
    site.run("account add ann --password x");
    a.expect(Update::Accounts(vec![Account::new(
        "ann",
        "http-auth@example.org",
        "x",
    )]));
    site.run("gateway drain [127.0.0.1]:2944");
    a.expect(Update::Drained(vec!["[127.0.0.1]:2944".into()]));
    assert_eq!(site.run("gateway drained"), "[127.0.0.1]:2944\n");
    site.run("gateway undrain [127.0.0.1]:2944");
    a.expect(Update::Drained(vec![]));
    assert!(
        site.try_run(&["gateway", "undrain", "x"], "")
            .unwrap_err()
            .contains("not drained")
    );
}

pub fn contacts_reach_other_controllers(site: &Site) {
    let contact = |expires| Contact {
        uri: "sip:ann@127.0.0.1".into(),
        transport: "udp".into(),
        address: "127.0.0.1:5062".parse().unwrap(),
        expires: Timestamp(expires),
        refreshed: Timestamp(0),
        controller: "a".into(),
    };
    let update = |contacts| Update::Contacts {
        user: "ann".into(),
        contacts,
    };
    let (a, b) = (site.start("a"), site.start("b"));
    a.service
        .save_contacts("ann".into(), vec![contact(i64::MAX), contact(1)]);
    b.expect(update(vec![contact(i64::MAX)]));
    site.start("c").expect(update(vec![contact(i64::MAX)]));
    b.service.save_contacts("ann".into(), vec![]);
    let first_heard = a.next(|update| matches!(update, Update::Contacts { .. }).then_some(update));
    assert_eq!(first_heard, update(vec![]));
}
