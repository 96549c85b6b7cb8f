//! The text encoding (H.248.1 Annex B).
//!
//! Decoding has two layers. A pest grammar finds the shape that all of Annex B shares,
//! `name = operand { items }`, in linear time. The readers then give each item its meaning
//! from where it stands, so a package may use any token as a name or value. Readers and writers
//! share one table of long and short tokens.

mod item;
mod keyword;
mod read;
pub(crate) mod sdp;
mod syntax;
mod token;
mod tree;
mod write;

pub use read::decode;
pub(crate) use read::read_property;
pub(crate) use write::spell_value;
pub use write::{Style, encode};

/// Writes a text message again in `style`.
///
/// Unlike [`decode`] and then [`encode`], this leaves a request that has no id without one.
///
/// # Errors
/// As for [`decode`].
pub fn restyle(octets: &[u8], style: Style) -> Result<String, crate::DecodeError> {
    let (message, unnumbered) = read::decode_noting_unnumbered(octets)?;
    Ok(write::encode_leaving_unnumbered(
        &message,
        &unnumbered,
        style,
    ))
}
