//! TLS, with certificates that openssl makes.

use std::net::SocketAddr;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use sip_agent::{
    Agent, Command, EndReason, Event, Identity, Limits, Peer, Status, Target, Transport,
};
use tempfile::{TempDir, tempdir};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use crate::script::{ANSWER, OFFER, PLACED, header, request};
use crate::sockets::{agent, event, serving};

/// A folder with `cert.pem`, which vouches for itself, and `key.pem`.
pub fn certificate(ip: &str) -> TempDir {
    let folder = tempdir().expect("a folder");
    let arguments = format!(
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=mgc -keyout key.pem -out cert.pem \
         -addext subjectAltName=IP:{ip} -addext basicConstraints=CA:false"
    );
    let made = std::process::Command::new("openssl")
        .args(arguments.split(' '))
        .current_dir(&folder)
        .output();
    assert!(
        made.expect("openssl; tests/run installs it")
            .status
            .success()
    );
    folder
}

pub async fn listening(folder: &Path, limits: Limits) -> (Agent, SocketAddr) {
    let identity =
        Identity::load(&folder.join("cert.pem"), &folder.join("key.pem")).expect("an identity");
    let mut agent = agent(limits).await;
    let address = agent
        .listen_tls(([127, 0, 0, 1], 0).into(), &identity)
        .await;
    (agent, address.expect("a free port"))
}

#[tokio::test]
async fn openssl_calls_a_sips_uri() {
    let folder = certificate("127.0.0.1");
    for version in ["-tls1_2", "-tls1_3"] {
        let (mut agent, address) = listening(folder.path(), Limits::default()).await;
        let arguments = format!(
            "s_client -quiet {version} -CAfile cert.pem -verify_return_error -connect {address}"
        );
        let mut client = tokio::process::Command::new("openssl")
            .args(arguments.split(' '))
            .current_dir(&folder)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .kill_on_drop(true)
            .spawn()
            .unwrap();
        let invite = request("INVITE", 1, "", "", OFFER)
            .replace("INVITE sip:", "INVITE sips:")
            .replace("UDP", "TLS");
        client
            .stdin
            .as_mut()
            .unwrap()
            .write_all(invite.as_bytes())
            .await
            .unwrap();
        let Event::Invited { dialog, .. } = event(&mut agent).await else {
            panic!()
        };
        agent.command(Command::Answer {
            dialog,
            answer: ANSWER.into(),
        });
        let mut lines = BufReader::new(client.stdout.take().unwrap()).lines();
        let contact = loop {
            let line = serving(&mut agent, lines.next_line())
                .await
                .unwrap()
                .unwrap();
            if line.starts_with("Contact") {
                break line;
            }
        };
        assert_eq!(
            header(&contact, "Contact"),
            format!("<sips:555%231@{address}>")
        );
    }
}

#[tokio::test]
async fn only_a_trusted_certificate_for_the_peers_address_is_accepted() {
    let [good, other, misnamed] = ["127.0.0.1", "127.0.0.1", "127.0.0.2"].map(certificate);
    for (shown, trusted, expected) in [
        (&good, Some(&good), 486),
        (&good, None, 503),
        (&good, Some(&other), 503),
        (&misnamed, Some(&misnamed), 503),
    ] {
        let (mut server, address) = listening(shown.path(), Limits::default()).await;
        let mut phone = agent(Limits::default()).await;
        if let Some(folder) = trusted {
            phone
                .trust_authorities(&folder.path().join("cert.pem"))
                .unwrap();
        }
        let target = Target::user_at(
            "bob",
            Peer {
                transport: Transport::Tls,
                address,
            },
        );
        phone.command(Command::Invite {
            dialog: PLACED,
            target,
            caller: None,
            offer: OFFER.into(),
            hops: None,
        });
        let reason = loop {
            tokio::select! {
                event = event(&mut phone) => if let Event::Ended { reason, .. } = event { break reason },
                event = event(&mut server) => if let Event::Invited { dialog, .. } = event {
                    server.command(Command::Reject { dialog, status: Status::BUSY_HERE });
                },
            }
        };
        assert_eq!(reason, EndReason::Refused(Status(expected)));
    }
}

#[tokio::test]
async fn a_handshake_that_never_comes_is_given_up() {
    let limits = Limits {
        slow_connection: Duration::from_millis(50),
        ..Limits::default()
    };
    let (mut agent, address) = listening(certificate("127.0.0.1").path(), limits).await;
    let mut stream = TcpStream::connect(address).await.unwrap();
    assert_eq!(serving(&mut agent, stream.read(&mut [0])).await.unwrap(), 0);
}

#[test]
fn files_are_read_as_editors_save_them_and_mistakes_are_named() {
    let (one, other) = (certificate("127.0.0.1"), certificate("127.0.0.1"));
    let [cert, key, both] = ["cert.pem", "key.pem", "both.pem"].map(|name| one.path().join(name));
    let text = [&cert, &key]
        .map(|it| std::fs::read_to_string(it).unwrap())
        .concat();
    let text = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    std::fs::write(
        &both,
        Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)),
    )
    .unwrap();
    Identity::load(&both, &both).unwrap();
    for (cert, key, expected) in [
        (&key, &key, "key.pem: no readable certificate"),
        (&cert, &cert, "cert.pem: no private key"),
        (
            &cert,
            &other.path().join("key.pem"),
            "key of the first certificate",
        ),
        (&cert, &other.path().join("absent"), "check the path"),
    ] {
        let error = Identity::load(cert, key).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
