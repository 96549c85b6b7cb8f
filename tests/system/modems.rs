//! The gateway on ptys, with the test as the modem and as the controller.

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, UdpSocket};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use h248_codec::{ActionReply, Message, Transaction, TransactionReply, text};
use mnlab::daemon::Daemon;
use rustix::pty::{self, OpenptFlags};

use crate::tools::{PATIENCE, any_port, folder};

const INIT: &str = "AT&F+CBST=134,1,0";
/// Level 2 stuffing, in the bearer's bit order.
const STUFFING: [u8; 5] = [0x87, 0xB2, 0, 0, 0];

/// The modem's end of a serial port that is found at `link` until it is dropped.
struct Port {
    master: File,
    link: PathBuf,
}

impl Port {
    fn plug_in(link: &Path) -> Self {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let master = pty::openpt(flags).expect("a pty");
        pty::unlockpt(&master).expect("an unlocked pty");
        rustix::io::ioctl_fionbio(&master, true).expect("a pty that does not block");
        let name = pty::ptsname(&master, []).expect("its name");
        std::os::unix::fs::symlink(&*name.to_string_lossy(), link).expect("a link");
        let (master, link) = (master.into(), link.to_owned());
        Self { master, link }
    }

    /// All that the gateway writes, up to and with `end`.
    fn read_to(&mut self, end: &[u8]) -> Vec<u8> {
        let (deadline, mut read) = (Instant::now() + PATIENCE, Vec::new());
        while !read.ends_with(end) {
            assert!(Instant::now() < deadline, "no {end:?} in {read:?}");
            let mut octet = [0];
            match self.master.read(&mut octet) {
                Ok(1) => read.extend(octet),
                _ => std::thread::sleep(Duration::from_millis(5)),
            }
        }
        read
    }

    /// Echoes the next command, which must be this one, and gives a numeric result.
    fn answer(&mut self, command: &str, result: u8) {
        assert_eq!(self.read_to(b"\r"), format!("{command}\r").as_bytes());
        write!(self.master, "{command}\r{result}\r").expect("an open port");
    }

    fn accept_set_up(&mut self) {
        for command in ["ATE0", INIT, "ATE0", "AT+CRC=1", "AT+CLIP=1"] {
            self.answer(command, 0);
        }
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.link);
    }
}

struct Controller {
    socket: UdpSocket,
    gateway: Option<SocketAddr>,
}

impl Controller {
    /// Answers the gateway's requests until one holds all of `words`.
    fn wait_for(&mut self, words: &[&str]) {
        let (own, mut buffer) = (self.socket.local_addr().expect("bound"), [0; 4096]);
        loop {
            let (length, from) = match self.socket.recv_from(&mut buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                received => received.unwrap_or_else(|error| panic!("no {words:?}: {error}")),
            };
            self.gateway = Some(from);
            let message = text::decode(&buffer[..length]).expect("H.248");
            for transaction in message.transactions() {
                if let Transaction::Request(request) = transaction {
                    let replies = request.actions.iter().map(|action| {
                        let replies = action.commands.iter().map(|command| command.reply());
                        ActionReply::new(action.context, Vec::from_iter(replies))
                    });
                    let reply = TransactionReply::new(request.id, Vec::from_iter(replies));
                    let reply = Message::new(2, own.into(), reply);
                    self.send(&text::encode(&reply, text::Style::Compact));
                }
            }
            let said = String::from_utf8_lossy(&buffer[..length]);
            if words.iter().all(|word| said.contains(word)) {
                return;
            }
        }
    }

    fn send(&self, message: &str) {
        let gateway = self.gateway.expect("a registered gateway");
        (self.socket.send_to(message.as_bytes(), gateway)).expect("loopback");
    }
}

#[test]
fn a_modem_with_a_data_port_calls_vanishes_and_returns() {
    let folder = folder();
    let [at, bits] = ["commands", "data"].map(|name| folder.path().join(name));
    let (mut commands, mut data) = (Port::plug_in(&at), Port::plug_in(&bits));
    let socket = UdpSocket::bind(any_port()).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let settings = folder.path().join("im-mgw.toml");
    std::fs::write(&settings, format!("modem-init = \"{INIT}\"")).unwrap();
    let flags = [
        "--listen=127.0.0.1:0".to_owned(),
        format!("--mgc={}", socket.local_addr().unwrap()),
        format!(
            "--line=TDM_1/1=modem:{},data={}",
            at.display(),
            bits.display()
        ),
        format!("--config={}", settings.display()),
    ];
    let mut gateway = Daemon::start("im-mgw", flags, folder.path()).unwrap();
    let mut controller = Controller {
        socket,
        gateway: None,
    };
    commands.accept_set_up();
    controller.wait_for(&["Restart", "901"]);

    controller.send(
        r#"MEGACO/2 [127.0.0.1]:2944 Transaction = 1 { Context = $ {
            Add = TDM_1/1 { Signals { mdm/dial { num = "5550100" } } },
            Add = $ { Mux = H223 { TDM_1/1 }, Events = 2 { mn324/est, mn324/end },
                      Media { Stream = 1 { LocalControl { Mode = SendReceive } } } } } }"#,
    );
    commands.answer("ATD5550100", 1);
    data.read_to(&STUFFING.repeat(4));
    data.master.write_all(&STUFFING.repeat(200)).unwrap();
    controller.wait_for(&["mn324/est"]);

    drop(data);
    controller.wait_for(&["TDM_1/1", "Forced", "904"]);
    let _data = Port::plug_in(&bits);
    commands.accept_set_up();
    controller.wait_for(&["TDM_1/1", "Restart", "900"]);
    (gateway.wait_for_metric("mgw_lines_out_of_service", 0.0)).unwrap();
}

#[test]
fn an_init_string_of_two_lines_stops_the_gateway() {
    let flags = ["--modem-init=ATZ\rATH"];
    let refusal = Daemon::start("im-mgw", flags, folder().path()).err();
    assert!((refusal.unwrap().to_string()).contains("is not one AT command line"));
}
