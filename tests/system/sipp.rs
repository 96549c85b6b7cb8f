//! sipp as the caller.

use std::process::Command;

use mnlab::demo::Stack;
use mnlab::handset::Behaviour;

use crate::tools::{any_port, folder, output, tshark};

const SCENARIO: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/system/video-call.xml");

#[test]
fn sipp_completes_video_calls_over_udp_and_tcp() {
    let folder = folder();
    let phones = vec![Behaviour::default(); 3];
    let mut stack = Stack::start(any_port(), phones, folder.path(), true).unwrap();
    for transport in ["u1", "t1"] {
        let mut sipp = Command::new("sipp");
        sipp.current_dir(folder.path())
            .arg(stack.sip.address.to_string());
        sipp.args([
            "-sf", SCENARIO, "-s", "5550100", "-t", transport, "-m", "3", "-nostdin",
        ]);
        sipp.args(["-i", "127.0.0.1", "-mi", "127.0.0.1", "-ci", "127.0.0.1"]);
        output(sipp.args(["-timeout", "30s", "-timeout_error"]));
        stack.wait_until_idle().unwrap();
    }
    stack.stop().unwrap();
    let capture = folder.path().join("mgc.pcap");
    assert!(tshark(&capture, "sip.Method == \"BYE\"").lines().count() >= 6);
    assert_eq!(tshark(&capture, "_ws.malformed"), "");
}
