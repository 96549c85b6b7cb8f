//! `mnlab load`, as a user runs it.

use std::process::Command;

use mnlab::daemon::{Daemon, program};

use crate::tools::{folder, output};

fn load(arguments: &str) -> Command {
    let mut command = Command::new(program("mnlab"));
    command.arg("load").args(arguments.split(' '));
    command
}

#[test]
fn calls_go_through_its_own_daemons_and_all_media_come_back() {
    let printed = output(&mut load("--calls 8 --rate 20 --concurrency 3 --hold 0.1"));
    for fact in [
        "up to 3 at once",
        " 8 completed",
        " 0 of 48 AMR frames lost",
        "INVITE to 200",
        "im-mgw",
    ] {
        assert!(printed.contains(fact), "no {fact:?} in:\n{printed}");
    }
}

#[test]
fn refusals_fail_the_run_unless_they_are_allowed() {
    let (folder, line) = (
        folder(),
        std::net::TcpListener::bind("127.0.0.1:0").unwrap(),
    );
    let arguments = ["--sip=127.0.0.1:0", "--h248=127.0.0.1:0"];
    let without_gateway = Daemon::start_controller(arguments, folder.path()).unwrap();
    let (sip, line) = (
        without_gateway.address("sip").unwrap(),
        line.local_addr().unwrap(),
    );
    let mut command = load(&format!("--calls 3 --sip {sip} --line {line}"));
    let failed = command.output().unwrap();
    assert_eq!(failed.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&failed.stderr).contains("3 of 3 calls failed"));
    assert!(output(command.arg("--allow-refusals")).contains("3 refused with 503"));
}
