//! Flags and configuration files.

use std::ffi::OsStr;
use std::net::UdpSocket;
use std::process::Command;

use mnlab::daemon::{Daemon, program};

use crate::tools::folder;

#[test]
fn a_file_saved_by_notepad_works_and_flags_win_over_it() {
    let folder = folder();
    let mut mgc =
        Daemon::start_controller(["--sip=127.0.0.1:0", "--h248=127.0.0.1:0"], folder.path())
            .unwrap();
    let text = format!(
        "\u{FEFF}listen = \"127.0.0.2:0\"\r\n\r\nMGC = \"{}\"\r\nline = [\"tdm_1/7=tcp:127.0.0.1:0\"]\r\n",
        mgc.address("h248").unwrap()
    );
    let file = folder.path().join("im-mgw.toml");
    std::fs::write(
        &file,
        Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)),
    )
    .unwrap();
    let arguments = [
        OsStr::new("--listen=127.0.0.1:0"),
        OsStr::new("--config"),
        file.as_os_str(),
    ];
    let gateway = Daemon::start("im-mgw", arguments, folder.path()).unwrap();
    mgc.wait_for_metric("mgc_gateways_registered", 1.0).unwrap();
    assert_eq!(
        gateway.address("h248").unwrap().ip().to_string(),
        "127.0.0.1"
    );
    assert!(gateway.logged("TDM_1/7", "address").is_some());
}

#[test]
fn a_setting_that_cannot_work_stops_the_gateway_with_its_cause() {
    for (flags, cause) in [
        (&["--rtp-address=0.0.0.0"][..], "cannot be announced"),
        (&["--rtp-ports=5001-5001"], "holds an even port"),
        (&["--mgc=[::1]:2944"], "cannot be reached from listen"),
        (
            &["--line=TDM_1/1=modem:/a", "--line=tdm_1/01=modem:/b"],
            "TDM_1/1 is given twice",
        ),
        (&["--config=/nonexistent.toml"], "/nonexistent.toml"),
    ] {
        let error = Daemon::start("im-mgw", flags, folder().path())
            .err()
            .unwrap();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn check_config_names_the_line_of_every_mistake() {
    let folder = folder();
    let text = "lisen = \"127.0.0.1:1\"\nmgc = \"192.0.2.1\"\ndscp = 64\nlog = \"inof\"\nmgc-timeout = 0\n";
    std::fs::write(folder.path().join("a.toml"), text).unwrap();
    let mut check = Command::new(program("im-mgw"));
    check.args(["--check-config", "--config=a.toml", "--mgc-timeout=5"]);
    let checked = check.current_dir(&folder).output().unwrap();
    let printed = String::from_utf8_lossy(&checked.stderr);
    assert_eq!(checked.status.code(), Some(1));
    // The flag has put the fifth line right.
    let fixes = ["`listen`?", "IP:PORT", "give 0 to 63", "give a level"];
    assert_eq!(printed.lines().count(), fixes.len(), "{printed}");
    for ((line, fix), number) in printed.lines().zip(fixes).zip(1..) {
        let place = format!("a.toml, line {number}: ");
        assert!(line.contains(&place) && line.contains(fix), "{printed}");
    }
}

#[test]
fn a_gateway_is_ready_only_once_a_controller_has_accepted_it() {
    let folder = folder();
    let silent = UdpSocket::bind("127.0.0.1:0").unwrap();
    let dead = format!("--mgc={}", silent.local_addr().unwrap());
    let start = |flags: &[&str]| {
        let flags = [&["--listen=127.0.0.1:0", &dead], flags].concat();
        Daemon::start("im-mgw", flags, folder.path()).unwrap()
    };
    let status = |gateway: &Daemon, path| gateway.get(path).unwrap()[9..12].to_owned();
    let alone = start(&[]);
    assert_eq!(status(&alone, "/healthz"), "200");
    assert_eq!(status(&alone, "/readyz"), "503");
    drop(alone);

    let flags = ["--sip=127.0.0.1:0", "--h248=127.0.0.1:0"];
    let mgc = Daemon::start_controller(flags, folder.path()).unwrap();
    let mut gateway = start(&[&format!("--mgc={}", mgc.address("h248").unwrap())]);
    let is_ready = |gateway: &Daemon| status(gateway, "/readyz") == "200";
    gateway.wait_for("become ready", is_ready).unwrap();
}
