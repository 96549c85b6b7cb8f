//! A listener to one direction of a call.

use h245::{Message, Request};

use crate::backlog::Backlog;
use crate::reader::{Control, Heard, Reader};
use crate::signalling::{channel_messages, incoming_entries};
use crate::{Framing, LogicalChannel, Media, Statistics};

/// An H.245 message that a [`Monitor`] has heard.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ControlMessage {
    /// Such as `request.openLogicalChannel`, or `undecodable`.
    pub name: String,
    /// Its encoding. If it is undecodable, all that was left of its frame.
    pub octets: Vec<u8>,
}

/// Reads one direction of a bearer and sends nothing.
///
/// It cannot hear the answers, so it takes each channel and multiplex entry as granted from the
/// moment that it is asked for. Between polls it keeps 256 messages and 256 KiB of media.
#[derive(Debug, Default)]
pub struct Monitor {
    reader: Reader,
    messages: Backlog<ControlMessage>,
}

impl Monitor {
    /// Begins hunting for a flag.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes the octets of the bearer, cut anywhere.
    pub fn handle_bearer(&mut self, mut octets: &[u8]) {
        while let Some(control) = self.reader.next_control(&mut octets) {
            if let Control::Command { messages, .. } = control {
                messages.into_iter().for_each(|heard| self.follow(heard));
            }
        }
    }

    /// The next H.245 message. One that SRP repeats comes once.
    pub fn poll_message(&mut self) -> Option<ControlMessage> {
        self.messages.pop()
    }

    /// The next SDU of a channel whose codec and adaptation layer are known.
    pub fn poll_media(&mut self) -> Option<Media<'_>> {
        self.reader.media.pop()
    }

    /// The level and bit order that it reads.
    pub fn framing(&self) -> Framing {
        self.reader.demultiplexer.framing()
    }

    /// The totals so far.
    pub fn statistics(&self) -> Statistics {
        let read = self.reader.statistics();
        Statistics {
            overflows: read.overflows + self.messages.overflows,
            ..read
        }
    }

    fn follow(&mut self, Heard { message, octets }: Heard) {
        let name = message
            .as_ref()
            .map_or_else(|| "undecodable".to_owned(), Message::name);
        self.messages.push(ControlMessage { name, octets });
        match message {
            Some(Message::Request(Request::OpenLogicalChannel(open))) => {
                let channel = channel_messages::describe(&open);
                if !channel.is_ok_and(|channel| self.reader.open(channel).is_ok()) {
                    self.reader.close(LogicalChannel(open.channel));
                }
            }
            Some(Message::Request(Request::CloseLogicalChannel(close))) => {
                self.reader.close(LogicalChannel(close.channel));
            }
            Some(Message::Request(Request::MultiplexEntrySend(send))) => {
                for entry in &send.entries {
                    incoming_entries::define(entry, &mut self.reader.demultiplexer);
                }
            }
            _ => {}
        }
    }
}
