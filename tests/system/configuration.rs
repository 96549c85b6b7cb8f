//! Flags and configuration files.

use std::ffi::OsStr;

use mnlab::daemon::Daemon;

use crate::tools::folder;

#[test]
fn a_file_saved_by_notepad_works_and_flags_win_over_it() {
    let folder = folder();
    let mut mgc = Daemon::start(
        "mgc",
        ["--sip=127.0.0.1:0", "--h248=127.0.0.1:0"],
        folder.path(),
    )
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
