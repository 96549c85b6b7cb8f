//! The files that go in, and those that come out.

use std::process::Command;

use call_trace::{Error, Format, Job};

use crate::generator::{self, SIP_ONLY};
use crate::tap::{PHONE, SWITCH, Tap};
use crate::{job, printed, provisioning, records, tshark};

#[test]
fn text_from_the_capture_stays_text_in_every_report() {
    let mut tap = Tap::default();
    let invite = "INVITE sip:=cmd()@x SIP/2.0\r\nCall-ID: </script><!--\x1B[2J\"\r\n\r\n";
    tap.udp(PHONE, SWITCH, invite);
    let (capture, page) = (tap.write(), tempfile::NamedTempFile::new().unwrap());
    let html = Some(page.path().to_owned());
    let as_ = |format| {
        printed(&Job {
            format,
            html: html.clone(),
            ..job(capture.path())
        })
        .0
    };
    assert!(as_(Format::Table).contains("</script><!--\u{FFFD}[2J"));
    assert!(as_(Format::Csv).contains(",'=cmd(),"));
    let page = std::fs::read_to_string(page).unwrap();
    assert_eq!(
        page.matches("</script>").count(),
        page.matches("<script").count()
    );
    assert!(page.contains(r"\u003c/script>\u003c!--") && !page.contains("<!--"));
    let (calls, _) = records(&job(capture.path()));
    assert_eq!(calls[0]["call_ids"][0], "</script><!--\x1B[2J\"");
}

#[test]
fn files_of_several_formats_and_link_types_merge_by_time() {
    let folder = tempfile::tempdir().unwrap();
    let [all, sip, rest, raw, kept] =
        ["all", "sip", "rest", "raw", "kept"].map(|n| folder.path().join(n));
    generator::write(&all, 5, SIP_ONLY);
    for (filter, format, part) in [("sip", "nsecpcap", &sip), ("!sip", "pcap", &rest)] {
        let mut tshark = Command::new("tshark");
        tshark.args(["-Y", filter, "-F", format, "-r"]).arg(&all);
        assert!(
            tshark
                .arg("-w")
                .arg(part)
                .output()
                .unwrap()
                .status
                .success()
        );
    }
    let mut editcap = Command::new("editcap");
    editcap.args(["-L", "-C", "14", "-T", "rawip", "-F", "pcapng"]);
    assert!(editcap.args([&rest, &raw]).status().unwrap().success());
    let (whole, totals) = records(&job(&all));
    let (merged, _) = records(&Job {
        captures: vec![raw, sip],
        pcap: Some(kept.clone()),
        ..job(&all)
    });
    assert_eq!((whole.len(), merged.len()), (5, 5));
    for (whole, merged) in whole.iter().zip(&merged) {
        for key in ["start", "end", "call_ids", "contexts"] {
            assert_eq!(whole[key], merged[key]);
        }
    }
    let [stacks] = tshark(&kept, &[], ["frame.protocols"]);
    assert_eq!(crate::counts(&stacks), totals.messages);
}

#[test]
fn a_truncated_capture_gives_the_calls_so_far_and_no_output_replaces_an_input() {
    let file = tempfile::NamedTempFile::new().unwrap();
    generator::write(file.path(), 3, SIP_ONLY);
    let length = file.as_file().metadata().unwrap().len();
    file.as_file().set_len(length - 5).unwrap();
    let (calls, summary) = records(&job(file.path()));
    assert_eq!(calls.len(), 3);
    assert!(summary.warnings[0].contains("truncated"));
    let pcap = Some(file.path().to_owned());
    let outcome = Job {
        pcap,
        ..job(file.path())
    }
    .run(Vec::new(), &mut |_| {});
    assert!(matches!(outcome, Err(Error::Overwrite(_))));
}

#[test]
fn each_way_to_write_a_row_gives_the_same_termination() {
    let heading = "\u{FEFF}Trunks\r\nNetwork element point code;MGC point code;Trunk;\
                   Internal termination id;External id\r\n";
    let table = |row: &str| provisioning(format!("{heading}{row}"));
    for row in [
        "701;100;11;01346;",
        "701;100;11;1346;4000A840",
        "0-87-5;0x64;11.0;01346-025;4000A859",
        "701;100;11;TDM_1346/*;",
        "701;100;11;01346-001;",
    ] {
        assert_eq!(
            table(row).unwrap().terminations_at(701, 377),
            ["tdm_1346/25"],
            "{row}"
        );
    }
    for row in [
        "x;100;11;1;",
        "701;100;;1;",
        "701;100;11;1346-32;",
        "701;100;11;1;4E+843",
    ] {
        assert!(
            table(row).unwrap_err().to_string().contains("line 3"),
            "{row}"
        );
    }
}
