//! What a server is set up with.

use std::str::FromStr;
use std::time::Duration;

use crate::Pool;

/// The most parties in a conference, whatever [`Config::max_parties`] says.
pub const MAX_PARTIES: usize = 64;
/// The longest name of a user or group, in octets.
pub const MAX_NAME: usize = 64;

/// The settings of a [`Server`](crate::Server).
#[derive(Clone, Debug)]
pub struct Config {
    /// The user part of the URI that takes an INVITE with a list of invitees.
    pub factory: String,
    /// Lists of invitees that are called by name.
    pub groups: Vec<Group>,
    /// Where group addresses come from.
    pub pool: Pool,
    /// The TTL of media packets.
    pub ttl: u8,
    /// The most parties in one conference, its initiator included.
    pub max_parties: usize,
    /// How long each step waits for a silent party.
    pub timers: Timers,
    /// Conference URIs are drawn from this.
    pub seed: u64,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            factory: "conference".to_owned(),
            groups: Vec::new(),
            pool: Pool::default(),
            ttl: 1,
            max_parties: 20,
            timers: Timers::default(),
            seed: 0,
        }
    }
}

/// The waits of a conference's set-up.
#[derive(Clone, Copy, Debug)]
pub struct Timers {
    /// For the invitees' 183. Theirs is not acknowledged meanwhile, so keep this well below 32 s.
    pub answer: Duration,
    /// For someone to confirm each component.
    pub confirmation: Duration,
    /// For the initiator's resources.
    pub reservation: Duration,
    /// For a party to pick up, from its INVITE.
    pub ringing: Duration,
}

impl Default for Timers {
    fn default() -> Self {
        Self {
            answer: Duration::from_secs(5),
            confirmation: Duration::from_secs(5),
            reservation: Duration::from_secs(20),
            ringing: Duration::from_secs(90),
        }
    }
}

/// A named list of users, written `NAME=member,member`.
#[derive(Clone, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Group {
    /// The user part that calls it.
    pub name: String,
    /// Users or numbers.
    pub members: Vec<String>,
}

/// Text that is not a [`Group`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "{0:?} is not a group; write NAME=member,member with 1 to {MAX_PARTIES} members, \
     and names of up to {MAX_NAME} octets without spaces, '@', ';' or '='"
)]
pub struct BadGroup(String);

impl FromStr for Group {
    type Err = BadGroup;

    fn from_str(text: &str) -> Result<Self, BadGroup> {
        let (name, members) = text.split_once('=').unwrap_or_default();
        let members = members.split(',').map(str::trim);
        let group = Self {
            name: name.trim().to_owned(),
            members: (members.filter(|it| !it.is_empty()).map(str::to_owned)).collect(),
        };
        let is_plain = |name: &String| {
            is_name(name) && !name.contains(|c: char| c.is_whitespace() || "@;=".contains(c))
        };
        let is_good = (1..=MAX_PARTIES).contains(&group.members.len())
            && group.members.iter().chain([&group.name]).all(is_plain);
        is_good.then_some(group).ok_or(BadGroup(text.to_owned()))
    }
}

impl TryFrom<String> for Group {
    type Error = BadGroup;

    fn try_from(text: String) -> Result<Self, BadGroup> {
        text.parse()
    }
}

pub(crate) fn is_name(text: &str) -> bool {
    (1..=MAX_NAME).contains(&text.len()) && !text.contains(char::is_control)
}
