//! H.245 messages in aligned PER.
//!
//! One type matters: a [`Message`] is decoded from the front of a frame, or encoded onto the end of
//! one. The other types are its parts, named as H.245 names them.
//!
//! Everything that 3G-324M uses is typed. So is every root alternative, since PER cannot skip one.
//! Other extensions stay [`Opaque`], and a peer's extension bitmap keeps its length, so a message
//! of any H.245 version encodes back to the octets that it came as. Only what is not canonical
//! PER comes back changed, such as padding that is not zero or a number with a leading zero octet.
//!
//! [`precompiled::encode`] gives the same octets from a table, for messages that recur in every call.
//!
//! In both directions a message has at most [`MAX_OCTETS`] octets and [`MAX_DEPTH`] levels, and a
//! type at most 64 extensions. Beyond that is an [`Error`], which names the place.
//!
//! ```
//! use h245::{Message, Response, Sequenced};
//!
//! let (message, length) = Message::decode(&[0x21, 0x80, 0x01, 0x20, 0xA0])?;
//! let ack = Response::TerminalCapabilitySetAck(Sequenced::new(1));
//! assert_eq!((message, length), (Message::Response(ack), 3));
//! # Ok::<(), h245::Error>(())
//! ```

#[macro_use]
mod per;
pub mod precompiled;
mod types;

pub use per::{
    Alternative, Error, Extension, Extensions, MAX_DEPTH, MAX_OCTETS, ObjectIdentifier, Octets,
    Opaque,
};
pub use types::*;
