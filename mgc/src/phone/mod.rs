//! IP phones (RFC 3054). A [`Phone`] keeps one device in step with what its user is doing, and a
//! [`PhoneCall`] joins two of them, or one and a SIP user.

mod audio;
mod call;
mod commands;
mod device;
mod directory;
mod party;
mod steps;

use std::collections::BTreeMap;
use std::net::SocketAddr;

pub(crate) use self::call::PhoneCall;
pub(crate) use self::commands::Tone;
pub(crate) use self::device::Phone;
pub(crate) use self::directory::Directory;
pub use self::directory::{DialPlan, Hotline, InvalidPhoneSetting, PhoneNumber};
pub(crate) use self::party::{Party, SipParty};

/// The registered phones, by the address that each speaks from.
pub(crate) type Phones = BTreeMap<SocketAddr, Phone>;
