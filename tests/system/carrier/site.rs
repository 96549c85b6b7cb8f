//! Controllers and gateways, each on a host of its own.

use std::net::SocketAddr;
use std::process::Command;
use std::time::{Duration, Instant};

use mnlab::clip::{Clip, Player};
use mnlab::daemon::{Daemon, program};
use mnlab::handset::{Behaviour, Running, Wire};
use serde_json::Value;

use super::database::Database;
use super::network::{Host, Network, scratch};
use super::phones::Caller;
use crate::tools::output;

/// Above SIP's own 32 s.
const PATIENCE: Duration = Duration::from_secs(45);

/// Gives the moment at which `is_done`.
#[track_caller]
pub fn wait_until(what: &str, mut is_done: impl FnMut() -> bool) -> Instant {
    let deadline = Instant::now() + PATIENCE;
    while !is_done() {
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
    Instant::now()
}

/// A daemon that can be killed and started again.
pub struct Node {
    pub host: Host,
    /// Of a gateway, from `TDM_1/1` on. They answer, and play their clip again and again.
    pub handsets: Vec<Running>,
    program: &'static str,
    flags: Vec<String>,
    daemon: Option<Daemon>,
    starts: usize,
}

impl Node {
    /// `mgcN` at 192.0.2.N, which admits the gateways 10 and 11.
    pub fn controller(network: &Network, number: u8, database: &Database, flags: &str) -> Self {
        let host = network.host(number);
        let (ip, url) = (host.ip, &database.url);
        let journal = scratch(&format!("mgc{number}.journal"));
        let flags = format!(
            "--name=mgc{number} --sip={ip}:5060 --h248={ip}:2944 --database={url} --journal={} \
             --gateway=192.0.2.10 --gateway=192.0.2.11 {flags}",
            journal.display()
        );
        Self::new(host, "mgc", &flags, Vec::new())
    }

    /// A gateway with modem lines, once the first of its controllers has it ready.
    pub fn gateway(
        network: &Network,
        number: u8,
        controllers: &[&Node],
        lines: usize,
        flags: &str,
    ) -> Self {
        let host = network.host(number);
        let ip = host.ip;
        let mut flags = format!("--listen={ip}:2944 --rtp-address={ip} --transcoder=none {flags}");
        for controller in controllers {
            flags += &format!(" --mgc={}", controller.host.port(2944));
        }
        let mut handsets = Vec::new();
        for line in 1..=lines {
            let wire = Wire::pty().expect("a pty");
            let path = wire.path().unwrap_or_default();
            flags += &format!(" --line=TDM_1/{line}=modem:{}", path.display());
            let behaviour = Behaviour {
                player: Player::new(&Clip::handset(), true),
                ..Behaviour::default()
            };
            handsets.push(Running::start(wire, behaviour));
        }
        let gateway = Self::new(host, "im-mgw", &flags, handsets);
        controllers[0].wait_for_gateway(&gateway, "ready");
        gateway
    }

    fn new(host: Host, program: &'static str, flags: &str, handsets: Vec<Running>) -> Self {
        let mut node = Self {
            host,
            handsets,
            program,
            flags: flags.split_whitespace().map(str::to_owned).collect(),
            daemon: None,
            starts: 0,
        };
        node.start();
        node
    }

    pub fn start(&mut self) {
        self.starts += 1;
        let name = format!("{}-{}-{}", self.program, self.host.ip, self.starts);
        let start = || Daemon::start_as(&name, self.program, &self.flags, &scratch(""));
        self.daemon = Some(self.host.run(start).expect("a running daemon"));
    }

    /// SIGKILL. Gives a moment just after it.
    pub fn kill(&mut self) -> Instant {
        self.daemon = None;
        Instant::now()
    }

    /// SIGTERM.
    pub fn stop(&mut self) {
        let mut daemon = self.daemon.take().expect("a daemon that is not killed");
        daemon.stop().expect("a clean stop");
    }

    fn daemon(&self) -> &Daemon {
        self.daemon.as_ref().expect("a daemon that is not killed")
    }

    pub fn sip(&self) -> SocketAddr {
        self.host.port(5060)
    }

    /// The whole HTTP response.
    pub fn get(&self, path: &str) -> String {
        let response = self.host.run(|| self.daemon().get(path));
        response.expect("a daemon that answers")
    }

    pub fn metric(&self, series: &str) -> f64 {
        let value = self.host.run(|| self.daemon().metric(series));
        value.unwrap_or_else(|| panic!("{} has no {series}", self.program))
    }

    #[track_caller]
    pub fn wait_for(&self, series: &str, value: f64) -> Instant {
        let what = format!("{series} {value} at {}", self.host.ip);
        wait_until(&what, || self.metric(series) == value)
    }

    /// What `mgc status` prints.
    pub fn status(&self, flags: &[&str]) -> String {
        let address = self.daemon().address("metrics").expect("an address");
        let mut mgc = Command::new(program("mgc"));
        mgc.args(["status", &format!("--metrics={address}")]);
        self.host.run(|| output(mgc.args(flags)))
    }

    /// The row of a table of the status page that has this value in this column.
    fn row(&self, table: &str, column: &str, value: &str) -> Option<Value> {
        let response = self.get("/status.json");
        let status: Value = serde_json::from_str(response.split_once("\r\n\r\n")?.1).ok()?;
        let mut rows = status[table].as_array()?.iter();
        rows.find(|row| row[column] == value).cloned()
    }

    #[track_caller]
    pub fn wait_for_gateway(&self, gateway: &Node, state: &str) -> Instant {
        let address = gateway.host.port(2944).to_string();
        wait_until(&format!("{address} to be {state}"), || {
            let row = self.row("gateways", "address", &address);
            row.is_some_and(|row| row["state"] == state)
        })
    }

    /// Whether this controller has the call on that gateway.
    pub fn has_call(&self, caller: &Caller, gateway: &Node) -> bool {
        let name = format!("[{}]:2944", gateway.host.ip);
        let row = self.row("calls", "callee", &caller.number);
        row.is_some_and(|row| row["gateway"] == name)
    }

    /// The far end of one of this controller's calls.
    pub fn handset_of<'a>(&self, caller: &Caller, gateway: &'a Node) -> &'a Running {
        let row = self.row("calls", "callee", &caller.number);
        let line = row.and_then(|row| row["line"].as_str()?.rsplit('/').next()?.parse().ok());
        let line: usize = line.expect("a call on a line");
        &gateway.handsets[line - 1]
    }

    /// Waits until a second's worth of RTP has left this gateway, and as much has come to it.
    #[track_caller]
    pub fn assert_media_flow(&self) {
        let series = ["sent", "received"];
        let series = series.map(|it| format!("mgw_rtp_packets_total{{direction=\"{it}\"}}"));
        let targets = series.map(|series| (self.metric(&series) + 50.0, series));
        for (target, series) in targets {
            wait_until(&series, || self.metric(&series) >= target);
        }
    }

    /// Waits until neither this controller nor the gateway holds anything for a call.
    #[track_caller]
    pub fn assert_nothing_is_left(&self, gateway: &Node) {
        self.wait_for("mgc_calls_active", 0.0);
        gateway.wait_for("mgw_contexts", 0.0);
        gateway.wait_for("mgw_rtp_ports", 0.0);
    }
}
