//! Encodes from a table what is the same in every call.
//!
//! [`encode`] gives what [`Message::encode`] gives, errors included. It copies the octets that the
//! encoder made earlier, and patches the sequence, channel or determination number into them.
//!
//! Short messages, such as acknowledgements, are all compiled on first use. Capability sets,
//! channel requests, multiplex entries with their acknowledgements, and vendor identifications
//! are learned as they are sent: the first [`MAX_LEARNED`] of each of these five kinds, if they have
//! at most [`MAX_LEARNED_OCTETS`] octets. Nothing is forgotten, so a lookup takes no lock. Every
//! other message goes to the encoder.

mod fixed;
mod learned;
mod template;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use crate::{Error, Message};
use fixed::Fixed;
use learned::Learned;

/// How many messages of one kind are learned. A call has one or two of each.
pub const MAX_LEARNED: usize = 32;
/// The longest message that is learned. The capability sets of real phones have about 130 octets.
pub const MAX_LEARNED_OCTETS: usize = 512;

/// Appends the message, by way of the process's table. On an error nothing is appended.
///
/// ```
/// use h245::{Response, Sequenced, precompiled};
///
/// let mut frame = Vec::new();
/// let ack = Response::TerminalCapabilitySetAck(Sequenced::new(7));
/// precompiled::encode(&ack.into(), &mut frame)?;
/// assert_eq!(frame, [0x21, 0x80, 0x07]);
/// # Ok::<(), h245::Error>(())
/// ```
pub fn encode(message: &Message, frame: &mut Vec<u8>) -> Result<(), Error> {
    static TABLE: LazyLock<Table> = LazyLock::new(Table::default);
    TABLE.encode(message, frame)
}

#[derive(Default)]
struct Table {
    fixed: Fixed,
    learned: Learned,
}

impl Table {
    fn encode(&self, message: &Message, frame: &mut Vec<u8>) -> Result<(), Error> {
        if self.write(message, frame).is_some() {
            return Ok(());
        }
        let start = frame.len();
        message.encode(frame)?;
        if frame.len() - start <= MAX_LEARNED_OCTETS {
            self.learned.learn(message);
        }
        Ok(())
    }

    /// Appends the message if the table has it.
    fn write(&self, message: &Message, frame: &mut Vec<u8>) -> Option<()> {
        (self.fixed.write(message, frame)).or_else(|| self.learned.write(message, frame))
    }
}
