//! What we send on: our one-way and two-way channels (H.245 C.4, C.5), our half of the peer's
//! two-way channel, and the peer's requests to close (C.6).
//!
//! Each medium has at most one channel, always with the same number.

use std::time::Instant;

use h223::ChannelFormat;
use h245::{
    CloseSource, ForChannel, Indication, OpenLogicalChannelAck, RequestChannelCloseReject, Response,
};

use super::channel_messages::{close_request, open_request};
use super::choice::Choice;
use super::incoming_channels;
use super::outgoing_entries::{Answer, OutgoingEntries};
use crate::reader::Channel;
use crate::terminal::Terminal;
use crate::{Codec, Direction, Event, LogicalChannel, Medium};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    /// For the acknowledgement or, in the peer's channel, the confirmation.
    Requested {
        deadline: Instant,
    },
    /// It still waits for its multiplex entry.
    Acknowledged,
    Open,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    OneWay,
    /// Ours, whose way back gets its number in the acknowledgement.
    TwoWay {
        back: Option<LogicalChannel>,
        carries_media: bool,
    },
    /// The way back of the peer's channel.
    Reverse {
        of: LogicalChannel,
    },
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Outgoing {
    pub(super) channel: Channel,
    pub(super) kind: Kind,
    state: State,
}

impl Outgoing {
    /// The incoming half, if it has one.
    fn partner(self) -> Option<LogicalChannel> {
        match self.kind {
            Kind::OneWay => None,
            Kind::TwoWay { back, .. } => back,
            Kind::Reverse { of } => Some(of),
        }
    }
}

/// By medium. A closed channel is forgotten.
#[derive(Debug, Default)]
pub(crate) struct OutgoingChannels {
    channels: [Option<Outgoing>; 2],
    /// A way back that carries only requests for retransmission, and the peer's channel it serves.
    bare: Option<(LogicalChannel, ChannelFormat)>,
}

impl OutgoingChannels {
    pub(super) fn get(&self, medium: Medium) -> Option<Outgoing> {
        self.channels[medium as usize]
    }

    fn all(&self) -> impl Iterator<Item = Outgoing> + use<> {
        self.channels.into_iter().flatten()
    }

    pub(super) fn request(&mut self, choice: Choice, terminal: &mut Terminal, now: Instant) {
        let Choice {
            codec,
            mut data_type,
            format,
            reverse,
        } = choice;
        if let Some((_, octets)) = terminal
            .configurations
            .iter()
            .find(|(known, _)| *known == codec)
        {
            codec.configure(&mut data_type, octets);
        }
        let kind = reverse
            .as_ref()
            .map_or(Kind::OneWay, |reverse| Kind::TwoWay {
                back: None,
                carries_media: Codec::of(reverse).is_some(),
            });
        let channel = self.await_answer(codec, format, kind, terminal, now);
        terminal.send(open_request(channel, data_type, reverse));
    }

    /// Takes up the way back of the peer's channel `of`, and returns its number.
    pub(super) fn accept_reverse(
        &mut self,
        of: LogicalChannel,
        (codec, format): (Option<Codec>, ChannelFormat),
        terminal: &mut Terminal,
        now: Instant,
    ) -> LogicalChannel {
        let Some(codec) = codec else {
            let number = terminal.config.bare_channel();
            self.bare = Some((of, format));
            terminal.open_outgoing(number, format, Medium::Audio);
            return number;
        };
        self.close(codec.medium(), CloseSource::User, terminal);
        self.await_answer(codec, format, Kind::Reverse { of }, terminal, now)
            .number
    }

    fn await_answer(
        &mut self,
        codec: Codec,
        format: ChannelFormat,
        kind: Kind,
        terminal: &Terminal,
        now: Instant,
    ) -> Channel {
        let number = terminal.config.channel(codec.medium());
        let channel = Channel {
            number,
            codec,
            format,
        };
        let state = State::Requested {
            deadline: now + terminal.config.timers.response,
        };
        self.channels[codec.medium() as usize] = Some(Outgoing {
            channel,
            kind,
            state,
        });
        channel
    }

    pub(super) fn handle_ack(&mut self, ack: &OpenLogicalChannelAck, terminal: &mut Terminal) {
        let Some(medium) = self.own(ack.channel) else {
            return;
        };
        let Some(
            outgoing @ Outgoing {
                state: State::Requested { .. },
                ..
            },
        ) = &mut self.channels[medium as usize]
        else {
            return;
        };
        outgoing.state = State::Acknowledged;
        if let Kind::TwoWay {
            back,
            carries_media,
        } = &mut outgoing.kind
        {
            terminal.send(Indication::OpenLogicalChannelConfirm(ForChannel::new(
                ack.channel,
            )));
            *back = ack
                .reverse
                .as_ref()
                .map(|reverse| LogicalChannel(reverse.channel));
            if let Some(number) = *back {
                let channel = Channel {
                    number,
                    ..outgoing.channel
                };
                incoming_channels::open_way_back(channel, *carries_media, terminal);
            }
        }
    }

    pub(super) fn handle_confirm(&mut self, number: u16) {
        for outgoing in self.channels.iter_mut().flatten() {
            let is_awaited = matches!(outgoing.state, State::Requested { .. });
            if is_awaited
                && outgoing.kind
                    == (Kind::Reverse {
                        of: LogicalChannel(number),
                    })
            {
                outgoing.state = State::Acknowledged;
            }
        }
    }

    /// Forgets the channel, and returns its codec.
    pub(super) fn handle_reject(&mut self, number: u16, terminal: &mut Terminal) -> Option<Codec> {
        let outgoing = self.channels[self.own(number)? as usize].take()?;
        release(outgoing, terminal);
        Some(outgoing.channel.codec)
    }

    /// Returns the medium that the peer no longer wants.
    pub(super) fn handle_close_request(
        &mut self,
        number: u16,
        terminal: &mut Terminal,
    ) -> Option<Medium> {
        let medium = self.own(number);
        terminal.send(match medium {
            Some(_) => Response::RequestChannelCloseAck(ForChannel::new(number)),
            None => Response::RequestChannelCloseReject(RequestChannelCloseReject {
                channel: number,
                ..Default::default()
            }),
        });
        self.close(medium?, CloseSource::User, terminal);
        medium
    }

    /// The peer's channel has closed, and its way back with it.
    pub(super) fn handle_peer_closed(&mut self, of: LogicalChannel, terminal: &mut Terminal) {
        for slot in &mut self.channels {
            if let Some(outgoing) = slot.take_if(|it| it.kind == Kind::Reverse { of }) {
                release(outgoing, terminal);
            }
        }
        if self.bare.take_if(|(served, _)| *served == of).is_some() {
            terminal.multiplexer.close(terminal.config.bare_channel());
        }
    }

    /// Only its opener can close a channel. On the peer's we merely fall silent.
    pub(super) fn close(&mut self, medium: Medium, source: CloseSource, terminal: &mut Terminal) {
        if let Some(outgoing) = self.channels[medium as usize].take() {
            if !matches!(outgoing.kind, Kind::Reverse { .. }) {
                terminal.send(close_request(outgoing.channel.number, source));
            }
            release(outgoing, terminal);
        }
    }

    /// Keeps the multiplex table in step, opens each channel whose entry is accepted too, and
    /// withdraws each that never can open. Returns the media of those.
    pub(super) fn advance(
        &mut self,
        entries: &mut OutgoingEntries,
        terminal: &mut Terminal,
        now: Instant,
    ) -> [Option<Medium>; 2] {
        let channels = self
            .channels
            .map(|slot| slot.map(|outgoing| outgoing.channel));
        entries.provide_for(channels, self.bare.is_some(), terminal, now);
        Medium::ALL.map(|medium| {
            let Outgoing { channel, state, .. } = self.channels[medium as usize].as_mut()?;
            let source = match (*state, entries.answer(medium)) {
                (State::Requested { deadline }, _) if now >= deadline => CloseSource::Lcse,
                (State::Requested { .. } | State::Acknowledged, Answer::Refused) => {
                    CloseSource::User
                }
                (State::Acknowledged, Answer::Accepted) => {
                    *state = State::Open;
                    let Channel {
                        number,
                        codec,
                        format,
                    } = *channel;
                    terminal.open_outgoing(number, format, medium);
                    let direction = Direction::Out;
                    terminal.events.push(Event::ChannelOpened {
                        channel: number,
                        direction,
                        codec,
                    });
                    return None;
                }
                _ => return None,
            };
            self.close(medium, source, terminal);
            Some(medium)
        })
    }

    /// Passes AL3's requests from the incoming half of each two-way channel to the outgoing one.
    pub(crate) fn supervise(&self, terminal: &mut Terminal) {
        while let Some((incoming, work)) = terminal.reader.demultiplexer.poll_supervision() {
            let partner = self.all().find(|it| it.partner() == Some(incoming));
            let bare = self.bare.filter(|(served, _)| *served == incoming);
            let bare = bare.map(|_| terminal.config.bare_channel());
            if let Some(number) = partner.map(|it| it.channel.number).or(bare) {
                terminal.multiplexer.supervise(number, work);
            }
        }
    }

    pub(super) fn is_bare_taken(&self) -> bool {
        self.bare.is_some()
    }

    pub(crate) fn codec(&self, number: LogicalChannel) -> Option<Codec> {
        let open = self
            .all()
            .find(|it| it.channel.number == number && it.state == State::Open);
        open.map(|it| it.channel.codec)
    }

    /// Tells the peer that all of ours close.
    pub(crate) fn send_closes(&self, terminal: &mut Terminal) {
        for outgoing in self
            .all()
            .filter(|it| !matches!(it.kind, Kind::Reverse { .. }))
        {
            terminal.send(close_request(outgoing.channel.number, CloseSource::User));
        }
    }

    /// Stops their media at the end of the session.
    pub(crate) fn stop(&self, terminal: &mut Terminal) {
        let numbers = self.all().map(|outgoing| outgoing.channel.number);
        for number in numbers.chain([terminal.config.bare_channel()]) {
            terminal.multiplexer.close(number);
        }
    }

    /// The medium of a channel that we have asked for.
    fn own(&self, number: u16) -> Option<Medium> {
        let mut own = self
            .all()
            .filter(|it| !matches!(it.kind, Kind::Reverse { .. }));
        own.find(|it| it.channel.number.0 == number)
            .map(|it| it.channel.codec.medium())
    }
}

fn release(outgoing: Outgoing, terminal: &mut Terminal) {
    let Channel { number, codec, .. } = outgoing.channel;
    terminal.multiplexer.close(number);
    terminal.events.push(Event::ChannelClosed {
        channel: number,
        direction: Direction::Out,
        codec,
    });
    if let Kind::TwoWay {
        back: Some(back), ..
    } = outgoing.kind
    {
        incoming_channels::close(back, terminal);
    }
}
