//! Decoding text by its shape.
//!
//! Nodes send the same few messages again and again, with other names, ids, times, counts and SDP in them.
//! What is left without those is the message's *shape*. The codec decodes the first message of a shape;
//! each further one only fills the blanks of that result, which then equals what the codec would
//! give. All else goes to the codec, so it alone refuses messages.

mod filling;
mod scan;
#[cfg(test)]
mod tests;
mod tree;

use std::borrow::Cow;
use std::ops::Range;

use h248_codec::{DecodeError, Message};

use self::filling::Filling;
use self::scan::Blank;
use self::tree::Tree;

/// With this many shapes known, all are forgotten and picked up afresh.
const MAX_SHAPES: usize = 1_024;

#[derive(Default)]
pub(crate) struct Shapes {
    known: Tree,
    /// The first of each shape.
    messages: Vec<Message>,
    /// Of the message at hand.
    blanks: Vec<(Blank, Range<usize>)>,
}

impl Shapes {
    /// Gives just what [`h248_codec::decode`] does.
    pub fn decode(&mut self, octets: &[u8]) -> Result<Cow<'_, Message>, DecodeError> {
        let Some(text) = scan::plain(octets) else {
            return h248_codec::decode(octets).map(Cow::Owned);
        };
        let known = self.known.find(octets, &mut self.blanks);
        if let Some(index) = known
            && Filling::new(text, &self.blanks)
                .message(&mut self.messages[index])
                .is_some()
        {
            return Ok(Cow::Borrowed(&self.messages[index]));
        }
        let decoded = h248_codec::decode(octets)?;
        if known.is_none() {
            self.learn(text, &decoded);
        }
        Ok(Cow::Owned(decoded))
    }

    /// Keeps a shape only if its blanks are just what the codec has read there.
    fn learn(&mut self, text: &str, decoded: &Message) -> Option<()> {
        let (blanks, mut copy) = (scan::blanks(text.as_bytes())?, decoded.clone());
        Filling::new(text, &blanks).message(&mut copy)?;
        if copy != *decoded {
            return None;
        }
        if self.messages.len() == MAX_SHAPES {
            *self = Self::default();
        }
        (self.known).insert(text.as_bytes(), &blanks, self.messages.len());
        self.messages.push(copy);
        Some(())
    }
}
