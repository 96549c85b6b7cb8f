//! The binary encoding (H.248.1 Annex A).
//!
//! One pass turns the octets into a tree of elements and enforces the limits. Each type of the
//! model then reads and writes itself through one trait, the two directions side by side. The
//! syntax has automatic tags, so a field or alternative goes by its position, and later versions
//! only append. Names and the types of values come from [`crate::packages`].

mod action;
mod audit;
mod command;
mod descriptor;
mod element;
mod event;
mod form;
mod media;
mod message;
mod name;
mod origin;
mod parameter;
mod sdp;
mod service_change;
mod signal;
mod tree;
mod value;
mod writer;

use crate::*;
use origin::Origin;
use tree::Tree;
use writer::Writer;

/// How much of an oversized message is read to learn whom to answer.
const PREVIEW_LEN: usize = 512;

/// Decodes one message.
///
/// Lengths may be short, long or indefinite, and strings constructed. Values may be double-wrapped
/// or bare text. Trailing NULs, unknown fields of a sequence and `nonStandardData` are ignored.
/// What a later version added is accepted under any version.
///
/// # Errors
/// The octets break the syntax, have an unknown version, are longer than [`MAX_MESSAGE_LEN`] or
/// nest deeper than [`MAX_DEPTH`].
pub fn decode(octets: &[u8]) -> Result<Message, DecodeError> {
    if octets.len() > MAX_MESSAGE_LEN {
        let (tree, _) = Tree::parse(&octets[..PREVIEW_LEN]);
        return Err(Origin::of(&tree, 0).error(DecodeCause::TooLarge(octets.len()), None));
    }
    let (tree, framing) = Tree::parse(octets);
    let message = framing.and_then(|()| tree.root()?.read());
    message.map_err(|fault| Origin::of(&tree, fault.at).explain(&fault))
}

/// Encodes a message, with definite lengths and double-wrapped values.
///
/// A value that does not fit its item's type goes as a string, for the peer to judge.
///
/// # Errors
/// The message holds a name, termination id or construct that has no binary form.
pub fn encode(message: &Message) -> Result<Vec<u8>, EncodeError> {
    let mut writer = Writer::new(message.version);
    writer.member(message);
    writer.finish()
}
