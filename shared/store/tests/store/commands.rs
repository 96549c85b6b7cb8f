//! The operator's commands.

use std::os::unix::fs::PermissionsExt;

use store::*;

use crate::site::*;

pub fn accounts_are_added_listed_and_removed(site: &Site) {
    site.try_run(&["account", "add", "Mufasa"], "Circle of Life\r\n")
        .unwrap();
    assert!(
        site.run("account add 007 --password x")
            .starts_with("added")
    );
    assert!(
        site.run("account add 007 --password y --max-calls 2")
            .starts_with("replaced")
    );
    assert_eq!(
        site.run("account list"),
        "name,realm,max_calls\r\n'007,http-auth@example.org,2\r\nMufasa,http-auth@example.org,\r\n"
    );
    site.run("account remove 007");
    for (words, cause) in [
        (["account", "remove", "007"], "no account"),
        (["account", "add", "a@b"], "user part"),
        (["account", "add", "a"], "password is empty"),
    ] {
        assert!(site.try_run(&words, "").unwrap_err().contains(cause));
    }

    let controller = site.start("a");
    let Ok(Update::Accounts(accounts)) = controller.updates.try_recv() else {
        panic!("the accounts come first, and before the start returns");
    };
    // The user of RFC 7616 3.9.1, hashed with md5sum and sha256sum.
    assert_eq!(accounts[0].md5, "3d78807defe7de2157e2b0b6573a855f");
    assert_eq!(
        accounts[0].sha256,
        "7987c64c30e25f1b74be53f966b49b90f2808aa92faf9a00262392d7b4794232"
    );
    drop(controller);
    let modes = std::fs::read_dir(site.path(""))
        .unwrap()
        .filter_map(|file| Some(file.ok()?.metadata().ok()?.permissions().mode() & 0o777));
    assert_eq!(modes.max(), Some(0o600));
}

pub fn an_import_is_all_or_nothing(site: &Site) {
    let file = "\u{FEFF}May\r\n\r\nCode;Place;Rate;Connect Fee;Increment;Currency\r\n+44;UK;0,05;1,250;6;eur\r\n0049;;1E-05;;;\r\n*;;2;;;\r\n";
    assert!(
        site.import("rate", file)
            .unwrap()
            .ends_with("default: first_increment\n")
    );
    let listed = site.run("rate list");
    assert_eq!(
        listed.lines().skip(1).collect::<Vec<_>>(),
        [
            "*,2.000000,0.000000,60,60,",
            "'0049,0.000010,0.000000,60,60,",
            "44,0.050000,1.250000,6,6,EUR"
        ]
    );
    let error = site
        .import("rate", "prefix,price\n1,1\n4.4E+11,1\n2,-1\n+1,2\n3,0,05\n")
        .unwrap_err();
    for (line, cause) in
        error
            .lines()
            .skip(1)
            .zip(["3: prefix", "4: price", "5: 1 is on line 2", "6: the row"])
    {
        assert!(line.contains(cause), "{error}");
    }
    assert_eq!(error.lines().count(), 5);
    assert!(
        site.import("rate", "prefix,price\n")
            .unwrap_err()
            .contains("no rows")
    );
    assert_eq!(site.run("rate list"), listed);
    site.import("rate", &listed).unwrap();
    assert_eq!(site.run("rate list"), listed);

    assert!(
        site.import("account", "User,Password\nann,a\nbob,\n")
            .unwrap_err()
            .contains("line 3: password is empty")
    );
    assert_eq!(
        site.import("account", "User,Password,Max Calls\nann,a,1\nbob,b,\n")
            .unwrap(),
        "accounts added: 2, replaced: 0\n"
    );
}

pub fn an_export_is_filtered_paged_and_safe(site: &Site) {
    let records = (0..1100).map(|n| Record {
        started: Timestamp(n / 400 * 1000),
        account: (n % 100 == 0).then(|| "ann".into()),
        caller: "=1+1".into(),
        ..call(&format!("c{n:04}"))
    });
    site.start("a").store(records.map(Entry::Close));
    assert_eq!(
        site.summary(&["id"]),
        (0..1100).map(|n| format!("c{n:04}")).collect::<Vec<_>>()
    );
    let flags = "--since 1970-01-01T00:00:01Z --until 1970-01-01T00:00:02Z --account ann";
    assert_eq!(site.export(flags).len(), 4);
    assert!(
        site.run(&format!("cdr export {flags}"))
            .contains("\nc0400,a,,ann,,'=1+1,'+4420,,1970-01-01T00:00:01.000Z,")
    );

    let (reader, mut writer) = std::io::pipe().unwrap();
    drop(reader);
    site.run_to(&["cdr", "export"], "", &mut writer).unwrap();
    let full = site.run_to(&["cdr", "export"], "", &mut [0; 1000].as_mut_slice());
    assert!(matches!(full, Err(Error::Stream(_))));
}
