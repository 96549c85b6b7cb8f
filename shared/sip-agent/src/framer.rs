//! Finds the messages in a TCP stream (RFC 3261 18.3).

use crate::Peer;
use crate::limits::MAX_MESSAGE;
use crate::message::{Head, body_offset};

/// A piece of the stream.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Frame {
    Message(Vec<u8>),
    /// A double CRLF, which is answered with a single one (RFC 5626 3.5.1).
    Ping,
    /// A message whose end cannot be found within the size limit. Nothing can follow it.
    Unframed(Vec<u8>),
}

#[derive(Debug, Default)]
pub(crate) struct Framer {
    buffer: Vec<u8>,
    /// How much of the buffer is known not to end the head, so that a trickle costs linear time.
    searched: usize,
    /// The length of the first message, once its head is in.
    length: Option<usize>,
}

impl Framer {
    pub fn push(&mut self, octets: &[u8]) {
        self.buffer.extend_from_slice(octets);
    }

    /// Whether a message has begun and not ended.
    pub fn is_partial(&self) -> bool {
        !self.buffer.is_empty()
    }

    pub fn next(&mut self, peer: Peer) -> Option<Frame> {
        let blank = self
            .buffer
            .iter()
            .take_while(|octet| b"\r\n".contains(octet))
            .count();
        self.buffer.drain(..blank);
        if blank >= 4 {
            return Some(Frame::Ping);
        }
        if self.length.is_none() {
            self.length = self.measure(peer);
        }
        match self.length? {
            length if length > MAX_MESSAGE => Some(Frame::Unframed(std::mem::take(self).buffer)),
            length if length > self.buffer.len() => None,
            length => {
                (self.searched, self.length) = (0, None);
                Some(Frame::Message(self.buffer.drain(..length).collect()))
            }
        }
    }

    fn measure(&mut self, peer: Peer) -> Option<usize> {
        let Some(offset) = body_offset(&self.buffer[self.searched..]) else {
            self.searched = self.buffer.len().saturating_sub(3);
            return (self.buffer.len() > MAX_MESSAGE).then_some(usize::MAX);
        };
        let body = Head::parse(&self.buffer, peer)
            .content_length()
            .unwrap_or(Some(usize::MAX));
        Some((self.searched + offset).saturating_add(body.unwrap_or(0)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Transport;

    #[test]
    fn messages_are_found_however_the_stream_is_cut() {
        let peer = Peer {
            transport: Transport::Tcp,
            address: "127.0.0.1:1".parse().unwrap(),
        };
        let messages = [
            "A sip:a SIP/2.0\r\nl: 6\r\n\r\n\r\n\r\nab",
            "B sip:b SIP/2.0\r\nX: y\r\n\r\n",
        ];
        let stream = messages.join("\r\n");
        for size in 1..=stream.len() {
            let (mut framer, mut frames) = (Framer::default(), Vec::new());
            for piece in stream.as_bytes().chunks(size) {
                framer.push(piece);
                frames.extend(std::iter::from_fn(|| framer.next(peer)));
            }
            assert_eq!(
                frames,
                messages.map(|message| Frame::Message(message.into()))
            );
            assert!(!framer.is_partial());
        }
    }
}
