//! Flags and the configuration file.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;
use std::time::Duration;

use h248_codec::VERSIONS;
use h248_link::{Encoding, Protocol};
use telemetry::LogFormat;

use crate::{Config, DialPlan, Hotline, IncomingRoute, PhoneNumber};

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
pub(crate) const DEFAULT_SIP: SocketAddr = SocketAddr::new(LOOPBACK, 5060);
pub(crate) const DEFAULT_H248: SocketAddr = SocketAddr::new(LOOPBACK, 2944);

/// The settings as given. Each flag is also a key of the configuration file.
#[derive(Debug, Default, clap::Args, serde::Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    /// Where to take SIP over UDP and TCP [default: 127.0.0.1:5060]
    #[arg(long, value_name = "ADDR")]
    pub sip: Option<SocketAddr>,

    /// Where to take H.248 [default: 127.0.0.1:2944]
    #[arg(long, value_name = "ADDR")]
    pub h248: Option<SocketAddr>,

    /// Take H.248 over this transport only [default: both]
    #[arg(long, value_name = "TRANSPORT")]
    #[serde(deserialize_with = "settings::one_or_many")]
    pub transport: Vec<Protocol>,

    /// How to write H.248 requests [default: as each gateway wrote its registration]
    #[arg(long, value_name = "ENCODING")]
    pub encoding: Option<Encoding>,

    /// The highest H.248 version to agree to, from 1 to 3 [default: 3]
    #[arg(long, value_name = "N")]
    pub h248_version: Option<u8>,

    /// On SIGTERM, send the gateways to this controller and leave answered calls up
    #[arg(long, value_name = "ADDR")]
    pub handoff: Option<SocketAddr>,

    /// A host from which gateways are admitted, besides loopback
    #[arg(long, value_name = "IP")]
    #[serde(deserialize_with = "settings::one_or_many")]
    pub gateway: Vec<IpAddr>,

    /// Who is rung for a 3G call: alice, or TDM_1/1=alice for one line [default: the last to register]
    #[arg(long, value_name = "ROUTE")]
    #[serde(deserialize_with = "settings::one_or_many")]
    pub incoming: Vec<IncomingRoute>,

    /// An IP phone's number: 101=ADDR or 101=mId [default: the digits that start its domain name]
    #[arg(long, value_name = "NUMBER=PHONE")]
    #[serde(deserialize_with = "settings::one_or_many")]
    pub phone: Vec<PhoneNumber>,

    /// The phone or SIP user that a phone calls without dialling
    #[arg(long, value_name = "NUMBER=DESTINATION")]
    #[serde(deserialize_with = "settings::one_or_many")]
    pub hotline: Vec<Hotline>,

    /// How phones collect a number [default: phones' numbers at once, others on # or a timeout]
    #[arg(long, value_name = "MAP")]
    pub digit_map: Option<DialPlan>,

    /// The most calls at one time [default: 10000]
    #[arg(long, value_name = "N")]
    pub max_calls: Option<NonZeroUsize>,

    /// Release an answered call after this time [default: 43200]
    #[arg(long, value_name = "SECONDS")]
    pub max_call_seconds: Option<NonZeroU32>,

    /// Where to serve Prometheus metrics at /metrics
    #[arg(long, value_name = "ADDR")]
    pub metrics: Option<SocketAddr>,

    /// Record SIP and H.248 in this file
    #[arg(long, value_name = "FILE")]
    pub pcap: Option<PathBuf>,

    /// What to log, such as `debug` or `info,h248_link=debug` [default: info]
    #[arg(long, value_name = "FILTER")]
    pub log: Option<String>,

    /// How to write log lines [default: text]
    #[arg(long, value_name = "FORMAT")]
    pub log_format: Option<LogFormat>,
}

fn list_or<T>(flags: Vec<T>, file: Vec<T>) -> Vec<T> {
    if flags.is_empty() { file } else { flags }
}

impl Settings {
    /// Fills in from `file` whatever these settings leave open.
    #[must_use]
    pub fn or(self, file: Self) -> Self {
        Self {
            sip: self.sip.or(file.sip),
            h248: self.h248.or(file.h248),
            transport: list_or(self.transport, file.transport),
            encoding: self.encoding.or(file.encoding),
            h248_version: self.h248_version.or(file.h248_version),
            handoff: self.handoff.or(file.handoff),
            gateway: list_or(self.gateway, file.gateway),
            incoming: list_or(self.incoming, file.incoming),
            phone: list_or(self.phone, file.phone),
            hotline: list_or(self.hotline, file.hotline),
            digit_map: self.digit_map.or(file.digit_map),
            max_calls: self.max_calls.or(file.max_calls),
            max_call_seconds: self.max_call_seconds.or(file.max_call_seconds),
            metrics: self.metrics.or(file.metrics),
            pcap: self.pcap.or(file.pcap),
            log: self.log.or(file.log),
            log_format: self.log_format.or(file.log_format),
        }
    }

    pub(crate) fn protocols(&self) -> &[Protocol] {
        match self.transport.as_slice() {
            [] => &[Protocol::Udp, Protocol::Tcp],
            chosen => chosen,
        }
    }

    /// Call control's part, for a controller whose H.248 socket has got the address `h248`.
    pub(crate) fn config(&self, h248: SocketAddr, seed: u64) -> anyhow::Result<Config> {
        let defaults = Config::new(h248);
        let version = self.h248_version.unwrap_or(defaults.version);
        anyhow::ensure!(
            VERSIONS.contains(&version),
            "there is no H.248 version {version}; give --h248-version 1, 2 or 3"
        );
        let duration = self
            .max_call_seconds
            .map(|seconds| Duration::from_secs(seconds.get().into()));
        Ok(Config {
            version,
            encoding: self.encoding,
            gateways: self.gateway.clone(),
            incoming: self.incoming.clone(),
            phones: self.phone.clone(),
            hotlines: self.hotline.clone(),
            digit_map: self.digit_map.clone(),
            max_calls: self.max_calls.map_or(defaults.max_calls, NonZeroUsize::get),
            max_call_duration: duration.unwrap_or(defaults.max_call_duration),
            seed,
            ..defaults
        })
    }
}
