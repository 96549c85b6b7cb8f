//! Running other programs, and ours.

use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use mnlab::clip::Clip;
use mnlab::demo::Stack;
use mnlab::handset::{Behaviour, Event, Running};
use tempfile::TempDir;

pub const PATIENCE: Duration = Duration::from_secs(20);

pub fn any_port() -> SocketAddr {
    ([127, 0, 0, 1], 0).into()
}

pub fn folder() -> TempDir {
    tempfile::tempdir().expect("a scratch folder")
}

/// Both daemons, with one modem line for each behaviour.
pub fn stack(phones: impl IntoIterator<Item = Behaviour>) -> (Stack, TempDir) {
    let folder = folder();
    let stack = Stack::start(any_port(), phones, folder.path(), false).expect("running daemons");
    (stack, folder)
}

/// What the phone received, once its call has ended.
pub fn received_by(phone: &Running) -> Clip {
    loop {
        match phone.next_event(PATIENCE).expect("a working phone") {
            Some((_, Event::Ended(received))) => return received,
            Some(_) => {}
            None => panic!("the phone's call does not end"),
        }
    }
}

/// The standard output of a command that must succeed.
pub fn output(command: &mut Command) -> String {
    let output = command.output();
    let output =
        output.unwrap_or_else(|error| panic!("{command:?}: {error}; tests/run installs it"));
    let [stdout, stderr] =
        [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(
        output.status.success(),
        "{command:?}: {}\n{stdout}\n{stderr}",
        output.status
    );
    stdout.into_owned()
}

/// The summary line of each packet that passes the display filter.
pub fn tshark(capture: &Path, filter: &str) -> String {
    output(
        Command::new("tshark")
            .args(["-n", "-Y", filter, "-r"])
            .arg(capture),
    )
}
