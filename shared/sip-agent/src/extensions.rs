//! The extensions that conferences need, and the calls that may use them.

use std::net::SocketAddr;

use crate::address::{self, Address};
use crate::draft::Draft;
use crate::message::Message;
use crate::recipients;

const RELIABILITY: &str = "100rel";
const PRECONDITIONS: &str = "precondition";
const RECIPIENTS: &str = "recipient-list-invite";
pub(crate) const OPTIONS: [&str; 3] = [RELIABILITY, PRECONDITIONS, RECIPIENTS];

/// The received calls that may use [`Extensions`]. Any other gets 420 if it requires one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Scope {
    /// Users in the Request-URI.
    pub callees: Vec<String>,
    /// Also every user that starts with this.
    pub prefix: Option<String>,
}

impl Scope {
    pub(crate) fn contains(&self, uri: &str) -> bool {
        let callee = address::user(uri);
        self.callees.contains(&callee)
            || (self.prefix.as_ref()).is_some_and(|prefix| callee.starts_with(prefix))
    }
}

/// What an INVITE says of an option tag.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Need {
    /// Nothing.
    #[default]
    Absent,
    /// It is in Supported.
    Supported,
    /// It is in Require.
    Required,
}

impl Need {
    pub(crate) fn of(message: &Message, option: &str) -> Self {
        let lists = |header| (message.head.list(header)).any(|it| it.eq_ignore_ascii_case(option));
        match (lists("Require"), lists("Supported")) {
            (true, _) => Self::Required,
            (false, true) => Self::Supported,
            (false, false) => Self::Absent,
        }
    }

    fn write(self, draft: Draft, option: &str) -> Draft {
        match self {
            Self::Absent => draft,
            Self::Supported => draft.header("Supported", option),
            Self::Required => draft.header("Require", option),
        }
    }
}

/// What an INVITE has beyond a plain call. A received one outside the [`Scope`] has the default.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Extensions {
    /// Reliable provisional responses (RFC 3262).
    pub reliability: Need,
    /// Preconditions (RFC 3312). They are in the SDP, and so are the user's to honour.
    pub preconditions: Need,
    /// The users in a list of recipients (RFC 5366). Hosts are not kept.
    pub recipients: Vec<String>,
    /// The user of a Contact with `isfocus` (RFC 4579), which names a conference.
    pub focus: Option<String>,
    /// The address at which a received INVITE reached us.
    pub host: Option<SocketAddr>,
}

impl Extensions {
    pub(crate) fn read(invite: &Message, recipients: Vec<String>, host: SocketAddr) -> Self {
        Self {
            reliability: Need::of(invite, RELIABILITY),
            preconditions: Need::of(invite, PRECONDITIONS),
            recipients,
            focus: focus_of(invite),
            host: Some(host),
        }
    }

    /// The headers and body of an INVITE to `host`.
    pub(crate) fn write(&self, offer: &str, host: SocketAddr) -> Draft {
        let draft = self.reliability.write(Draft::default(), RELIABILITY);
        let draft = self.preconditions.write(draft, PRECONDITIONS);
        match self.recipients.is_empty() {
            true => draft.sdp(offer),
            false => {
                let draft = Need::Required.write(draft, RECIPIENTS);
                recipients::write(draft, offer, &self.recipients, host)
            }
        }
    }
}

pub(crate) fn focus_of(message: &Message) -> Option<String> {
    let contact = Address::parse(message.head.list("Contact").next()?)?;
    (contact.parameter("isfocus")).map(|_| address::user(contact.uri))
}
