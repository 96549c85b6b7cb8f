//! What our owner asks of the peer: the outgoing sides of request close (H.245 C.6), request
//! multiplex entry (C.8), mode request (C.9) and maintenance loop (C.11).

use std::mem::discriminant;
use std::time::Instant;

use h245::{
    Command, Empty, ForChannel, ForEntries, Indication, LoopKind, MaintenanceLoop, Message,
    Request, RequestMode, Response,
};

use super::mode_request;
use crate::terminal::Terminal;
use crate::{Codec, Event, LogicalChannel};

/// A request to the peer, which [`Event::Answered`] follows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ask {
    /// To close a channel of its own.
    Close(LogicalChannel),
    /// To send one of its multiplex entries, 1 to 15, again.
    Entry(u8),
    /// To send these codecs, and nothing else.
    Mode(Codec, Option<Codec>),
    /// To send back what comes on a channel of ours.
    Loop(LogicalChannel),
}

/// One request of each kind can be open. A second replaces the first.
#[derive(Debug, Default)]
pub(crate) struct Asking {
    open: Vec<(Ask, Instant)>,
    /// Of the latest mode request.
    sequence_number: u8,
}

impl Asking {
    pub(crate) fn ask(&mut self, ask: Ask, terminal: &mut Terminal, now: Instant) {
        self.open
            .retain(|(open, _)| discriminant(open) != discriminant(&ask));
        self.open.push((ask, now + terminal.config.timers.response));
        terminal.send(match ask {
            Ask::Close(channel) => Request::RequestChannelClose(ForChannel::new(channel.0)),
            Ask::Entry(number) => Request::RequestMultiplexEntry(entry(number)),
            Ask::Loop(channel) => Request::MaintenanceLoopRequest(MaintenanceLoop {
                kind: LoopKind::MediaLoop(channel.0),
                ..Default::default()
            }),
            Ask::Mode(first, second) => {
                self.sequence_number = self.sequence_number.wrapping_add(1);
                let codecs = std::iter::once(first).chain(second);
                Request::RequestMode(RequestMode {
                    sequence_number: self.sequence_number,
                    modes: vec![codecs.filter_map(mode_request::element).collect()],
                    ..Default::default()
                })
            }
        });
    }

    /// An answer to nothing that is open is passed over.
    pub(super) fn handle_response(&mut self, response: &Response, terminal: &mut Terminal) {
        let latest = self.sequence_number;
        let verdict = |ask: Ask| match (ask, response) {
            (Ask::Close(own), Response::RequestChannelCloseAck(it)) => {
                (it.channel == own.0).then_some(true)
            }
            (Ask::Close(own), Response::RequestChannelCloseReject(it)) => {
                (it.channel == own.0).then_some(false)
            }
            (Ask::Entry(own), Response::RequestMultiplexEntryAck(it)) => {
                it.numbers.contains(&own).then_some(true)
            }
            (Ask::Entry(own), Response::RequestMultiplexEntryReject(it)) => {
                it.numbers.contains(&own).then_some(false)
            }
            (Ask::Mode(..), Response::RequestModeAck(it)) => {
                (it.sequence_number == latest).then_some(true)
            }
            (Ask::Mode(..), Response::RequestModeReject(it)) => {
                (it.sequence_number == latest).then_some(false)
            }
            (Ask::Loop(_), Response::MaintenanceLoopAck(_)) => Some(true),
            (Ask::Loop(_), Response::MaintenanceLoopReject(_)) => Some(false),
            _ => None,
        };
        self.open.retain(|&(ask, _)| {
            let answered = verdict(ask).map(|granted| Event::Answered { ask, granted });
            answered.map(|event| terminal.events.push(event)).is_none()
        });
    }

    pub(super) fn run_timer(&mut self, terminal: &mut Terminal, now: Instant) {
        for (ask, _) in self.open.extract_if(.., |(_, deadline)| now >= *deadline) {
            terminal.send(withdrawal(ask));
            terminal.events.push(Event::Answered {
                ask,
                granted: false,
            });
        }
    }
}

fn entry(number: u8) -> ForEntries {
    ForEntries {
        numbers: vec![number],
        ..Default::default()
    }
}

fn withdrawal(ask: Ask) -> Message {
    match ask {
        Ask::Close(channel) => {
            Indication::RequestChannelCloseRelease(ForChannel::new(channel.0)).into()
        }
        Ask::Entry(number) => Indication::RequestMultiplexEntryRelease(entry(number)).into(),
        Ask::Mode(..) => Indication::RequestModeRelease(Empty::default()).into(),
        Ask::Loop(_) => Command::MaintenanceLoopOffCommand(Empty::default()).into(),
    }
}
