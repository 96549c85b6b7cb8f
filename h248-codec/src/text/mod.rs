//! The text encoding (H.248.1 Annex B).
//!
//! Decoding has two layers. A pest grammar finds the shape that all of Annex B shares,
//! `name = operand { items }`, without backtracking. The readers then give each item its meaning
//! from where it stands, so a package may use any token as a name or value. Readers and writers
//! share one table of long and short tokens.

mod item;
mod keyword;
mod read;
mod sdp;
mod syntax;
mod token;
mod write;

pub use read::decode;
pub use write::{Style, encode};
