//! Which phone has which number, and the digit map that follows from the numbers.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use h248_codec::{DigitMapValue, Mid, Transaction, text};

use crate::number::MAX_LENGTH;

/// With more numbers, or a longer map, every number ends with `#` or a timeout.
const MAX_MAPPED_NUMBERS: usize = 256;
const MAX_MAP_OCTETS: usize = 512;
/// Any further keys, up to `#`.
const UNTIL_HASH: &str = "[0-9E].F";
/// Seconds for the first digit.
const START_TIME: u8 = 20;
/// Seconds for each later one.
const DIGIT_TIME: u8 = 4;

/// A text that is not a [`PhoneNumber`], a [`Hotline`] or a [`DialPlan`].
#[derive(Debug, thiserror::Error)]
#[error("cannot read {text:?}: write {form}")]
pub struct InvalidPhoneSetting {
    text: String,
    form: &'static str,
}

macro_rules! setting {
    ($name:ident, $form:literal) => {
        impl FromStr for $name {
            type Err = InvalidPhoneSetting;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                Self::read(text).ok_or_else(|| InvalidPhoneSetting {
                    text: text.to_owned(),
                    form: $form,
                })
            }
        }

        impl TryFrom<String> for $name {
            type Error = InvalidPhoneSetting;

            fn try_from(text: String) -> Result<Self, Self::Error> {
                text.parse()
            }
        }
    };
}

setting!(
    PhoneNumber,
    "NUMBER=ADDR or NUMBER=mId, as in 101=192.0.2.7:2944 or 101=<desk.example>"
);
setting!(Hotline, "NUMBER=DESTINATION, as in 101=102 or 101=alice");
setting!(
    DialPlan,
    "an H.248 digit map, as in (1xx|0x.F) or T:10,(1xx)"
);

fn is_number(text: &str) -> bool {
    (1..=MAX_LENGTH).contains(&text.len()) && text.bytes().all(|key| key.is_ascii_digit())
}

fn assignment(text: &str) -> Option<(String, &str)> {
    let (number, value) = text.split_once('=')?;
    let (number, value) = (number.trim(), value.trim());
    (is_number(number) && !value.is_empty()).then(|| (number.to_owned(), value))
}

/// `NUMBER=ADDR` or `NUMBER=mId`: the number of the phone that registers from there, or so named.
#[derive(Clone, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct PhoneNumber {
    number: String,
    phone: Mid,
}

impl PhoneNumber {
    fn read(text: &str) -> Option<Self> {
        let (number, phone) = assignment(text)?;
        let host = |address| Mid::Ip {
            address,
            port: None,
        };
        let address = phone.parse::<SocketAddr>().map(Mid::from);
        let address = address.or_else(|_| phone.parse::<IpAddr>().map(host));
        let phone = address.ok().or_else(|| phone.parse().ok())?;
        Some(Self { number, phone })
    }

    fn names(&self, mid: &Mid, source: SocketAddr) -> bool {
        self.phone == *mid || self.phone.socket_addr(source.port()) == Some(source)
    }
}

/// `NUMBER=DESTINATION`: the phone or SIP user that a phone calls without dialling.
#[derive(Clone, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Hotline {
    number: String,
    destination: String,
}

impl Hotline {
    fn read(text: &str) -> Option<Self> {
        let (number, destination) = assignment(text)?;
        Some(Self {
            number,
            destination: destination.to_owned(),
        })
    }
}

/// The digit map by which phones collect a number (RFC 3525 7.1.14).
#[derive(Clone, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct DialPlan(DigitMapValue);

impl DialPlan {
    fn read(plan: &str) -> Option<Self> {
        let carrier = format!("!/2 mgc T=1{{C=-{{MF=ui{{DM={{{plan}}}}}}}}}");
        let message = text::decode(carrier.as_bytes())
            .ok()
            .filter(|_| !plan.contains('}'))?;
        let [Transaction::Request(request)] = message.transactions() else {
            return None;
        };
        let map = request.commands().next()?.digit_map()?.value.clone()?;
        let list = map
            .body
            .strip_prefix('(')
            .and_then(|body| body.strip_suffix(')'));
        let is_valid = list.map_or_else(
            || is_pattern(&map.body),
            |list| list.split('|').all(is_pattern),
        );
        is_valid.then_some(Self(map))
    }
}

/// Whether this is one alternative of a digit map: positions, each perhaps followed by a dot.
fn is_pattern(pattern: &str) -> bool {
    let is_symbol = |symbol: char| matches!(symbol.to_ascii_uppercase(), '0'..='9' | 'A'..='L' | 'S' | 'X' | 'Z');
    let is_set = |set: &str| !set.is_empty() && set.chars().all(|key| key == '-' || is_symbol(key));
    let mut rest = pattern;
    loop {
        let set = rest
            .strip_prefix('[')
            .and_then(|rest| rest.split_once(']'))
            .filter(|(set, _)| is_set(set));
        let Some(after) = set.map(|(_, after)| after).or(rest.strip_prefix(is_symbol)) else {
            return false;
        };
        rest = after.strip_prefix('.').unwrap_or(after);
        if rest.is_empty() {
            return true;
        }
    }
}

#[derive(Debug)]
pub(crate) struct Directory {
    assigned: Vec<PhoneNumber>,
    hotlines: Vec<Hotline>,
    plan: Option<DialPlan>,
    /// Each known number, and its phone while that is registered.
    numbers: BTreeMap<String, Option<SocketAddr>>,
}

impl Directory {
    pub fn new(config: &crate::Config) -> Self {
        Self {
            assigned: config.phones.clone(),
            hotlines: config.hotlines.clone(),
            plan: config.digit_map.clone(),
            numbers: config
                .phones
                .iter()
                .map(|phone| (phone.number.clone(), None))
                .collect(),
        }
    }

    fn is_assigned(&self, number: &str) -> bool {
        self.assigned.iter().any(|phone| phone.number == number)
    }

    /// The number of a phone that registers. It cannot claim one that is assigned to another.
    pub fn number_of(&self, mid: &Mid, source: SocketAddr) -> Option<String> {
        if let Some(phone) = self.assigned.iter().find(|phone| phone.names(mid, source)) {
            return Some(phone.number.clone());
        }
        let Mid::Domain { name, .. } = mid else {
            return None;
        };
        let label = name.as_str().split('.').next()?;
        (is_number(label) && !self.is_assigned(label)).then(|| label.to_owned())
    }

    pub fn hotline(&self, number: &str) -> Option<String> {
        let hotline = self.hotlines.iter().find(|line| line.number == number)?;
        Some(hotline.destination.clone())
    }

    /// Of two phones with one number, the later gets its calls.
    pub fn enter(&mut self, number: &str, phone: SocketAddr) {
        if let Some(Some(other)) = self.numbers.insert(number.to_owned(), Some(phone)) {
            tracing::warn!(number, gateway = %phone, %other, "two phones have one number");
        }
    }

    pub fn remove(&mut self, number: &str, phone: SocketAddr) {
        if self.locate(number) == Some(phone) {
            match self.is_assigned(number) {
                true => self.numbers.insert(number.to_owned(), None),
                false => self.numbers.remove(number),
            };
        }
    }

    pub fn knows(&self, number: &str) -> bool {
        self.numbers.contains_key(number)
    }

    pub fn locate(&self, number: &str) -> Option<SocketAddr> {
        *self.numbers.get(number)?
    }

    pub fn digit_map(&self) -> DigitMapValue {
        if let Some(DialPlan(plan)) = &self.plan {
            return plan.clone();
        }
        let body = self
            .exact_patterns()
            .filter(|body| body.len() <= MAX_MAP_OCTETS);
        DigitMapValue {
            start_timer: Some(START_TIME),
            short_timer: Some(DIGIT_TIME),
            long_timer: Some(DIGIT_TIME),
            duration_timer: None,
            body: format!("({})", body.as_deref().unwrap_or(UNTIL_HASH)),
        }
    }

    /// A number completes at once only if no other pattern could go on from it. So the open
    /// patterns branch off from each prefix of the known numbers, by the keys that none has there.
    fn exact_patterns(&self) -> Option<String> {
        if !(1..=MAX_MAPPED_NUMBERS).contains(&self.numbers.len()) {
            return None;
        }
        let mut branches = BTreeMap::<&str, BTreeSet<char>>::new();
        for number in self.numbers.keys() {
            for (length, key) in number.char_indices() {
                branches.entry(&number[..length]).or_default().insert(key);
            }
        }
        let mut patterns = Vec::new();
        for (prefix, known) in branches {
            let completes = |key: &&char| self.knows(&format!("{prefix}{key}"));
            let last = String::from_iter(known.iter().filter(completes));
            patterns.extend((!last.is_empty()).then(|| format!("{prefix}[{last}]")));
            let others = "0123456789E".replace(|key| known.contains(&key), "");
            patterns.push(format!("{prefix}[{others}]{UNTIL_HASH}"));
        }
        Some(patterns.join("|"))
    }
}
