//! Flags, the configuration file, and what follows from them.

use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use anyhow::{bail, ensure};
use h248_codec::Mid;
use serde::Deserialize;
use telemetry::LogFormat;

use crate::engine::PortRange;
use crate::lines::LineSpec;

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
/// Not the well-known port, so that gateway and controller run on one host unconfigured.
const DEFAULT_LISTEN: SocketAddr = SocketAddr::new(LOOPBACK, 2954);
const DEFAULT_MGC: SocketAddr = SocketAddr::new(LOOPBACK, 2944);

/// The settings as given. Each flag is also a key of the configuration file.
#[derive(Debug, Default, clap::Args, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    /// Where to take H.248 over UDP [default: 127.0.0.1:2954]
    #[arg(long, value_name = "ADDR")]
    pub listen: Option<SocketAddr>,

    /// The controllers to register with, in order; no one else is obeyed [default: 127.0.0.1:2944]
    #[arg(long, value_name = "ADDR", num_args = 1..)]
    #[serde(deserialize_with = "settings::one_or_many")]
    pub mgc: Vec<SocketAddr>,

    /// The address that RTP is bound to and announced with [default: 127.0.0.1]
    #[arg(long, value_name = "IP")]
    pub rtp_address: Option<IpAddr>,

    /// The ports for RTP; each stream takes an even one [default: 20000-29999]
    #[arg(long, value_name = "LOW-HIGH")]
    pub rtp_ports: Option<PortRange>,

    /// A circuit: TDM_1/1=modem:/dev/ttyUSB0, or TDM_1/2=tcp:127.0.0.1:7002 for a clear channel
    #[arg(long, value_name = "TERMINATION=LINE")]
    #[serde(deserialize_with = "settings::one_or_many")]
    pub line: Vec<LineSpec>,

    /// Where to serve Prometheus metrics at /metrics
    #[arg(long, value_name = "ADDR")]
    pub metrics: Option<SocketAddr>,

    /// Record H.248, H.245 and RTP in this file
    #[arg(long, value_name = "FILE")]
    pub pcap: Option<PathBuf>,

    /// What to log, such as `debug` or `info,h324=debug` [default: info]
    #[arg(long, value_name = "FILTER")]
    pub log: Option<String>,

    /// How to write log lines [default: text]
    #[arg(long, value_name = "FORMAT")]
    pub log_format: Option<LogFormat>,
}

impl Settings {
    /// Fills in from `file` whatever these settings leave open.
    #[must_use]
    pub fn or(self, file: Self) -> Self {
        fn list<T>(own: Vec<T>, other: Vec<T>) -> Vec<T> {
            if own.is_empty() { other } else { own }
        }
        Self {
            listen: self.listen.or(file.listen),
            mgc: list(self.mgc, file.mgc),
            rtp_address: self.rtp_address.or(file.rtp_address),
            rtp_ports: self.rtp_ports.or(file.rtp_ports),
            line: list(self.line, file.line),
            metrics: self.metrics.or(file.metrics),
            pcap: self.pcap.or(file.pcap),
            log: self.log.or(file.log),
            log_format: self.log_format.or(file.log_format),
        }
    }
}

/// What the gateway runs on: the settings, checked and with their defaults.
#[derive(Clone, Debug)]
pub struct Config {
    pub(crate) listen: SocketAddr,
    /// Never empty.
    pub(crate) controllers: Vec<SocketAddr>,
    pub(crate) rtp_address: IpAddr,
    pub(crate) rtp_ports: PortRange,
    pub(crate) lines: Vec<LineSpec>,
    pub(crate) seed: u64,
}

impl Config {
    /// Checks the settings against each other. `seed` decides every random choice.
    pub fn new(settings: &Settings, seed: u64) -> anyhow::Result<Self> {
        let listen = settings.listen.unwrap_or(DEFAULT_LISTEN);
        let controllers = match settings.mgc.as_slice() {
            [] => vec![DEFAULT_MGC],
            given => given.to_vec(),
        };
        for mgc in &controllers {
            ensure!(
                mgc.is_ipv4() == listen.is_ipv4()
                    && (mgc.ip().is_loopback() || !listen.ip().is_loopback()),
                "mgc {mgc} cannot be reached from listen {listen}: listen on an address that can"
            );
            ensure!(
                mgc.port() != 0 && !mgc.ip().is_unspecified() && *mgc != listen,
                "mgc {mgc} is no controller's address: give the address and port it listens on"
            );
        }
        let rtp_address = settings.rtp_address.unwrap_or(LOOPBACK);
        ensure!(
            !rtp_address.is_unspecified() && !rtp_address.is_multicast(),
            "rtp-address {rtp_address} cannot be announced in SDP: give an address of this host"
        );
        let mut names = HashSet::new();
        if let Some(line) = settings.line.iter().find(|l| !names.insert(&l.termination)) {
            bail!("line {} is given twice: rename one", line.termination);
        }
        Ok(Self {
            listen,
            controllers,
            rtp_address,
            rtp_ports: settings.rtp_ports.unwrap_or_default(),
            lines: settings.line.clone(),
            seed,
        })
    }

    /// The unspecified address names no one, so a gateway that listens there goes by its RTP address.
    pub(crate) fn mid(&self) -> Mid {
        match self.listen.ip().is_unspecified() {
            true => SocketAddr::new(self.rtp_address, self.listen.port()).into(),
            false => self.listen.into(),
        }
    }
}
