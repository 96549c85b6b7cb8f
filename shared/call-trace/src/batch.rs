//! Some frames in a row, dissected.
//!
//! A batch passes from one core to another, and each cache line of it costs about as much as
//! reading a header does. So its parts are small, lie in a few lists, and refer to each other by
//! [`Span`]. What is rare is boxed.

use std::ops::Range;

use crate::parties::{Packed, Parties};
use crate::{Message, Protocol, Time, h248, sip};

/// Some neighbours in a list.
#[derive(Clone, Copy)]
pub(crate) struct Span(u32, u32);

impl Span {
    /// From `start` to the end of the list.
    pub fn tail<T>(list: &[T], start: usize) -> Self {
        Self(start as u32, list.len() as u32)
    }

    /// Appends to the list.
    pub fn keep<T: Clone>(list: &mut Vec<T>, items: &[T]) -> Self {
        list.extend_from_slice(items);
        Self::tail(list, list.len() - items.len())
    }

    pub fn range(self) -> Range<usize> {
        self.0 as usize..self.1 as usize
    }

    pub fn of<T>(self, list: &[T]) -> &[T] {
        &list[self.range()]
    }
}

/// What a message holds. A span is of the batch's octets.
pub(crate) enum Content {
    Sip(sip::Outline),
    H248(h248::Outline),
    /// ISUP, BICC or SCCP, between two point codes.
    Ss7([u32; 2], Span),
    /// A datagram that is no signalling.
    Media(Span),
    /// H.245 that our gateway recorded under the name of its line.
    Line {
        line: String,
        sent: bool,
        octets: Span,
    },
}

/// A [`Message`] without its label.
pub(crate) struct Head {
    frame: usize,
    time: Time,
    ends: [Packed; 2],
    protocol: Protocol,
    /// Its earlier frames and its text.
    rarities: Option<Box<(Vec<usize>, Option<String>)>>,
}

#[derive(Default)]
pub(crate) struct Batch {
    /// The time of each frame, and how many messages it completes.
    pub frames: Vec<(Time, usize)>,
    /// Those beyond the frames' share were complete only when the capture ended.
    pub messages: Vec<(Head, Content)>,
    parties: Parties,
    pub octets: Vec<u8>,
    pub sip: sip::Parts,
    pub h248: h248::Parts,
}

impl Batch {
    pub fn push(&mut self, message: Message, content: Content) {
        let is_plain = message.text.is_none() && message.earlier_frames.is_empty();
        let head = Head {
            frame: message.frame,
            time: message.time,
            ends: self.parties.pack_ends(&message),
            protocol: message.protocol,
            rarities: (!is_plain).then(|| (message.earlier_frames, message.text).into()),
        };
        self.messages.push((head, content));
    }

    pub fn message(&self, head: &Head) -> Message {
        let ends = head.ends.map(|end| self.parties.unpack(end));
        let mut message = Message::new(head.protocol, head.frame, head.time, ends);
        if let Some(rarities) = head.rarities.as_deref() {
            (message.earlier_frames, message.text) = rarities.clone();
        }
        message
    }

    pub fn clear(&mut self) {
        self.frames.clear();
        self.messages.clear();
        self.parties = Parties::default();
        self.octets.clear();
        self.sip.clear();
        self.h248.clear();
    }
}
