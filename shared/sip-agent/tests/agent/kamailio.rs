//! Two agents with Kamailio between them.

use std::os::unix::process::CommandExt;
use std::process::{self, Child, Stdio};
use std::time::Duration;

use sip_agent::{Agent, BindingChange, Command, EndReason, Event, Limits, Peer, Target, Transport};

use crate::authentication::{access, accounts, login};
use crate::script::{ANSWER, OFFER, PLACED, ended};
use crate::sipp::free_port;
use crate::sockets::{agent, event};

/// Its timer processes outlive it, so its whole group is ended when this is dropped.
struct Kamailio(Child);

impl Drop for Kamailio {
    fn drop(&mut self) {
        let kill = format!("kill -9 -{}", self.0.id());
        let _ = process::Command::new("sh").args(["-c", &kill]).status();
        let _ = self.0.wait();
    }
}

/// The next event of `agent`, while `other` runs and what it reports is passed over.
async fn next(agent: &mut Agent, other: &mut Agent) -> Event {
    let serve = async {
        loop {
            other.next_event().await;
        }
    };
    tokio::select! {
        event = event(agent) => event,
        never = serve => never,
    }
}

#[tokio::test]
async fn a_user_registers_calls_and_is_called_through_kamailio() {
    let (mut phone, mut server) = (
        agent(Limits::default()).await,
        agent(Limits::default()).await,
    );
    let proxy = Peer {
        transport: Transport::Udp,
        address: ([127, 0, 0, 1], free_port().await).into(),
    };
    let folder = tempfile::tempdir().unwrap();
    let arguments = format!(
        "-D -E -T -S -f tests/agent/kamailio.cfg -l udp:{} -A SERVER_PORT={} -Y",
        proxy.address,
        server.local_addr().port()
    );
    let child = process::Command::new("/usr/sbin/kamailio")
        .args(arguments.split(' '))
        .arg(folder.path())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .process_group(0)
        .spawn()
        .expect("kamailio; tests/run installs it");
    let _kamailio = Kamailio(child);
    server.command(access(&[], &[]));
    server.command(accounts());
    phone.command(login("secret"));

    phone.command(Command::Register {
        registrar: proxy,
        user: "alice".into(),
        expires: Duration::from_secs(60),
    });
    let Event::RegistrationRequested { id, registration } = next(&mut server, &mut phone).await
    else {
        panic!()
    };
    let BindingChange::Update(bindings) = registration.change else {
        panic!()
    };
    let contact = Target {
        uri: bindings[0].contact.clone(),
        peer: registration.peer,
    };
    server.command(Command::AnswerRegistration {
        id,
        outcome: Ok(bindings),
    });
    assert!(matches!(
        event(&mut phone).await,
        Event::Registered { outcome: Ok(_), .. }
    ));

    let (mut caller, mut callee) = (&mut phone, &mut server);
    for (target, account) in [
        (Target::user_at("555", proxy), Some("alice")),
        (contact, None),
    ] {
        caller.command(Command::Invite {
            dialog: PLACED,
            target,
            caller: None,
            offer: OFFER.into(),
            hops: None,
        });
        let Event::Invited { dialog, invitation } = next(callee, caller).await else {
            panic!()
        };
        assert_eq!(
            (invitation.peer, invitation.account.as_deref()),
            (proxy, account)
        );
        callee.command(Command::Answer {
            dialog,
            answer: ANSWER.into(),
        });
        assert_eq!(next(callee, caller).await, Event::Confirmed { dialog });
        caller.command(Command::HangUp { dialog: PLACED });
        assert_eq!([event(callee).await], ended(dialog, EndReason::Bye));
        while !matches!(event(caller).await, Event::Ended { .. }) {}
        std::mem::swap(&mut caller, &mut callee);
    }
}
