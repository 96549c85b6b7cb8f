//! Just enough of a controller to set calls up: a request in text, and its reply.

use std::net::UdpSocket;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use mnlab::daemon::Daemon;
use tempfile::TempDir;

use super::ends::Ends;
use super::{Cores, loopback};

/// Where `im-mgw` looks for its controller, and where it listens.
const CONTROLLER: u16 = 2944;
pub const GATEWAY: u16 = 2954;
/// For a peer that is starting.
const ATTEMPTS: usize = 100;

/// A socket that talks to one port.
pub struct Controller {
    socket: UdpSocket,
    peer: u16,
    last_id: u32,
}

/// The word after `key`.
pub fn field<'a>(text: &'a str, key: &str) -> Result<&'a str> {
    let rest = text
        .split_once(key)
        .map(|(_, rest)| rest.trim_start_matches([' ', '=']));
    let word = rest.and_then(|it| it.split([' ', '{', '}', ',', '\r', '\n']).next());
    word.with_context(|| format!("no {key} in {text}"))
}

/// A stream between a port of the gateway's choice and the load's `end`. `format` is the media
/// line's medium, its payload type, and the name of that.
pub fn stream(id: u8, end: usize, (medium, number, name): (&str, u8, &str)) -> String {
    let sdp = |host: &str, port: &str| {
        format!(
            "{{\nv=0\nc=IN IP4 {host}\nm={medium} {port} RTP/AVP {number}\na=rtpmap:{number} {name}\n}}"
        )
    };
    let (local, remote) = (
        sdp("$", "$"),
        sdp("127.0.0.1", &Ends::address(end).port().to_string()),
    );
    format!(
        "Stream = {id} {{ LocalControl {{ Mode = SendReceive }}, Local {local}, Remote {remote} }}"
    )
}

/// The ports of the media lines in a reply.
pub fn media_ports(reply: &str) -> impl Iterator<Item = u16> {
    let lines = reply.split("\nm=").skip(1);
    lines.filter_map(|line| line.split(' ').nth(1)?.parse().ok())
}

impl Controller {
    pub fn new(peer: u16) -> Result<Self> {
        let socket = UdpSocket::bind(loopback(CONTROLLER))?;
        socket.set_read_timeout(Some(Duration::from_millis(200)))?;
        Ok(Self {
            socket,
            peer,
            last_id: 0,
        })
    }

    /// From now on [`Controller::receive`] does not wait.
    pub fn hurry(&self) -> Result<()> {
        Ok(self.socket.set_nonblocking(true)?)
    }

    pub fn send(&self, message: &str) -> Result<()> {
        self.socket
            .send_to(message.as_bytes(), loopback(self.peer))?;
        Ok(())
    }

    pub fn receive(&self) -> Option<String> {
        let mut buffer = [0; 4096];
        let length = self.socket.recv(&mut buffer).ok()?;
        Some(String::from_utf8_lossy(&buffer[..length]).into())
    }

    /// Repeats `request` until something comes that holds `mark`.
    pub fn ask(&self, request: &str, mark: &str) -> Result<String> {
        for _ in 0..ATTEMPTS {
            self.send(request)?;
            if let Some(reply) = std::iter::from_fn(|| self.receive()).find(|it| it.contains(mark))
            {
                return Ok(reply);
            }
        }
        bail!("no answer to {request}")
    }

    /// The next H.248 transaction.
    pub fn request(&mut self, context: &str, commands: &str) -> String {
        self.last_id += 1;
        let id = self.last_id;
        format!(
            "MEGACO/2 [127.0.0.1]:{CONTROLLER}\nTransaction = {id} {{ Context = {context} {{ {commands} }} }}"
        )
    }

    /// The reply to commands that must succeed.
    pub fn command(&mut self, context: &str, commands: &str) -> Result<String> {
        let request = self.request(context, commands);
        let reply = self.ask(&request, &format!("Reply = {} ", self.last_id))?;
        ensure!(!reply.contains("Error"), "{request}\nwas refused:\n{reply}");
        Ok(reply)
    }
}

/// A registered `im-mgw` on the tested core.
pub struct Gateway {
    pub daemon: Daemon,
    pub controller: Controller,
    _folder: TempDir,
}

impl Gateway {
    /// Like its peers, it logs no line for a call.
    pub fn start(flags: &[String], cores: &Cores) -> Result<Self> {
        let (controller, folder) = (Controller::new(GATEWAY)?, tempfile::tempdir()?);
        let flags = flags
            .iter()
            .map(String::as_str)
            .chain(["--log=warn,im_mgw::daemon=info"]);
        let mut daemon = cores.on_tested(|| Daemon::start("im-mgw", flags, folder.path()))?;
        let restart = (0..ATTEMPTS).find_map(|_| controller.receive());
        let restart = restart.context("the gateway does not register")?;
        let id = field(&restart, "Transaction")?;
        controller.send(&format!(
            "MEGACO/2 [127.0.0.1]:{CONTROLLER}\nReply = {id} {{ Context = - {{ ServiceChange = ROOT }} }}"
        ))?;
        daemon.wait_for_metric("mgw_registered", 1.0)?;
        Ok(Self {
            daemon,
            controller,
            _folder: folder,
        })
    }
}
