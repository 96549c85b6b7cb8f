//! The softphone baresip logs in, calls, and is taken over by a second agent.

use std::fs;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use sip_agent::{Agent, BindingChange, Command, EndReason, Event, Limits};
use tokio::io::AsyncWriteExt;
use tokio::process::Child;

use crate::authentication::{access, accounts};
use crate::script::{PLACED, ended};
use crate::sockets::{agent, event};
use crate::tls::{certificate, listening};

const CONFIG: &str = "\
sip_listen 127.0.0.1:0
sip_cafile cert.pem
net_interface 127.0.0.1
audio_source aubridge,room
audio_player aubridge,room
audio_alert aubridge,bell
module_path /usr/lib/baresip/modules
module stdio.so
module g711.so
module aubridge.so
module_app account.so
module_app menu.so
";

fn start(folder: &Path, server: &str) -> Child {
    fs::write(folder.join("config"), CONFIG).expect("room for the configuration");
    let account = format!("<sip:alice@{server}>;auth_pass=secret\n");
    fs::write(folder.join("accounts"), account).expect("room for the account");
    tokio::process::Command::new("baresip")
        .args(["-4", "-f", ".", "-t", "100"])
        .current_dir(folder)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .kill_on_drop(true)
        .spawn()
        .expect("baresip; tests/run installs it")
}

async fn press(phone: &mut Child, command: &str) {
    let keyboard = phone.stdin.as_mut().expect("a pipe");
    keyboard
        .write_all(format!("/{command}\n").as_bytes())
        .await
        .expect("a running baresip");
}

/// The next event of another kind than `Saved`.
async fn next(agent: &mut Agent, saved: &mut String) -> Event {
    loop {
        match event(agent).await {
            Event::Saved { state, .. } => *saved = state,
            event => return event,
        }
    }
}

#[tokio::test]
async fn baresip_logs_in_and_its_call_is_resumed() {
    let limits = Limits {
        saves_dialogs: true,
        session_expires: Some(Duration::from_secs(600)),
        ..Limits::default()
    };
    let media = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    let port = media.local_addr().unwrap().port();
    let sdp = format!(
        "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio {port} RTP/AVP 0\r\na=rtcp:{port}\r\n"
    );
    for is_secure in [false, true] {
        let (folder, mut state) = (certificate("127.0.0.1"), String::new());
        let (mut first, tls) = listening(folder.path(), limits.clone()).await;
        first.command(access(&[], &[]));
        first.command(accounts());
        let server = match is_secure {
            true => format!("{tls};transport=tls"),
            false => first.local_addr().to_string(),
        };
        let mut phone = start(folder.path(), &server);
        let Event::RegistrationRequested { id, registration } = event(&mut first).await else {
            panic!()
        };
        let BindingChange::Update(bindings) = registration.change else {
            panic!()
        };
        first.command(Command::AnswerRegistration {
            id,
            outcome: Ok(bindings),
        });

        press(&mut phone, &format!("dial sip:555@{server}")).await;
        let Event::Invited { dialog, invitation } = event(&mut first).await else {
            panic!()
        };
        assert_eq!(invitation.account.as_deref(), Some("alice"));
        first.command(Command::Answer {
            dialog,
            answer: sdp.clone(),
        });
        assert_eq!(
            next(&mut first, &mut state).await,
            Event::Confirmed { dialog }
        );

        let (mut last, dialog) = match is_secure {
            // baresip has no certificate, so only its own connection reaches it.
            true => {
                first.command(Command::Reinvite {
                    dialog,
                    offer: sdp.clone(),
                });
                (first, dialog)
            }
            false => {
                let mut second = agent(limits.clone()).await;
                second.command(Command::Resume {
                    dialog: PLACED,
                    state: state.clone(),
                    sdp: sdp.clone(),
                });
                (second, PLACED)
            }
        };
        let outcome = next(&mut last, &mut state).await;
        assert!(
            matches!(
                outcome,
                Event::Answered {
                    answer: Some(_),
                    ..
                }
            ),
            "{outcome:?}"
        );
        press(&mut phone, "hangup").await;
        assert_eq!(
            [next(&mut last, &mut state).await],
            ended(dialog, EndReason::Bye)
        );
    }
}
