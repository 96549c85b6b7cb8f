//! Agents on loopback.

use std::time::Duration;

use capture::Capture;
use sip_agent::{
    Agent, BindingChange, Command, DialogId, EndReason, Event, Limits, Peer, Status, Target,
    Transport,
};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::script::{ANSWER, OFFER, request};

pub const PATIENCE: Duration = Duration::from_secs(60);

pub async fn agent(limits: Limits) -> Agent {
    Agent::bind(([127, 0, 0, 1], 0).into(), limits, Capture::disabled())
        .await
        .expect("a free port")
}

pub async fn event(agent: &mut Agent) -> Event {
    timeout(PATIENCE, agent.next_event())
        .await
        .expect("an event in time")
}

/// Runs `peer` to its end while an agent, which should have nothing to report, serves it.
pub async fn serving<T>(agent: &mut Agent, peer: impl Future<Output = T>) -> T {
    tokio::select! {
        event = event(agent) => panic!("unexpected {event:?}"),
        output = peer => output,
    }
}

async fn register_then_be_called(transport: Transport) {
    let (mut phone, mut server) = (
        agent(Limits::default()).await,
        agent(Limits::default()).await,
    );
    let (registrar, expires) = (
        Peer {
            transport,
            address: server.local_addr(),
        },
        Duration::from_secs(60),
    );
    phone.command(Command::Register {
        registrar,
        user: "bob".into(),
        expires,
    });
    let Event::RegistrationRequested { id, registration } = event(&mut server).await else {
        panic!()
    };
    let BindingChange::Update(mut bindings) = registration.change else {
        panic!()
    };
    bindings[0].expires /= 2;
    let target = Target {
        uri: bindings[0].contact.clone(),
        peer: registration.peer,
    };
    server.command(Command::AnswerRegistration {
        id,
        outcome: Ok(bindings),
    });
    assert_eq!(
        event(&mut phone).await,
        Event::Registered {
            user: "bob".into(),
            outcome: Ok(expires / 2)
        }
    );

    let placed = DialogId::outgoing(1);
    server.command(Command::Invite {
        dialog: placed,
        target,
        caller: None,
        offer: OFFER.into(),
        hops: None,
    });
    let Event::Invited { dialog, invitation } = event(&mut phone).await else {
        panic!()
    };
    assert_eq!(
        (invitation.peer, invitation.offer.as_deref()),
        (registrar, Some(OFFER))
    );
    phone.command(Command::Answer {
        dialog,
        answer: ANSWER.into(),
    });
    assert_eq!(
        event(&mut server).await,
        Event::Progress {
            dialog: placed,
            status: Status::TRYING,
            answer: None
        }
    );
    assert_eq!(
        event(&mut server).await,
        Event::Answered {
            dialog: placed,
            answer: Some(ANSWER.into())
        }
    );
    assert_eq!(event(&mut phone).await, Event::Confirmed { dialog });
    phone.command(Command::HangUp { dialog });
    assert_eq!(
        event(&mut server).await,
        Event::Ended {
            dialog: placed,
            reason: EndReason::Bye
        }
    );
    assert_eq!(
        event(&mut phone).await,
        Event::Ended {
            dialog,
            reason: EndReason::Local
        }
    );
}

#[tokio::test]
async fn a_registered_phone_is_called_over_udp() {
    register_then_be_called(Transport::Udp).await;
}

#[tokio::test]
async fn a_registered_phone_is_called_over_its_own_connection() {
    register_then_be_called(Transport::Tcp).await;
}

#[tokio::test]
async fn a_refused_connection_counts_as_503() {
    let deaf = tokio::net::TcpSocket::new_v4().unwrap();
    deaf.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let target = Target::user_at(
        "1",
        Peer {
            transport: Transport::Tcp,
            address: deaf.local_addr().unwrap(),
        },
    );
    let (mut phone, dialog) = (agent(Limits::default()).await, DialogId::outgoing(1));
    phone.command(Command::Invite {
        dialog,
        target,
        caller: None,
        offer: OFFER.into(),
        hops: None,
    });
    assert_eq!(
        event(&mut phone).await,
        Event::Ended {
            dialog,
            reason: EndReason::Refused(Status(503))
        }
    );
}

/// Everything the agent sends before it closes the connection.
async fn until_closed(agent: &mut Agent, input: &str) -> String {
    let mut stream = TcpStream::connect(agent.local_addr())
        .await
        .expect("connects");
    stream.write_all(input.as_bytes()).await.expect("writes");
    let mut output = String::new();
    serving(agent, stream.read_to_string(&mut output))
        .await
        .expect("a clean close");
    output
}

#[tokio::test]
async fn a_stream_survives_garbage_until_its_framing_is_lost() {
    let mut agent = agent(Limits::default()).await;
    let options = request("OPTIONS", 1, "", "", "");
    let input = format!(
        "\r\n\r\nnonsense\r\n\r\n{options}{}",
        options.replace("l: 0", "l: 99999999")
    );
    let output = until_closed(&mut agent, &input).await;
    let statuses: Vec<_> = output
        .lines()
        .filter(|line| line.starts_with("SIP/2.0"))
        .collect();
    assert!(output.starts_with("\r\n"));
    assert_eq!(
        statuses,
        ["SIP/2.0 200 OK", "SIP/2.0 513 Message Too Large"]
    );
    assert_eq!(agent.endpoint().counters().malformed, 2);
}

#[tokio::test]
async fn slow_and_idle_connections_are_closed() {
    let brief = Duration::from_millis(200);
    let mut impatient = agent(Limits {
        slow_connection: brief,
        ..Limits::default()
    })
    .await;
    assert_eq!(until_closed(&mut impatient, "").await, "");
    assert_eq!(until_closed(&mut impatient, "INVITE sip:").await, "");
    assert_eq!(impatient.endpoint().counters().connections_dropped, 2);
    let mut tidy = agent(Limits {
        idle_connection: brief,
        ..Limits::default()
    })
    .await;
    assert!(
        until_closed(&mut tidy, &request("OPTIONS", 1, "", "", ""))
            .await
            .starts_with("SIP/2.0 200")
    );
}

#[tokio::test]
async fn a_phone_may_reconnect_from_the_same_port() {
    let mut agent = agent(Limits::default()).await;
    let mut from = ([127, 0, 0, 1], 0).into();
    for _ in 0..20 {
        let socket = tokio::net::TcpSocket::new_v4().unwrap();
        socket.set_reuseaddr(true).unwrap();
        socket.set_zero_linger().unwrap();
        socket.bind(from).unwrap();
        from = socket.local_addr().unwrap();
        let mut stream = socket.connect(agent.local_addr()).await.unwrap();
        stream
            .write_all(request("OPTIONS", 1, "", "", "").as_bytes())
            .await
            .unwrap();
        assert_eq!(serving(&mut agent, stream.read_u8()).await.unwrap(), b'S');
    }
}

#[tokio::test]
async fn a_connection_beyond_the_limit_is_closed() {
    let mut agent = agent(Limits {
        connections: 1,
        ..Limits::default()
    })
    .await;
    let mut first = TcpStream::connect(agent.local_addr()).await.unwrap();
    assert_eq!(until_closed(&mut agent, "").await, "");
    first.write_all(b"\r\n\r\n").await.unwrap();
    assert_eq!(
        serving(&mut agent, first.read_u16())
            .await
            .unwrap()
            .to_be_bytes(),
        *b"\r\n"
    );
}
