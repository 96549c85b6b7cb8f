//! sipp's stock scenarios, and one that logs in.

use std::process::Stdio;

use sip_agent::{Command, DialogId, EndReason, Event, Limits, Peer, Target, Transport};
use tokio::process::Child;

use crate::authentication::{access, accounts};
use crate::script::{ANSWER, OFFER};
use crate::sockets::{agent, event};

const CALLS: u64 = 10;

fn sipp(arguments: &str, port: u16) -> Option<Child> {
    let arguments = format!(
        "{arguments} -i 127.0.0.1 -ci 127.0.0.1 -p {port} -m {CALLS} -nostdin -timeout 50 -timeout_error"
    );
    let mut command = tokio::process::Command::new("sipp");
    command
        .args(arguments.split(' '))
        .stdout(Stdio::null())
        .kill_on_drop(true);
    command
        .spawn()
        .inspect_err(|error| eprintln!("skipped: sipp does not start: {error}"))
        .ok()
}

pub async fn free_port() -> u16 {
    agent(Limits::default()).await.local_addr().port()
}

#[tokio::test]
async fn sipp_calls_the_agent_over_udp_and_tcp() {
    for transport in ["u1", "t1"] {
        let mut agent = agent(Limits::default()).await;
        let arguments = format!("{} -sn uac -r 50 -t {transport}", agent.local_addr());
        let Some(mut sipp) = sipp(&arguments, free_port().await) else {
            return;
        };
        let mut completed = 0;
        let exit = loop {
            tokio::select! {
                exit = sipp.wait() => break exit.unwrap(),
                event = event(&mut agent) => match event {
                    Event::Invited { dialog, .. } => agent.command(Command::Answer { dialog, answer: ANSWER.into() }),
                    Event::Ended { reason: EndReason::Bye, .. } => completed += 1,
                    _ => {}
                },
            }
        };
        assert_eq!(
            (exit.code(), completed, agent.endpoint().dialogs()),
            (Some(0), CALLS, 0)
        );
    }
}

#[tokio::test]
async fn the_agent_calls_sipp() {
    let (mut agent, port) = (agent(Limits::default()).await, free_port().await);
    let Some(mut sipp) = sipp("-sn uas", port) else {
        return;
    };
    let target = Target::user_at(
        "service",
        Peer {
            transport: Transport::Udp,
            address: ([127, 0, 0, 1], port).into(),
        },
    );
    for dialog in (0..CALLS).map(DialogId::outgoing) {
        agent.command(Command::Invite {
            dialog,
            target: target.clone(),
            caller: None,
            offer: OFFER.into(),
            hops: None,
        });
        while !matches!(
            event(&mut agent).await,
            Event::Answered {
                answer: Some(_),
                ..
            }
        ) {}
        agent.command(Command::HangUp { dialog });
        assert_eq!(
            event(&mut agent).await,
            Event::Ended {
                dialog,
                reason: EndReason::Local
            }
        );
    }
    assert!(sipp.wait().await.unwrap().success());
}

#[tokio::test]
async fn sipp_logs_in() {
    let mut agent = agent(Limits::default()).await;
    agent.command(access(&[], &[]));
    agent.command(accounts());
    // TCP repeats nothing, so that no second challenge can surprise sipp.
    let arguments = format!(
        "{} -sf tests/agent/login.xml -r 50 -t t1",
        agent.local_addr()
    );
    let Some(mut sipp) = sipp(&arguments, free_port().await) else {
        return;
    };
    let mut callers = Vec::new();
    let exit = loop {
        tokio::select! {
            exit = sipp.wait() => break exit.unwrap(),
            event = event(&mut agent) => if let Event::Invited { dialog, invitation } = event {
                callers.extend(invitation.account);
                agent.command(Command::Reject { dialog, status: sip_agent::Status::BUSY_HERE });
            },
        }
    };
    assert_eq!(exit.code(), Some(0));
    assert_eq!(callers, ["alice"; CALLS as usize]);
}
