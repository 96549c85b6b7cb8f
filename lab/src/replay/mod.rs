//! `mnlab replay`: plays scripts, captures and folders of messages against a live H.248 peer.

mod conversation;
mod input;
mod peer;
mod report;

use std::fs;
use std::io::Write;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use h248_codec::TerminationId;
use h248_link::{Encoding, Protocol};
use h248_script::{Player, Role, Stage, Variables, Verdict};

use self::input::{Case, Loader};
use self::peer::{MediaSink, Peer};
use self::report::{Played, Report};

/// Where a gateway looks for its controller (RFC 3525 D.1).
const CONTROLLER_PORT: u16 = 2944;

/// The flags of `mnlab replay`.
#[derive(clap::Args)]
#[command(after_help = "Exit status: 0 pass, 1 mismatch, 2 bad usage or script, 3 silent peer.")]
pub struct Arguments {
    /// The side to play
    #[arg(long)]
    role: Side,
    /// The other side, and the only address that is ever contacted
    #[arg(long, value_name = "ADDR")]
    peer: SocketAddr,
    /// Our own address [default: port 2944 as mgc, a free port as mg]
    #[arg(long, value_name = "ADDR")]
    listen: Option<SocketAddr>,
    /// What carries the messages. Over TCP the gateway dials
    #[arg(long, default_value = "udp")]
    transport: Protocol,
    /// How our messages are written
    #[arg(long, default_value = "text")]
    encoding: Encoding,
    /// The protocol version of messages without a header, unless registration lowers it
    #[arg(long, value_name = "N", default_value = "2", value_parser = clap::value_parser!(u8).range(1..=3))]
    h248_version: u8,
    /// Give a script's variable a value; repeatable
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// Rename a recorded termination; repeatable
    #[arg(long, value_name = "OLD=NEW", value_parser = renaming)]
    map: Vec<(TerminationId, TerminationId)>,
    /// Write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Seconds that the peer may take over one step
    #[arg(long, value_name = "S", default_value = "10", value_parser = crate::seconds)]
    timeout: Duration,
    /// A script, a pcap or pcapng file, a folder of those, or a folder of messages
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Side {
    /// The controller
    Mgc,
    /// The gateway
    Mg,
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let parts = text
        .split_once('=')
        .filter(|(name, _)| Variables::is_name(name));
    let (name, value) = parts.ok_or("write NAME=VALUE, as in line1=TDM_1/1")?;
    Ok((name.to_owned(), value.to_owned()))
}

fn renaming(text: &str) -> anyhow::Result<(TerminationId, TerminationId)> {
    let (old, new) = text
        .split_once('=')
        .context("write OLD=NEW, as in ds/1/1=TDM_1/1")?;
    Ok((old.parse()?, new.parse()?))
}

/// Plays every input, and gives the exit status.
pub fn run(arguments: &Arguments) -> ExitCode {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build();
    let verdict = (runtime.map_err(Into::into))
        .and_then(|runtime| runtime.block_on(replay(arguments)))
        .unwrap_or_else(|error| {
            eprintln!("mnlab: {error:#}");
            Verdict::Invalid
        });
    ExitCode::from(match verdict {
        Verdict::Passed | Verdict::Skipped => 0,
        Verdict::Mismatch => 1,
        Verdict::Invalid => 2,
        Verdict::Silent => 3,
    })
}

async fn replay(arguments: &Arguments) -> anyhow::Result<Verdict> {
    // A report of an earlier run must not stand for this one.
    arguments.write_junit(&Report::default())?;
    let (mut peer, _sink, stage) = arguments.open().await?;
    let cases = arguments.load(&stage)?;
    let mut player = Player::new(stage, fastrand::u64(..));
    let mut report = Report::default();
    let mut cases = cases.into_iter();
    for Case { name, script } in cases.by_ref() {
        let start = Instant::now();
        let outcome = peer.play(&mut player, script).await;
        let (verdict, time) = (outcome.verdict(), start.elapsed());
        let played = Played {
            name,
            outcome,
            time,
        };
        say(&played);
        report.played.push(played);
        if verdict == Verdict::Silent {
            let (peer, local) = (arguments.peer, peer.local_addr());
            eprintln!(
                "mnlab: {peer} is silent: check that it runs and that it expects us at {local}"
            );
            break;
        }
    }
    peer.close().await;
    report.left_out = cases.map(|case| case.name).collect();
    say(&report.summary());
    arguments.write_junit(&report)?;
    Ok(report.verdict())
}

/// A reader that has gone away is no reason to leave the peer in the middle of a run.
fn say(text: &impl std::fmt::Display) {
    writeln!(std::io::stdout(), "{text}").ok();
}

impl Arguments {
    async fn open(&self) -> anyhow::Result<(Peer, MediaSink, Stage)> {
        let (role, port) = match self.role {
            Side::Mgc => (Role::Controller, CONTROLLER_PORT),
            Side::Mg => (Role::Gateway, 0),
        };
        let address = SocketAddr::new(self.peer.ip().to_canonical(), self.peer.port());
        let is_one_host = !address.ip().is_unspecified() && !address.ip().is_multicast();
        ensure!(
            is_one_host,
            "--peer {address} is not one host: give the peer's own address"
        );
        let host = match self.listen {
            Some(listen) if !listen.ip().is_unspecified() => listen.ip(),
            _ => peer::local_ip(address)?,
        };
        ensure!(
            host.is_ipv4() == address.is_ipv4(),
            "give --listen and --peer in one IP version"
        );
        let listen = SocketAddr::new(host, self.listen.map_or(port, |listen| listen.port()));
        let peer = Peer::open(role, self.transport, listen, address).await?;
        let sink = MediaSink::open(host)?;
        let stage = Stage {
            role,
            local: peer.local_addr(),
            peer: address.ip(),
            media_port: sink.port,
            encoding: self.encoding.into(),
            version: self.h248_version,
            timeout: self.timeout,
        };
        Ok((peer, sink, stage))
    }

    /// Reads every input before anything is sent.
    fn load(&self, stage: &Stage) -> anyhow::Result<Vec<Case>> {
        let mut loader = Loader {
            stage,
            variables: Variables::new(stage),
            renamed: &self.map,
        };
        for (name, value) in &self.set {
            loader.variables.set(name, value);
        }
        let mut cases = Vec::new();
        for input in &self.inputs {
            match loader.load(input) {
                Ok(loaded) => cases.extend(loaded),
                Err(error) => {
                    self.write_junit(&Report::of_unreadable(input, &error))?;
                    return Err(error);
                }
            }
        }
        Ok(cases)
    }

    fn write_junit(&self, report: &Report) -> anyhow::Result<()> {
        let Some(path) = &self.junit else {
            return Ok(());
        };
        fs::write(path, report.junit()).with_context(|| format!("cannot write {}", path.display()))
    }
}
