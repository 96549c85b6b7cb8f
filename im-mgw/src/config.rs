//! Flags, the configuration file, and what follows from them.

use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use h248_codec::{Mid, Profile, TerminationId, VERSIONS};
use h248_link::{Encoding, Protocol};
use serde::Deserialize;
use settings::Objection;
use telemetry::LogFormat;
use voice::Law;

use crate::engine::PortRange;
use crate::lines::{InitString, LineSpec};

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
/// Not the well-known port, so that gateway and controller run on one host unconfigured.
const DEFAULT_LISTEN: SocketAddr = SocketAddr::new(LOOPBACK, 2954);
const DEFAULT_MGC: SocketAddr = SocketAddr::new(LOOPBACK, 2944);
const DEFAULT_VERSION: u8 = 2;
const DEFAULT_MGC_TIMEOUT: u8 = 20;
/// A repeat after the controller's LONG-TIMER, 30 s as a rule, would be run twice.
const MGC_TIMEOUTS: RangeInclusive<u8> = 1..=25;
const MEDIA_THREADS: RangeInclusive<u16> = 1..=256;
const EXPEDITED_FORWARDING: u8 = 46;

/// The settings as given. Each flag is also a key of the configuration file.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    /// The gateway's H.248 address [default: 127.0.0.1:2954]
    #[arg(long, value_name = "ADDR")]
    pub listen: Option<SocketAddr>,

    /// The controllers to register with, in order; no one else is obeyed [default: 127.0.0.1:2944]
    #[arg(long, value_name = "ADDR", num_args = 1..)]
    #[serde(deserialize_with = "settings::one_or_many")]
    pub mgc: Vec<SocketAddr>,

    /// Turn to the next controller when a request has had no answer for this long, 1 to 25 [default: 20]
    #[arg(long, value_name = "SECONDS")]
    pub mgc_timeout: Option<u8>,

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

    /// Take multicast groups in 239/8, on the interface that has this IPv4 address [default: none, and groups are refused]
    #[arg(long, value_name = "IP")]
    pub multicast_interface: Option<Ipv4Addr>,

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

    /// How many threads carry media, each with a transcoder of its own, 1 to 256 [default: the number of cores]
    #[arg(long, value_name = "N")]
    pub media_threads: Option<u16>,

    /// Where to serve /metrics, /healthz and /readyz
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
            mgc_timeout: self.mgc_timeout.or(file.mgc_timeout),
            transport: self.transport.or(file.transport),
            encoding: self.encoding.or(file.encoding),
            h248_version: self.h248_version.or(file.h248_version),
            mid: self.mid.or(file.mid),
            profile: list(self.profile, file.profile),
            grace: self.grace.or(file.grace),
            law: self.law.or(file.law),
            rtp_address: self.rtp_address.or(file.rtp_address),
            rtp_ports: self.rtp_ports.or(file.rtp_ports),
            multicast_interface: self.multicast_interface.or(file.multicast_interface),
            nat_latching: self.nat_latching.or(file.nat_latching),
            dscp: self.dscp.or(file.dscp),
            line: list(self.line, file.line),
            modem_init: self.modem_init.or(file.modem_init),
            transcoder: self.transcoder.or(file.transcoder),
            media_threads: self.media_threads.or(file.media_threads),
            metrics: self.metrics.or(file.metrics),
            pcap: self.pcap.or(file.pcap),
            log: self.log.or(file.log),
            log_format: self.log_format.or(file.log_format),
        }
    }

    /// Every value that cannot work, alone or with the others.
    pub fn objections(&self) -> Vec<Objection> {
        let mut objections = Vec::new();
        let mut object = |key, message| objections.push(Objection { key, message });
        let listen = self.listen.unwrap_or(DEFAULT_LISTEN);
        for mgc in self.controllers() {
            if mgc.is_ipv4() != listen.is_ipv4()
                || (listen.ip().is_loopback() && !mgc.ip().is_loopback())
            {
                let fix = "listen on an address that can";
                object(
                    "listen",
                    format!("mgc {mgc} cannot be reached from listen {listen}: {fix}"),
                );
            }
            if mgc.port() == 0 || mgc.ip().is_unspecified() || mgc == listen {
                let fix = "give the address and port it listens on";
                object(
                    "mgc",
                    format!("mgc {mgc} is no controller's address: {fix}"),
                );
            }
        }
        if let Some(seconds) = self.mgc_timeout.filter(|it| !MGC_TIMEOUTS.contains(it)) {
            object(
                "mgc-timeout",
                format!("mgc-timeout {seconds} is out of range: give 1 to 25"),
            );
        }
        if let Some(ip) = (self.rtp_address).filter(|ip| ip.is_unspecified() || ip.is_multicast()) {
            let fix = "give an address of this host";
            object(
                "rtp-address",
                format!("rtp-address {ip} cannot be announced in SDP: {fix}"),
            );
        }
        if let Some(ip) = self.multicast_interface {
            let source = self.rtp_address.unwrap_or(LOOPBACK);
            let fix = if ip.is_unspecified() || ip.is_multicast() || ip.is_broadcast() {
                Some("give an address of this host".to_owned())
            } else {
                (source.is_ipv6() || source.is_loopback() && !ip.is_loopback())
                    .then(|| format!("RTP cannot leave there from {source}, so set rtp-address"))
            };
            if let Some(fix) = fix {
                let message = format!("multicast-interface {ip} cannot be used: {fix}");
                object("multicast-interface", message);
            }
        }
        let mut names = HashSet::new();
        for line in self.line.iter().filter(|l| !names.insert(&l.termination)) {
            object(
                "line",
                format!("line {} is given twice: rename one", line.termination),
            );
        }
        if let Some(dscp) = self.dscp.filter(|dscp| *dscp >= 64) {
            object(
                "dscp",
                format!("dscp {dscp} has more than six bits: give 0 to 63"),
            );
        }
        if let Some(count) = self.media_threads.filter(|it| !MEDIA_THREADS.contains(it)) {
            let message = format!("media-threads {count} is out of range: give 1 to 256");
            object("media-threads", message);
        }
        if let Some(version) = self.h248_version.filter(|it| !VERSIONS.contains(it)) {
            let message = format!("h248-version {version} does not exist: give 1, 2 or 3");
            object("h248-version", message);
        }
        if let Some(Err(error)) = self.mid.as_deref().map(str::parse::<Mid>) {
            object("mid", error.to_string());
        }
        for error in self.profile.iter().filter_map(|text| profile(text).err()) {
            object("profile", error.to_string());
        }
        if let Some(Err(error)) = self.log.as_deref().map(telemetry::check_log_filter) {
            object("log", error.to_string());
        }
        objections
    }

    fn controllers(&self) -> Vec<SocketAddr> {
        match self.mgc.as_slice() {
            [] => vec![DEFAULT_MGC],
            given => given.to_vec(),
        }
    }
}

/// What the gateway runs on: the settings, checked and with their defaults.
#[derive(Clone, Debug)]
pub struct Config {
    pub(crate) listen: SocketAddr,
    /// Never empty.
    pub(crate) controllers: Vec<SocketAddr>,
    pub(crate) mgc_timeout: Duration,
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
    pub(crate) multicast_interface: Option<Ipv4Addr>,
    pub(crate) nat_latching: bool,
    pub(crate) dscp: u8,
    pub(crate) lines: Vec<LineSpec>,
    pub(crate) modem_init: InitString,
    /// `None` for one on each core.
    pub(crate) media_threads: Option<u16>,
    /// Whether someone serves [`Output::Transcoder`](crate::Output::Transcoder).
    pub transcodes: bool,
    pub(crate) seed: u64,
}

impl Config {
    /// Checks the settings against each other. `seed` decides every random choice.
    pub fn new(settings: &Settings, seed: u64) -> anyhow::Result<Self> {
        let objections = Vec::from_iter(settings.objections().into_iter().map(|it| it.message));
        ensure!(objections.is_empty(), "{}", objections.join("\n"));
        let mgc_timeout = settings.mgc_timeout.unwrap_or(DEFAULT_MGC_TIMEOUT);
        Ok(Self {
            listen: settings.listen.unwrap_or(DEFAULT_LISTEN),
            controllers: settings.controllers(),
            mgc_timeout: Duration::from_secs(mgc_timeout.into()),
            transport: settings.transport.unwrap_or(Protocol::Udp),
            encoding: settings.encoding.unwrap_or(Encoding::Text),
            version: settings.h248_version.unwrap_or(DEFAULT_VERSION),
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
            rtp_address: settings.rtp_address.unwrap_or(LOOPBACK),
            rtp_ports: settings.rtp_ports.unwrap_or_default(),
            multicast_interface: settings.multicast_interface,
            nat_latching: settings.nat_latching.unwrap_or(false),
            dscp: settings.dscp.unwrap_or(EXPEDITED_FORWARDING),
            lines: settings.line.clone(),
            modem_init: settings.modem_init.clone().unwrap_or_default(),
            media_threads: settings.media_threads,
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
            media_threads: Some(1),
            lines: vec![LineSpec::transducer("at/hf".parse()?, audio)],
            user_interface: Some("ui".parse()?),
            rtp_name: Some("tr".parse()?),
            ..self
        })
    }

    /// Gateways on a wildcard address with RTP on loopback would all have one name. Such a
    /// gateway goes by the address that `source_for` says a controller on another host sees.
    pub(crate) fn name_by_route(&mut self, source_for: impl Fn(SocketAddr) -> Option<IpAddr>) {
        if self.mid.is_none() && self.listen.ip().is_unspecified() && self.rtp_address.is_loopback()
        {
            let mut sources = self.controllers.iter().filter_map(|mgc| source_for(*mgc));
            let source = sources.find(|ip| !ip.is_loopback());
            self.mid = source.map(|ip| SocketAddr::new(ip, self.listen.port()).into());
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gateways_on_a_wildcard_address_have_different_names() {
        let name = |rtp_address: Option<[u8; 4]>, source: [u8; 4]| {
            let settings = Settings {
                listen: Some(([0, 0, 0, 0], 2944).into()),
                mgc: vec![([192, 0, 2, 1], 2944).into()],
                rtp_address: rtp_address.map(IpAddr::from),
                ..Settings::default()
            };
            let mut config = Config::new(&settings, 0).unwrap();
            config.name_by_route(|_| Some(source.into()));
            config.mid().to_string()
        };
        assert_eq!(name(None, [192, 0, 2, 10]), "[192.0.2.10]:2944");
        assert_eq!(
            name(Some([192, 0, 2, 12]), [192, 0, 2, 11]),
            "[192.0.2.12]:2944"
        );
    }
}
