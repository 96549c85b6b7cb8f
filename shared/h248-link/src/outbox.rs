//! Encoding, and the queue of messages for the transport.

use std::collections::VecDeque;
use std::net::SocketAddr;

use h248_codec::{Body, EncodeError, Message, Mid};
use telemetry::{IntCounter, Registry};

use crate::event::{Dialect, Envelope};
use crate::{Config, Transmit};

/// The only place that knows how our messages are encoded.
pub(crate) struct Outbox {
    mid: Mid,
    queue: VecDeque<Transmit>,
    octets: usize,
    max_octets: usize,
    sent: IntCounter,
    dropped: IntCounter,
}

impl Outbox {
    pub fn new(config: &Config, registry: &Registry) -> Self {
        Self {
            mid: config.mid.clone(),
            queue: VecDeque::new(),
            octets: 0,
            max_octets: config.limits.queued_octets,
            sent: registry.counter("h248_messages_sent_total", "H.248 messages sent"),
            dropped: registry.counter(
                "h248_messages_dropped_total",
                "H.248 messages lost to a full send queue or to their encoding",
            ),
        }
    }

    /// The octets of a message, or why the dialect cannot express it.
    pub fn encode(&self, dialect: Dialect, body: impl Into<Body>) -> Result<Vec<u8>, EncodeError> {
        let message = Message::new(dialect.version, self.mid.clone(), body);
        h248_codec::encode(&message, dialect.encoding.into())
    }

    /// Sends a message that is never repeated.
    pub fn send(&mut self, to: Envelope, body: impl Into<Body>) {
        match self.encode(to.dialect, body) {
            Ok(payload) => self.push(to.peer, payload),
            Err(_) => self.dropped.inc(),
        }
    }

    pub fn push(&mut self, to: SocketAddr, payload: Vec<u8>) {
        if self.octets + payload.len() > self.max_octets {
            return self.dropped.inc();
        }
        self.octets += payload.len();
        self.queue.push_back(Transmit { to, payload });
    }

    pub fn pop(&mut self) -> Option<Transmit> {
        let transmit = self.queue.pop_front()?;
        self.octets -= transmit.payload.len();
        self.sent.inc();
        Some(transmit)
    }
}
