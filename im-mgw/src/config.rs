//! Flags, the configuration file, and what follows from them.

use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use h248_codec::{Mid, Profile, TerminationId, VERSIONS};
use h248_link::{Encoding, Protocol};
use serde::Deserialize;
use telemetry::LogFormat;
use voice::Law;

use crate::engine::PortRange;
use crate::lines::{InitString, LineSpec};

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
/// Not the well-known port, so that gateway and controller run on one host unconfigured.
const DEFAULT_LISTEN: SocketAddr = SocketAddr::new(LOOPBACK, 2954);
const DEFAULT_MGC: SocketAddr = SocketAddr::new(LOOPBACK, 2944);
const DEFAULT_VERSION: u8 = 2;
const EXPEDITED_FORWARDING: u8 = 46;

/// The settings as given. Each flag is also a key of the configuration file.
#[derive(Debug, Default, clap::Args, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    /// The gateway's H.248 address [default: 127.0.0.1:2954]
    #[arg(long, value_name = "ADDR")]
    pub listen: Option<SocketAddr>,

    /// The controllers to register with, in order; no one else is obeyed [default: 127.0.0.1:2944]
    #[arg(long, value_name = "ADDR", num_args = 1..)]
    #[serde(deserialize_with = "settings::one_or_many")]
    pub mgc: Vec<SocketAddr>,

    /// What carries H.248; with TCP the gateway connects to the controller [default: udp]
    #[arg(long)]
    pub transport: Option<Protocol>,

    /// How the gateway writes its requests; it reads all three [default: text]
    #[arg(long)]
    pub encoding: Option<Encoding>,

    /// The highest H.248 version to offer, 1 to 3 [default: 2]
    #[arg(long, value_name = "N")]
    pub h248_version: Option<u8>,

    /// The gateway's name in H.248, such as <mgw1.example.net> [default: its address]
    #[arg(long)]
    pub mid: Option<String>,

    /// Profiles to register with; the first is offered, and a controller may choose another [default: none, and any is taken]
    #[arg(long, value_name = "NAME/VERSION")]
    #[serde(deserialize_with = "settings::one_or_many")]
    pub profile: Vec<String>,

    /// On SIGTERM, let calls go on for up to this long while refusing new ones [default: 0]
    #[arg(long, value_name = "SECONDS")]
    pub grace: Option<u32>,

    /// The G.711 law of sound on the lines [default: alaw]
    #[arg(long)]
    pub law: Option<LineLaw>,

    /// The address that RTP is bound to and announced with [default: 127.0.0.1]
    #[arg(long, value_name = "IP")]
    pub rtp_address: Option<IpAddr>,

    /// The ports for RTP; each stream takes an even one, and the next for RTCP [default: 20000-29999]
    #[arg(long, value_name = "LOW-HIGH")]
    pub rtp_ports: Option<PortRange>,

    /// Send each RTP stream to where its first packet came from, for phones behind NAT [default: false]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    pub nat_latching: Option<bool>,

    /// The DSCP of RTP and RTCP, 0 to 63 [default: 46, expedited forwarding]
    #[arg(long, value_name = "N")]
    pub dscp: Option<u8>,

    /// A circuit: TDM_1/1=modem:/dev/ttyUSB0[,data=/dev/ttyUSB1], or TDM_1/2=tcp:127.0.0.1:7002 for a clear channel
    #[arg(long, value_name = "TERMINATION=LINE")]
    #[serde(deserialize_with = "settings::one_or_many")]
    pub line: Vec<LineSpec>,

    /// The command line that readies each modem for video calls [default: AT+CBST=134,1,0]
    #[arg(long, value_name = "AT...")]
    pub modem_init: Option<InitString>,

    /// The transcoder to run, or `none` [default: im-mgw-transcoder beside this program, if it is there]
    #[arg(long, value_name = "PATH")]
    pub transcoder: Option<PathBuf>,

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

/// A G.711 law, as a setting spells it.
#[derive(Clone, Copy, Debug, clap::ValueEnum, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LineLaw {
    /// A-law, as on E1
    Alaw,
    /// µ-law, as on T1
    Ulaw,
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
            transport: self.transport.or(file.transport),
            encoding: self.encoding.or(file.encoding),
            h248_version: self.h248_version.or(file.h248_version),
            mid: self.mid.or(file.mid),
            profile: list(self.profile, file.profile),
            grace: self.grace.or(file.grace),
            law: self.law.or(file.law),
            rtp_address: self.rtp_address.or(file.rtp_address),
            rtp_ports: self.rtp_ports.or(file.rtp_ports),
            nat_latching: self.nat_latching.or(file.nat_latching),
            dscp: self.dscp.or(file.dscp),
            line: list(self.line, file.line),
            modem_init: self.modem_init.or(file.modem_init),
            transcoder: self.transcoder.or(file.transcoder),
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
    pub(crate) transport: Protocol,
    pub(crate) encoding: Encoding,
    pub(crate) version: u8,
    mid: Option<Mid>,
    pub(crate) profiles: Vec<Profile>,
    pub(crate) grace: Duration,
    pub(crate) law: Law,
    /// An IP phone's keys.
    pub(crate) user_interface: Option<TerminationId>,
    /// An IP phone's only RTP termination.
    pub(crate) rtp_name: Option<TerminationId>,
    pub(crate) rtp_address: IpAddr,
    pub(crate) rtp_ports: PortRange,
    pub(crate) nat_latching: bool,
    pub(crate) dscp: u8,
    pub(crate) lines: Vec<LineSpec>,
    pub(crate) modem_init: InitString,
    /// Whether someone serves [`Output::Transcoder`](crate::Output::Transcoder).
    pub transcodes: bool,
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
        let dscp = settings.dscp.unwrap_or(EXPEDITED_FORWARDING);
        ensure!(
            dscp < 64,
            "dscp {dscp} has more than six bits: give 0 to 63"
        );
        let version = settings.h248_version.unwrap_or(DEFAULT_VERSION);
        ensure!(
            VERSIONS.contains(&version),
            "h248-version {version} does not exist: give 1, 2 or 3"
        );
        Ok(Self {
            listen,
            controllers,
            transport: settings.transport.unwrap_or(Protocol::Udp),
            encoding: settings.encoding.unwrap_or(Encoding::Text),
            version,
            mid: settings.mid.as_deref().map(str::parse).transpose()?,
            profiles: settings
                .profile
                .iter()
                .map(|text| profile(text))
                .collect::<Result<_, _>>()?,
            grace: Duration::from_secs(settings.grace.unwrap_or(0).into()),
            law: match settings.law {
                None | Some(LineLaw::Alaw) => Law::A,
                Some(LineLaw::Ulaw) => Law::Mu,
            },
            user_interface: None,
            rtp_name: None,
            rtp_address,
            rtp_ports: settings.rtp_ports.unwrap_or_default(),
            nat_latching: settings.nat_latching.unwrap_or(false),
            dscp,
            lines: settings.line.clone(),
            modem_init: settings.modem_init.clone().unwrap_or_default(),
            transcodes: false,
            seed,
        })
    }

    /// Makes this an IP phone of RFC 3054: keys `ui`, a hands-free `at/hf` and one RTP termination `tr`.
    /// Whoever listens on the Unix socket `audio` is its speaker and microphone, in G.711 A-law.
    pub fn into_ip_phone(self, audio: &str) -> anyhow::Result<Self> {
        Ok(Self {
            profiles: vec![Profile::new("IPPhone", 1)],
            law: Law::A,
            lines: vec![LineSpec::transducer("at/hf".parse()?, audio)],
            user_interface: Some("ui".parse()?),
            rtp_name: Some("tr".parse()?),
            ..self
        })
    }

    /// The unspecified address names no one, so a gateway that listens there goes by its RTP address.
    pub(crate) fn mid(&self) -> Mid {
        self.mid
            .clone()
            .unwrap_or(match self.listen.ip().is_unspecified() {
                true => SocketAddr::new(self.rtp_address, self.listen.port()).into(),
                false => self.listen.into(),
            })
    }
}

fn profile(text: &str) -> anyhow::Result<Profile> {
    let is_name = |name: &str| {
        name.len() <= 64
            && name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    let parts = text
        .trim()
        .split_once('/')
        .filter(|(name, _)| is_name(name));
    parts
        .and_then(|(name, version)| {
            Some(Profile::new(
                name,
                version.parse().ok().filter(|n| *n < 100)?,
            ))
        })
        .with_context(|| format!("{text:?} is no profile: write NAME/VERSION, as in IPPhone/1"))
}
