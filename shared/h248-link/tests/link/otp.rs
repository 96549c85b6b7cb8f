//! Erlang/OTP megaco reads the messages that a link makes up by itself.

use std::path::Path;
use std::process::Command;

use h248_link::Encoding;

use crate::bench::*;

#[test]
fn otp_reads_pending_acknowledgements_and_refusals_as_intended() {
    let Some(corpus) = std::env::var_os("MN_CORPUS") else {
        return println!("skipped: MN_CORPUS is not set");
    };
    let mut bench = Bench::with(|config| config.encoding = Encoding::Text);
    let [first, second] = [(); 2].map(|()| bench.try_request(PEER).unwrap());
    bench.transmits();
    bench.receive_reply(PEER, first);
    bench.receive_reply(PEER, second);
    bench.events();
    bench
        .link
        .handle_timeout(bench.link.poll_timeout().unwrap());
    bench.receive(PEER, &"T=7{C=1{S=a}}".repeat(2));
    let slow = bench.incoming();
    bench.reply(slow);
    bench.receive_request(STRANGER, 8);

    let intended = [
        format!("K{{{first}-{second}}}"),
        "PN=7{}".to_owned(),
        "P=7{IA,C=1{S=a}}".to_owned(),
        "P=8{ER=504{\"command from an unauthorised sender\"}}".to_owned(),
    ];
    let sent = bench.transmits();
    assert_eq!(sent.len(), intended.len());
    let folder = tempfile::tempdir().unwrap();
    let files = ["sent.txt", "intended.txt"].map(|name| folder.path().join(name));
    for ((_, sent), intended) in sent.iter().zip(intended) {
        std::fs::write(&files[0], sent).unwrap();
        std::fs::write(&files[1], format!("!/2 link\n{intended}")).unwrap();
        let script = Path::new(&corpus).join("../tools/otp_equal.escript");
        let output = Command::new("escript")
            .arg(script)
            .args(&files)
            .output()
            .unwrap();
        assert!(output.status.success(), "{sent}\n{output:?}");
    }
}
