//! Where a number leads: routes by prefix, and the SIP trunks that they name.

use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;

use h248_codec::TerminationId;
use sip_agent::{Peer, Transport};

use crate::mn;
use crate::number::Number;

/// The prefix that every number has.
const DEFAULT: &str = "default";

/// `PREFIX=DESTINATION`, with options behind commas.
#[derive(Clone, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Route {
    /// Without a leading `+`.
    pub(crate) prefix: String,
    pub(crate) destination: Destination,
    /// The one gateway that may carry its calls.
    pub(crate) gateway: Option<String>,
    strip: usize,
    prepend: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Destination {
    /// A 3G video call on one of these lines.
    Lines(TerminationId),
    /// G.711 on one of these lines.
    Voice(TerminationId),
    /// This user, or else the one whose name is the number.
    User(Option<String>),
    Trunk(String),
}

/// `NAME=ADDR`, with options behind commas.
#[derive(Clone, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Trunk {
    pub(crate) name: String,
    pub(crate) peer: Peer,
    /// Its calls are 3G-324M in CLEARMODE (RFC 4040).
    pub(crate) is_clearmode: bool,
}

/// A text that is not a [`Route`] or not a [`Trunk`].
#[derive(Debug, thiserror::Error)]
#[error("{text:?}: {fix}")]
pub struct InvalidRouting {
    text: String,
    fix: &'static str,
}

impl Route {
    /// What holds while there are no routes.
    pub(crate) fn to_any_line() -> Self {
        Self::new(String::new(), Destination::Lines(mn::all_lines()))
    }

    fn new(prefix: String, destination: Destination) -> Self {
        Self {
            prefix,
            destination,
            gateway: None,
            strip: 0,
            prepend: String::new(),
        }
    }

    /// The route with the longest prefix of `number`.
    pub(crate) fn find<'a>(routes: &'a [Self], number: &Number) -> Option<&'a Self> {
        let fitting = routes
            .iter()
            .filter(|it| number.digits().starts_with(&it.prefix));
        fitting.max_by_key(|it| it.prefix.len())
    }

    /// The number to dial. A leading `+` stays unless the route changes the number.
    pub(crate) fn rewrite(&self, number: &Number) -> Option<Number> {
        if self.strip == 0 && self.prepend.is_empty() {
            return Some(number.clone());
        }
        Number::parse(&[&self.prepend, number.digits().get(self.strip..)?].concat()).ok()
    }

    fn read(text: &str) -> Result<Self, &'static str> {
        let (prefix, rest) = (text.split_once('='))
            .ok_or("write PREFIX=DESTINATION, as in 07=lines or default=trunk:carrier")?;
        let prefix = match prefix.trim() {
            word if word.eq_ignore_ascii_case(DEFAULT) => "",
            digits if is_dialable(digits) => digits.trim_start_matches('+'),
            _ => return Err("write the prefix in digits, or as `default`"),
        };
        let mut parts = rest.split(',').map(str::trim);
        let mut route = Self::new(prefix.into(), parts.next().unwrap_or_default().parse()?);
        for option in parts {
            let (name, value) = word_and_value(option, '=');
            match (name.as_str(), value) {
                ("strip", Some(count)) => {
                    route.strip = count
                        .parse()
                        .map_err(|_| "write strip=N, a count of digits")?
                }
                ("prepend", Some(digits)) if is_dialable(digits) => route.prepend = digits.into(),
                ("gateway", Some(name)) => route.gateway = Some(name.into()),
                _ => return Err("the options are strip=N, prepend=DIGITS and gateway=NAME"),
            }
        }
        Ok(route)
    }
}

fn is_dialable(text: &str) -> bool {
    let digits = text.strip_prefix('+').unwrap_or(text);
    !text.is_empty()
        && digits
            .chars()
            .all(|c| c.is_ascii_digit() || "*#".contains(c))
}

/// The word in lower case, and whatever stands behind `separator`.
fn word_and_value(text: &str, separator: char) -> (String, Option<&str>) {
    let (word, value) = text.split_once(separator).unwrap_or((text, ""));
    let value = Some(value.trim()).filter(|value| !value.is_empty());
    (word.trim().to_ascii_lowercase(), value)
}

impl fmt::Display for Destination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Lines(lines) => write!(f, "lines:{lines}"),
            Self::Voice(lines) => write!(f, "voice:{lines}"),
            Self::User(None) => write!(f, "user"),
            Self::User(Some(name)) => write!(f, "user:{name}"),
            Self::Trunk(name) => write!(f, "trunk:{name}"),
        }
    }
}

impl FromStr for Destination {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (kind, name) = word_and_value(text, ':');
        let lines = || match name.map(str::parse) {
            None => Ok(mn::all_lines()),
            Some(Ok(lines)) if mn::is_line(&lines) && !lines.has_choose() => Ok(lines),
            Some(_) => Err("name the lines as in TDM_1/* or TDM_1/5"),
        };
        match (kind.as_str(), name) {
            ("lines", _) => lines().map(Self::Lines),
            ("voice", _) => lines().map(Self::Voice),
            ("user", name) => Ok(Self::User(name.map(str::to_owned))),
            ("trunk", Some(name)) => Ok(Self::Trunk(name.into())),
            _ => Err("the destination is lines[:LINES], voice[:LINES], user[:NAME] or trunk:NAME"),
        }
    }
}

impl Trunk {
    pub(crate) fn is_named(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    fn read(text: &str) -> Result<Self, &'static str> {
        const FORM: &str = "write NAME=IP:PORT, as in carrier=192.0.2.5:5060";
        let (name, rest) = text.split_once('=').ok_or(FORM)?;
        let mut parts = rest.split(',').map(str::trim);
        let address = parts.next().and_then(|it| it.parse::<SocketAddr>().ok());
        let mut trunk = Self {
            name: name.trim().into(),
            peer: Peer {
                transport: Transport::Udp,
                address: address.filter(|_| !name.trim().is_empty()).ok_or(FORM)?,
            },
            is_clearmode: false,
        };
        for option in parts {
            match option.to_ascii_lowercase().as_str() {
                "udp" => trunk.peer.transport = Transport::Udp,
                "tcp" => trunk.peer.transport = Transport::Tcp,
                "tls" => trunk.peer.transport = Transport::Tls,
                "clearmode" => trunk.is_clearmode = true,
                _ => return Err("the options are udp, tcp, tls and clearmode"),
            }
        }
        Ok(trunk)
    }
}

macro_rules! read_from_text {
    ($($setting:ty),*) => {$(
        impl FromStr for $setting {
            type Err = InvalidRouting;

            fn from_str(text: &str) -> Result<Self, InvalidRouting> {
                Self::read(text).map_err(|fix| InvalidRouting { text: text.into(), fix })
            }
        }

        impl TryFrom<String> for $setting {
            type Error = InvalidRouting;

            fn try_from(text: String) -> Result<Self, InvalidRouting> {
                text.parse()
            }
        }
    )*};
}

read_from_text!(Route, Trunk);
