//! What all signalling entities act on: the two halves of the multiplex, SRP, and the owner's queues.

use std::time::Instant;

use h223::{ChannelFormat, Multiplexer};
use h245::Message;
use tracing::{debug, error};

use crate::backlog::Backlog;
use crate::reader::Reader;
use crate::srp::{self, Frame, Response, Transmit};
use crate::{Codec, Config, Direction, Event, LogicalChannel, Medium, Statistics};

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
    /// Decoder configurations for our channels.
    pub(crate) configurations: Vec<(Codec, Vec<u8>)>,
    messages_sent: u64,
    messages_dropped: u64,
}

impl Terminal {
    pub(crate) fn new(config: Config) -> Self {
        let (mut reader, mut multiplexer) = (Reader::default(), Multiplexer::new());
        reader.ignores_wnsrp = !config.wnsrp;
        multiplexer.set_framing(config.framing);
        Self {
            srp: srp::Sender::new(config.wnsrp),
            config,
            reader,
            multiplexer,
            peer_has_nsrp: true,
            events: Backlog::default(),
            trace: Backlog::default(),
            configurations: Vec::new(),
            messages_sent: 0,
            messages_dropped: 0,
        }
    }

    pub(crate) fn send(&mut self, message: impl Into<Message>) {
        let (message, mut octets) = (message.into(), Vec::new());
        if let Err(error) = h245::precompiled::encode(&message, &mut octets) {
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

    pub(crate) fn acknowledge(&mut self, number: u8, windowed: bool) {
        let response = match (windowed, self.peer_has_nsrp) {
            (true, _) => Response::Wnsrp { number },
            (_, true) => Response::Nsrp { number },
            _ => Response::Srp,
        };
        send_frame(
            &mut self.multiplexer,
            Transmit::Control(Frame::Response(response).encode()),
        );
    }

    pub(crate) fn send_due_commands(&mut self, now: Instant) {
        let send = |frame| send_frame(&mut self.multiplexer, frame);
        self.srp.send_due(&self.config.timers, now, send);
    }

    pub(crate) fn open_outgoing(
        &mut self,
        number: LogicalChannel,
        format: ChannelFormat,
        medium: Medium,
    ) {
        if let Err(error) = self
            .multiplexer
            .open(number, format, medium.queue_capacity())
        {
            error!(%error, %number, "cannot open a channel");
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
            resent_sdus: sent.resent_sdus,
            sent: sent.shares,
            overflows: read.overflows
                + self.messages_dropped
                + self.events.overflows
                + self.trace.overflows,
            ..read
        }
    }
}

/// A frame that a full queue refuses is like one lost on the bearer: SRP repeats the command.
fn send_frame(multiplexer: &mut Multiplexer, frame: Transmit) {
    let queued = match frame {
        Transmit::Control(frame) => multiplexer.send(LogicalChannel::CONTROL, &frame),
        Transmit::Probe(frame) => multiplexer.send_probe(&frame),
    };
    if let Err(error) = queued {
        debug!(%error, "an SRP frame is dropped");
    }
}
