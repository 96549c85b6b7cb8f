//! Encoding, and the queue of messages for the transport.

use std::collections::VecDeque;
use std::net::SocketAddr;

use h248_codec::text::{self, Style};
use h248_codec::{Body, Message, Mid};
use telemetry::{IntCounter, Registry};

use crate::event::Envelope;
use crate::{Config, Transmit};

/// The only place that knows how our messages are encoded.
pub(crate) struct Outbox {
    mid: Mid,
    style: Style,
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
            style: config.style,
            queue: VecDeque::new(),
            octets: 0,
            max_octets: config.limits.queued_octets,
            sent: registry.counter("h248_messages_sent_total", "H.248 messages sent"),
            dropped: registry.counter(
                "h248_messages_dropped_total",
                "H.248 messages lost to a full send queue",
            ),
        }
    }

    pub fn encode(&self, version: u8, body: impl Into<Body>) -> Vec<u8> {
        let message = Message::new(version, self.mid.clone(), body);
        text::encode(&message, self.style).into_bytes()
    }

    /// Sends a message that is never repeated.
    pub fn send(&mut self, to: Envelope, body: impl Into<Body>) {
        self.push(to.peer, self.encode(to.version, body));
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
