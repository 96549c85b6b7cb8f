//! Our one-way logical channels (H.245 C.4), and the peer's requests to close them (C.6).

use std::time::Instant;

use h223::{AdaptationLayer, ChannelFormat};
use h245::{
    CloseLogicalChannel, CloseReason, CloseSource, DataType, ForChannel, ForwardMultiplex,
    ForwardParameters, H223Parameters, OpenLogicalChannel, Request, RequestChannelCloseReject,
    Response,
};

use super::capability_exchange::CapabilityExchange;
use super::outgoing_entries::{Answer, OutgoingEntries};
use crate::reader::Channel;
use crate::terminal::Terminal;
use crate::{Codec, Direction, Event, LogicalChannel, Medium};

/// How we carry a medium.
fn usual_format(medium: Medium) -> ChannelFormat {
    let (layer, segmentable) = match medium {
        Medium::Audio => (AdaptationLayer::Al2, false),
        Medium::Video => (AdaptationLayer::Al2Sequenced, true),
    };
    ChannelFormat { layer, segmentable }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Requested {
        deadline: Instant,
    },
    /// It still waits for its multiplex entry.
    Acknowledged,
    Open,
}

/// A closed channel is forgotten.
#[derive(Debug, Default)]
pub(crate) struct OutgoingChannels(Vec<(Channel, State)>);

impl OutgoingChannels {
    /// Asks for one channel for each medium that has a codec in common.
    pub(super) fn request(
        &mut self,
        capabilities: &CapabilityExchange,
        terminal: &mut Terminal,
        now: Instant,
    ) -> Vec<Channel> {
        let first = terminal.config.first_channel.0.clamp(1, u16::MAX - 1);
        let deadline = now + terminal.config.timers.response;
        for (medium, number) in Medium::ALL
            .into_iter()
            .zip([first, first + 1].map(LogicalChannel))
        {
            if let Some((codec, data_type)) = capabilities.choose(medium, &terminal.config.codecs) {
                let channel = Channel {
                    number,
                    codec,
                    format: usual_format(medium),
                };
                terminal.send(open_request(channel, data_type));
                self.0.push((channel, State::Requested { deadline }));
            }
        }
        self.0.iter().map(|(channel, _)| *channel).collect()
    }

    pub(super) fn handle_ack(&mut self, number: u16) {
        for (channel, state) in &mut self.0 {
            if channel.number.0 == number && *state != State::Open {
                *state = State::Acknowledged;
            }
        }
    }

    pub(super) fn handle_reject(&mut self, number: u16, terminal: &mut Terminal) {
        if let Some(channel) = self.remove(number) {
            release(channel, terminal);
        }
    }

    pub(super) fn handle_close_request(&mut self, number: u16, terminal: &mut Terminal) {
        if let Some(channel) = self.remove(number) {
            terminal.send(Response::RequestChannelCloseAck(ForChannel::new(number)));
            send_close(channel, CloseSource::User, terminal);
            release(channel, terminal);
        } else {
            let reject = RequestChannelCloseReject {
                channel: number,
                ..Default::default()
            };
            terminal.send(Response::RequestChannelCloseReject(reject));
        }
    }

    /// Opens each channel whose entry is accepted too, and withdraws each that never can open.
    pub(super) fn advance(
        &mut self,
        entries: &OutgoingEntries,
        terminal: &mut Terminal,
        now: Instant,
    ) {
        self.0.retain_mut(|&mut (channel, ref mut state)| {
            let source = match (*state, entries.answer(channel.codec.medium())) {
                (State::Requested { deadline }, _) if now >= deadline => CloseSource::Lcse,
                (_, Answer::Refused) => CloseSource::User,
                (State::Acknowledged, Answer::Accepted) => {
                    *state = State::Open;
                    open(channel, terminal);
                    return true;
                }
                _ => return true,
            };
            send_close(channel, source, terminal);
            release(channel, terminal);
            false
        });
    }

    pub(crate) fn codec(&self, number: LogicalChannel) -> Option<Codec> {
        let open = self
            .0
            .iter()
            .find(|(channel, state)| channel.number == number && *state == State::Open);
        open.map(|(channel, _)| channel.codec)
    }

    /// Tells the peer that all of them close.
    pub(crate) fn send_closes(&self, terminal: &mut Terminal) {
        for (channel, _) in &self.0 {
            send_close(*channel, CloseSource::User, terminal);
        }
    }

    /// Stops their media at the end of the session.
    pub(crate) fn stop(&self, terminal: &mut Terminal) {
        for (channel, _) in &self.0 {
            terminal.multiplexer.close(channel.number);
        }
    }

    fn remove(&mut self, number: u16) -> Option<Channel> {
        let index = self
            .0
            .iter()
            .position(|(channel, _)| channel.number.0 == number)?;
        Some(self.0.remove(index).0)
    }
}

fn open_request(Channel { number, format, .. }: Channel, data_type: DataType) -> Request {
    let adaptation_layer = match format.layer {
        AdaptationLayer::Al1 => h245::AdaptationLayer::Al1Framed,
        AdaptationLayer::Al2 => h245::AdaptationLayer::Al2WithoutSequenceNumbers,
        AdaptationLayer::Al2Sequenced => h245::AdaptationLayer::Al2WithSequenceNumbers,
    };
    let multiplex = H223Parameters {
        adaptation_layer,
        segmentable: format.segmentable,
        ..Default::default()
    };
    let forward = ForwardParameters {
        data_type,
        multiplex: ForwardMultiplex::H223(multiplex),
        ..Default::default()
    };
    Request::OpenLogicalChannel(OpenLogicalChannel {
        channel: number.0,
        forward,
        ..Default::default()
    })
}

fn open(
    Channel {
        number,
        codec,
        format,
    }: Channel,
    terminal: &mut Terminal,
) {
    const { assert!(Medium::ALL.len() < h223::MAX_CHANNELS) };
    if terminal
        .multiplexer
        .open(number, format, codec.medium().queue_capacity())
        .is_ok()
    {
        terminal.events.push(Event::ChannelOpened {
            channel: number,
            direction: Direction::Out,
            codec,
        });
    }
}

fn send_close(channel: Channel, source: CloseSource, terminal: &mut Terminal) {
    let reason = Some(CloseReason::Unstated);
    let close = CloseLogicalChannel {
        channel: channel.number.0,
        source,
        reason,
        ..Default::default()
    };
    terminal.send(Request::CloseLogicalChannel(close));
}

fn release(Channel { number, codec, .. }: Channel, terminal: &mut Terminal) {
    terminal.multiplexer.close(number);
    terminal.events.push(Event::ChannelClosed {
        channel: number,
        direction: Direction::Out,
        codec,
    });
}
