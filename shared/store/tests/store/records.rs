//! The life of a call record.

use store::*;

use crate::site::*;

pub fn any_text_comes_back_as_it_went(site: &Site) {
    let text = "\0 ␀ ␛\0 '); -- $1 {} \"\\u0000\n😀";
    let record = Record {
        controller: "b".into(),
        account: Some(text.into()),
        caller: text.repeat(500),
        callee: text.into(),
        gateway: Some(text.into()),
        context: Some(u32::MAX),
        codecs: vec![text.into(), String::new()],
        rtp: Some(RtpStatistics {
            octets_sent: u64::MAX,
            jitter: Some(0.25),
            ..Default::default()
        }),
        ..call(text)
    };
    let huge = Record {
        caller: "é".repeat(1 << 20),
        started: Timestamp(i64::MIN),
        ..call(&"x".repeat(9000))
    };
    site.start("a").store([
        Entry::Open {
            record: record.clone(),
            resume: text.into(),
        },
        Entry::Close(huge),
    ]);
    let claimed = site.start("b").claim(text).unwrap();
    assert_eq!(
        (&claimed[0].record, claimed[0].resume.as_str()),
        (&record, text)
    );
    assert_eq!(site.summary(&["caller"]), ["é".repeat(512)]);
}

pub fn the_first_close_wins(site: &Site) {
    let (a, b) = (site.start("a"), site.start("b"));
    a.store([
        open("1", ""),
        open("2", ""),
        close("2", "first"),
        close("2", "second"),
        open("3", ""),
    ]);
    b.store([close("1", "first"), close("4", "alone")]);
    a.store([close("1", "second"), open("4", "late")]);
    assert_eq!(
        site.summary(&["id", "controller", "cause"]),
        ["1 b first", "2 a first", "4 b alone"]
    );
}

pub fn charges_are_exact(site: &Site) {
    site.import("rate", "prefix,price,fee,first,increment\n4,9,0,60,60\n44,0.10,0.015,30,6\n5,0.000001,0,1,1\n6,999999.999999,0,1,1").unwrap();
    let cases = [
        ("+4420", Some(0), "44 30 0.065000"),
        ("4420", Some(30_000), "44 30 0.065000"),
        ("4420", Some(30_001), "44 36 0.075000"),
        ("4420", Some(-5), "44 30 0.065000"),
        ("45", Some(61_000), "4 120 18.000000"),
        ("5", Some(29_000), "5 29 0.000000"),
        ("5", Some(30_000), "5 30 0.000001"),
        ("6", Some(6_000_060_000), "6 6000060 100000999999.899999"),
        ("7", Some(1000), "null null null"),
        ("4420", None, "null null null"),
    ];
    site.start("a")
        .store(cases.iter().enumerate().map(|(n, (callee, duration, _))| {
            Entry::Close(Record {
                callee: (*callee).into(),
                answered: duration.map(|_| Timestamp(2000)),
                ended: Some(Timestamp(2000 + duration.unwrap_or(0))),
                ..call(&n.to_string())
            })
        }));
    site.import("rate", "prefix,price\n*,1").unwrap();
    assert_eq!(
        site.summary(&["rate_prefix", "billed_seconds", "charge"]),
        cases.map(|case| case.2)
    );
}

pub fn a_restart_gives_back_the_open_calls(site: &Site) {
    let a = site.start("a");
    assert!(matches!(site.try_start("a"), Err(Error::Locked(_))));
    a.store([
        open("1", "old"),
        open("1", "new"),
        open("2", ""),
        close("2", ""),
        open("3", ""),
    ]);
    drop(a);
    site.start("b").store([close("3", "")]);
    assert_eq!(resumes(&site.start("a").resumed), ["new"]);
}

pub fn a_lost_journal_does_not_hide_a_call(site: &Site) {
    site.start("a").store([open("1", "")]);
    std::fs::remove_file(site.path("a.journal")).unwrap();
    let a = site.start("a");
    a.store([open("2", "")]);
    assert_eq!(site.summary(&["id", "cause"]), ["1 controller-lost"]);
    assert_eq!(a.claim("gw1").unwrap().len(), 1);
    assert!(site.export("").is_empty());
}

pub fn a_refused_record_does_not_block_the_rest(site: &Site) {
    let a = site.start("a");
    site.sql("CREATE UNIQUE INDEX local_rule ON calls (cause)");
    a.store([close("1", "same"), close("2", "same"), close("3", "other")]);
    assert_eq!(site.summary(&["id"]), ["1", "3"]);
    let rejected = std::fs::read_to_string(site.path("a.journal.rejected")).unwrap();
    assert!(rejected.starts_with(r#"{"close":{"id":"2""#));
}
