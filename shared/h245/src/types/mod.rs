//! The types of H.245, by topic.

mod capability;
mod channel;
mod command;
mod foreign;
mod generic;
mod indication;
mod media;
mod message;
mod mode;
mod multiplex;
mod session;

pub use capability::*;
pub use channel::*;
pub use command::*;
pub use foreign::*;
pub use generic::*;
pub use indication::*;
pub use media::*;
pub use message::*;
pub use mode::*;
pub use multiplex::*;
pub use session::*;

use crate::per::{Key, Range, Size};
use crate::{Alternative, ObjectIdentifier, Octets, Opaque};

/// Channel 0 is the control channel, which no message can open or name.
type ChannelNumber = Range<1, 65535>;
type EntryNumber = Range<1, 15>;
type CapabilityNumber = Range<1, 65535>;
