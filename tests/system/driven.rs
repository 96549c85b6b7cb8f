//! A real gateway in a namespace made for the test, which is its controller.

use std::net::UdpSocket;

use h248_codec::{ActionReply, Message, Transaction, TransactionReply, text};
use mnlab::daemon::Daemon;
use mnlab::namespace;

use crate::tools::{PATIENCE, output};

/// Outside, runs the test whose name begins so in a namespace, and gives false.
pub fn is_inside(test: &str) -> bool {
    if !namespace::is_inside() {
        let mut command =
            namespace::command(std::env::current_exe().expect("this test")).expect("a namespace");
        let said = output(command.arg(test));
        assert!(said.contains("1 passed"), "{said}");
    }
    namespace::is_inside()
}

/// A gateway, and the socket of its controller.
pub struct Driven {
    pub daemon: Daemon,
    socket: UdpSocket,
    transactions: u32,
}

impl Driven {
    pub fn start(folder: &std::path::Path) -> Self {
        let socket = UdpSocket::bind("127.0.0.1:2944").expect("a socket");
        socket.set_read_timeout(Some(PATIENCE)).expect("a timeout");
        let flags = [
            "--multicast-interface=127.0.0.1",
            "--line=TDM_1/1=tcp:127.0.0.1:7001",
            "--line=TDM_1/2=tcp:127.0.0.1:7002",
            "--media-threads=2",
        ];
        let daemon = Daemon::start("im-mgw", flags, folder).expect("a gateway");
        let mut driven = Self {
            daemon,
            socket,
            transactions: 0,
        };
        while !driven.receive().contains("ServiceChange") {}
        driven
            .daemon
            .wait_for_metric("mgw_registered", 1.0)
            .expect("registration");
        driven
    }

    /// The next message, with its requests answered.
    fn receive(&self) -> String {
        let mut octets = [0; 4_000];
        let (length, from) = self.socket.recv_from(&mut octets).expect("a message");
        for transaction in text::decode(&octets[..length])
            .expect("H.248")
            .transactions()
        {
            if let Transaction::Request(request) = transaction {
                let replies = Vec::from_iter(request.commands().map(|it| it.reply()));
                let action = ActionReply::new(request.actions[0].context, replies);
                let reply = TransactionReply::new(request.id, vec![action]);
                let reply = Message::new(
                    2,
                    self.socket.local_addr().expect("an address").into(),
                    reply,
                );
                let reply = text::encode(&reply, text::Style::Compact);
                self.socket
                    .send_to(reply.as_bytes(), from)
                    .expect("sending");
            }
        }
        String::from_utf8_lossy(&octets[..length]).into_owned()
    }

    pub fn send(&mut self, context: &str, commands: &str) -> String {
        self.transactions += 1;
        let id = self.transactions;
        let message = format!(
            "MEGACO/2 [127.0.0.1]:2944\nTransaction = {id} {{ Context = {context} {{ {commands} }} }}"
        );
        self.socket
            .send_to(message.as_bytes(), "127.0.0.1:2954")
            .expect("sending");
        std::iter::repeat_with(|| self.receive())
            .find(|it| it.contains("Reply"))
            .expect("a reply")
    }

    pub fn order(&mut self, context: &str, commands: &str) {
        let reply = self.send(context, commands);
        assert!(!reply.contains("Error"), "{reply}");
    }
}

pub fn add(local: &str, remote: &str) -> String {
    let sdp = |end: &str| {
        let (host, port) = end.split_once(':').expect("a port");
        format!("{{\nv=0\nc=IN IP4 {host}\nm=audio {port} RTP/AVP 8\n}}")
    };
    let (local, remote) = (sdp(local), sdp(remote));
    format!(
        "Add = $ {{ Media {{ Stream = 4 {{ LocalControl {{ Mode = SendReceive }}, Local {local}, Remote {remote} }} }} }}"
    )
}
