//! What all signalling entities act on: the two halves of the multiplex, SRP, and the owner's queues.

use std::time::Instant;

use h223::Multiplexer;
use h245::Message;
use tracing::{debug, error};

use crate::backlog::Backlog;
use crate::reader::Reader;
use crate::srp::{self, Frame, Response};
use crate::{Config, Direction, Event, LogicalChannel, Statistics};

#[derive(Debug)]
pub(crate) struct Terminal {
    pub(crate) config: Config,
    pub(crate) reader: Reader,
    pub(crate) multiplexer: Multiplexer,
    pub(crate) srp: srp::Sender,
    /// Recorded terminals use NSRP from their first response, so it holds until the peer denies it.
    pub(crate) peer_has_nsrp: bool,
    pub(crate) events: Backlog<Event>,
    pub(crate) trace: Backlog<(Direction, Vec<u8>)>,
    messages_sent: u64,
    messages_dropped: u64,
}

impl Terminal {
    pub(crate) fn new(config: Config) -> Self {
        Self {
            config,
            reader: Reader::default(),
            multiplexer: Multiplexer::new(),
            srp: srp::Sender::default(),
            peer_has_nsrp: true,
            events: Backlog::default(),
            trace: Backlog::default(),
            messages_sent: 0,
            messages_dropped: 0,
        }
    }

    pub(crate) fn send(&mut self, message: impl Into<Message>) {
        let (message, mut octets) = (message.into(), Vec::new());
        if let Err(error) = message.encode(&mut octets) {
            return error!(%error, "cannot encode {}", message.name());
        }
        debug!(?message, "H.245 out");
        self.send_octets(octets);
    }

    pub(crate) fn send_octets(&mut self, octets: Vec<u8>) {
        if self.srp.is_full() {
            self.messages_dropped += 1;
            return;
        }
        self.messages_sent += 1;
        self.record(Direction::Out, &octets);
        self.srp.push(octets);
    }

    pub(crate) fn record(&mut self, direction: Direction, octets: &[u8]) {
        if self.config.keep_trace {
            self.trace.push((direction, octets.to_vec()));
        }
    }

    pub(crate) fn acknowledge(&mut self, number: u8) {
        let response = if self.peer_has_nsrp {
            Response::Nsrp { number }
        } else {
            Response::Srp
        };
        send_frame(&mut self.multiplexer, &Frame::Response(response).encode());
    }

    pub(crate) fn send_due_command(&mut self, now: Instant) {
        if let Some(frame) = self.srp.poll_command(&self.config.timers, now) {
            send_frame(&mut self.multiplexer, frame);
        }
    }

    pub(crate) fn statistics(&self) -> Statistics {
        let (read, sent) = (self.reader.statistics(), self.multiplexer.statistics());
        Statistics {
            pdus_sent: sent.pdus,
            stuffing_sent: sent.stuffing_pdus,
            unsent_sdus: sent.refused_sdus + sent.dropped_sdus,
            retransmissions: self.srp.retransmissions,
            messages_sent: self.messages_sent,
            overflows: read.overflows
                + self.messages_dropped
                + self.events.overflows
                + self.trace.overflows,
            ..read
        }
    }
}

/// A frame that a full queue refuses is like one lost on the bearer: SRP repeats the command.
fn send_frame(multiplexer: &mut Multiplexer, frame: &[u8]) {
    if let Err(error) = multiplexer.send(LogicalChannel::CONTROL, frame) {
        debug!(%error, "an SRP frame is dropped");
    }
}
