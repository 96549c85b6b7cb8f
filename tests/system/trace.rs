//! `mnlab trace` and `mnlab termid` as commands. The correlation has its tests in `call-trace`.

use std::fs;
use std::process::Command;

use crate::tools::{folder, output, tshark};

fn mnlab() -> Command {
    Command::new(mnlab::daemon::program("mnlab"))
}

#[test]
fn the_demo_capture_is_one_call_of_sip_h248_h245_and_rtp() {
    let folder = folder();
    let [capture, excerpt, page] =
        ["call.pcap", "one.pcap", "calls.html"].map(|name| folder.path().join(name));
    output(mnlab().args(["demo", "--out"]).arg(folder.path()));
    let mut trace = mnlab();
    trace.arg("trace").arg(&capture).arg("--json");
    let json = output(trace.arg("--pcap").arg(&excerpt).arg("--html").arg(&page));
    assert_eq!(json.lines().count(), 1, "{json}");
    assert!(
        json.contains(r#""protocols":["h248","sip","h245","rtp""#),
        "{json}"
    );
    assert!(json.contains(r#""ambiguities":[]"#), "{json}");
    for filter in ["sip", "h245 && !megaco", "rtp"] {
        let [all, kept] = [&capture, &excerpt].map(|file| tshark(file, filter).lines().count());
        assert!(all > 0 && kept == all, "{filter}: {kept} of {all}");
    }
    assert!(
        fs::read_to_string(page)
            .unwrap()
            .contains("INVITE sip:5550100")
    );

    let select = |flags: [&str; 2]| output(mnlab().arg("trace").arg(&capture).args(flags));
    assert!(select(["--termination", "00001-001"]).contains("request.terminalCapabilitySet"));
    assert_eq!(select(["--number", "5550101"]), "");
}

#[test]
fn termid_goes_from_a_circuit_to_its_termination_and_back() {
    let folder = folder();
    let table = folder.path().join("trunks.csv");
    let rows = "NE point code,MGC point code,Trunk,Internal termination id\n701,100,11,01346\n";
    fs::write(&table, rows).unwrap();
    for question in [&["--point-code", "701", "--cic", "377"][..], &["4000A859"]] {
        assert_eq!(
            output(
                mnlab()
                    .arg("termid")
                    .args(question)
                    .arg("--table")
                    .arg(&table)
            ),
            "ss7      point code 701, MGC 100, trunk 11, timeslot 25, CIC 377\n\
             circuit  01346-025\nbinary   4000A859\ntext     TDM_1346/25\n"
        );
    }
}
