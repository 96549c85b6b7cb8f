//! Flags and the configuration file.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;
use std::time::Duration;

use h248_link::{Encoding, Protocol};
use sip_agent::{Access, Limits, Network};
use store::Database;
use telemetry::LogFormat;

use crate::{Config, DialPlan, Hotline, IncomingRoute, PhoneNumber, Route, Trunk};

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
pub(crate) const DEFAULT_SIP: SocketAddr = SocketAddr::new(LOOPBACK, 5060);
pub(crate) const DEFAULT_H248: SocketAddr = SocketAddr::new(LOOPBACK, 2944);
const DEFAULT_SESSION_SECONDS: u32 = 1_800;

/// The settings as given. Each flag is also a key of the configuration file.
#[derive(Clone, Debug, Default, clap::Args, serde::Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    /// Where to take SIP over UDP and TCP [default: 127.0.0.1:5060]
    #[arg(long, value_name = "ADDR")]
    pub sip: Option<SocketAddr>,

    /// Where to take SIP over TLS
    #[arg(long, value_name = "ADDR")]
    pub sip_tls: Option<SocketAddr>,

    /// Our certificate and its chain, in PEM
    #[arg(long, value_name = "FILE")]
    pub tls_certificate: Option<PathBuf>,

    /// Its private key, in PEM
    #[arg(long, value_name = "FILE")]
    pub tls_key: Option<PathBuf>,

    /// The authorities that vouch for the TLS peers that we connect to, in PEM
    #[arg(long, value_name = "FILE")]
    pub tls_authorities: Option<PathBuf>,

    /// An address or network whose SIP requests need no password, besides the trunks
    #[arg(long, value_name = "NET")]
    #[serde(deserialize_with = "settings::one_or_many")]
    pub trust: Vec<Network>,

    /// A SIP proxy in front of us: its failed logins count against each user, not against it
    #[arg(long, value_name = "NET")]
    #[serde(deserialize_with = "settings::one_or_many")]
    pub proxy: Vec<Network>,

    /// The realm of the accounts' passwords [default: mn-gateway]
    #[arg(long, value_name = "NAME", global = true)]
    pub realm: Option<String>,

    /// Where numbers lead: 07=lines:TDM_1/*, 2=voice:TDM_2/*, 5=user or default=trunk:NAME, then
    /// ,strip=N ,prepend=DIGITS or ,gateway=NAME [default: default=lines]
    #[arg(long, value_name = "PREFIX=DESTINATION")]
    #[serde(deserialize_with = "settings::one_or_many")]
    pub route: Vec<Route>,

    /// A SIP trunk, trusted by its address: NAME=IP:PORT, then ,tcp ,tls or ,clearmode
    #[arg(long, value_name = "NAME=ADDR")]
    #[serde(deserialize_with = "settings::one_or_many")]
    pub trunk: Vec<Trunk>,

    /// The part of 239/8 from which conferences get their groups, such as 239.10.0.0/16 [default: no conferences]
    #[arg(long, value_name = "NET")]
    pub conference_pool: Option<conference::Pool>,

    /// A name that calls its members into a conference
    #[arg(long, value_name = "NAME=MEMBER,MEMBER")]
    #[serde(deserialize_with = "settings::one_or_many")]
    pub conference_group: Vec<conference::Group>,

    /// The most parties in a conference, from 2 to 64 [default: 20]
    #[arg(long, value_name = "N")]
    pub conference_size: Option<usize>,

    /// The TTL of a conference's media [default: 1]
    #[arg(long, value_name = "N")]
    pub conference_ttl: Option<u8>,

    /// The SIP session timer, which clears dead calls; 0 for none [default: 1800]
    #[arg(long, value_name = "SECONDS")]
    pub session_seconds: Option<u32>,

    /// Accounts, rates and call records: sqlite:FILE or postgres://... [default: sqlite:mgc.db]
    #[arg(long, value_name = "URL", global = true)]
    pub database: Option<Database>,

    /// Where records wait for the database [default: a file named after this controller]
    #[arg(long, value_name = "FILE")]
    pub journal: Option<PathBuf>,

    /// This controller's name in records; each on one database needs its own [default: its H.248 address]
    #[arg(long, value_name = "NAME")]
    pub name: Option<String>,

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

    /// Release a gateway's calls when it has been silent for this long [default: 20]
    #[arg(long, value_name = "SECONDS")]
    pub gateway_timeout: Option<NonZeroU32>,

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

    /// The most new calls in a second [default: 1000]
    #[arg(long, value_name = "N")]
    pub max_call_rate: Option<NonZeroU32>,

    /// Release an answered call after this time [default: 43200]
    #[arg(long, value_name = "SECONDS")]
    pub max_call_seconds: Option<NonZeroU32>,

    /// Where to serve the status page, /metrics, /healthz and /readyz
    #[arg(long, value_name = "ADDR", global = true)]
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
            sip_tls: self.sip_tls.or(file.sip_tls),
            tls_certificate: self.tls_certificate.or(file.tls_certificate),
            tls_key: self.tls_key.or(file.tls_key),
            tls_authorities: self.tls_authorities.or(file.tls_authorities),
            realm: self.realm.or(file.realm),
            session_seconds: self.session_seconds.or(file.session_seconds),
            database: self.database.or(file.database),
            journal: self.journal.or(file.journal),
            name: self.name.or(file.name),
            gateway_timeout: self.gateway_timeout.or(file.gateway_timeout),
            max_call_rate: self.max_call_rate.or(file.max_call_rate),
            trust: list_or(self.trust, file.trust),
            proxy: list_or(self.proxy, file.proxy),
            route: list_or(self.route, file.route),
            trunk: list_or(self.trunk, file.trunk),
            conference_pool: self.conference_pool.or(file.conference_pool),
            conference_size: self.conference_size.or(file.conference_size),
            conference_ttl: self.conference_ttl.or(file.conference_ttl),
            conference_group: list_or(self.conference_group, file.conference_group),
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

    /// That of the accounts.
    pub fn realm(&self) -> &str {
        self.realm.as_deref().unwrap_or(store::DEFAULT_REALM)
    }

    pub(crate) fn access(&self) -> Access {
        let trunks = self.trunk.iter().map(|it| it.peer.address.ip().into());
        Access {
            realm: self.realm().into(),
            trusted: self.trust.iter().cloned().chain(trunks).collect(),
            proxies: self.proxy.clone(),
        }
    }

    /// The SIP agent's part. A call has up to two dialogs.
    pub(crate) fn limits(&self, max_calls: usize) -> Limits {
        let seconds = self.session_seconds.unwrap_or(DEFAULT_SESSION_SECONDS);
        Limits {
            dialogs: Limits::default().dialogs.max(max_calls.saturating_mul(2)),
            renegotiates: true,
            saves_dialogs: true,
            session_expires: (seconds > 0).then(|| Duration::from_secs(seconds.into())),
            ..Limits::default()
        }
    }

    /// On a shared database, an address that every host has is no name.
    fn name(&self, h248: SocketAddr) -> String {
        let is_shared = !matches!(self.database, None | Some(Database::Sqlite(_)));
        let is_common = h248.ip().is_loopback() || h248.ip().is_unspecified();
        self.name
            .clone()
            .unwrap_or_else(|| match is_shared && is_common {
                true => format!(
                    "{h248}@{}",
                    rustix::system::uname().nodename().to_string_lossy()
                ),
                false => h248.to_string(),
            })
    }

    fn conferences(&self, seed: u64) -> Option<conference::Config> {
        let defaults = conference::Config::default();
        Some(conference::Config {
            pool: self.conference_pool?,
            groups: self.conference_group.clone(),
            max_parties: self.conference_size.unwrap_or(defaults.max_parties),
            ttl: self.conference_ttl.unwrap_or(defaults.ttl),
            seed,
            ..defaults
        })
    }

    /// Call control's part, for a controller whose H.248 socket has got the address `h248`.
    pub(crate) fn config(&self, h248: SocketAddr, seed: u64) -> Config {
        let defaults = Config::new(h248);
        let duration = |seconds: NonZeroU32| Duration::from_secs(seconds.get().into());
        Config {
            name: self.name(h248),
            has_store: true,
            conferences: self.conferences(seed),
            realm: self.realm().into(),
            routes: self.route.clone(),
            trunks: self.trunk.clone(),
            gateway_timeout: self
                .gateway_timeout
                .map_or(defaults.gateway_timeout, duration),
            max_call_rate: self
                .max_call_rate
                .map_or(defaults.max_call_rate, NonZeroU32::get),
            version: self.h248_version.unwrap_or(defaults.version),
            encoding: self.encoding,
            gateways: self.gateway.clone(),
            incoming: self.incoming.clone(),
            phones: self.phone.clone(),
            hotlines: self.hotline.clone(),
            digit_map: self.digit_map.clone(),
            max_calls: self.max_calls.map_or(defaults.max_calls, NonZeroUsize::get),
            max_call_duration: self
                .max_call_seconds
                .map_or(defaults.max_call_duration, duration),
            seed,
            ..defaults
        }
    }
}
