//! One direction of a bearer, read up to H.245 messages and media. Sessions and monitors share it.

use std::collections::VecDeque;

use h223::{ChannelFormat, Demultiplexer, Level, TooManyChannels};
use h245::Message;
use tracing::debug;

use crate::backlog::MediaBacklog;
use crate::srp::{self, Frame, Response};
use crate::{Codec, LogicalChannel, Media, Medium, Statistics};

/// A good frame on the control channel.
pub(crate) enum Control {
    /// A repeat, and a segment that is not the last, bring no messages.
    Command {
        number: u8,
        windowed: bool,
        messages: Vec<Heard>,
    },
    Response(Response),
}

pub(crate) struct Heard {
    /// `None` if it cannot be decoded. Its end is then unknown, so `octets` is all the rest.
    pub(crate) message: Option<Message>,
    pub(crate) octets: Vec<u8>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Channel {
    pub(crate) number: LogicalChannel,
    pub(crate) codec: Codec,
    pub(crate) format: ChannelFormat,
}

#[derive(Debug, Default)]
pub(crate) struct Reader {
    pub(crate) demultiplexer: Demultiplexer,
    pub(crate) media: MediaBacklog,
    channels: Vec<Channel>,
    configurations: Vec<(LogicalChannel, Vec<u8>)>,
    pub(crate) ignores_wnsrp: bool,
    srp: srp::Receiver,
    /// Frames that have come and wait to be read. One PDU can end two.
    frames: VecDeque<Vec<u8>>,
    good_media: u64,
    messages: u64,
    control_errors: u64,
}

impl Reader {
    /// Queues the media in `input` up to the next control frame, which may change how to go on.
    pub(crate) fn next_control(&mut self, input: &mut &[u8]) -> Option<Control> {
        loop {
            while let Some(frame) = self.frames.pop_front() {
                if let Some(control) = self.read_frame(&frame) {
                    return Some(control);
                }
            }
            let more = self.demultiplexer.read_pdu(input, |sdu| {
                match self
                    .channels
                    .iter()
                    .find(|channel| channel.number == sdu.channel)
                {
                    Some(&Channel {
                        number: channel,
                        codec,
                        ..
                    }) => {
                        self.good_media += u64::from(!sdu.damaged);
                        self.media.push(Media {
                            channel,
                            codec,
                            payload: sdu.payload,
                            damaged: sdu.damaged,
                        });
                    }
                    // SRP's own CRC judges a frame better than the multiplex can.
                    None if sdu.channel == LogicalChannel::CONTROL => {
                        self.frames.push_back(sdu.payload.to_vec())
                    }
                    None => {}
                }
            });
            if !more && self.frames.is_empty() {
                return None;
            }
        }
    }

    pub(crate) fn channel(&self, number: LogicalChannel) -> Option<Channel> {
        self.channels
            .iter()
            .find(|channel| channel.number == number)
            .copied()
    }

    pub(crate) fn codec_of(&self, medium: Medium) -> Option<Codec> {
        let mut codecs = self.channels.iter().map(|channel| channel.codec);
        codecs.rfind(|codec| codec.medium() == medium)
    }

    pub(crate) fn configuration(&self, number: LogicalChannel) -> &[u8] {
        let found = self
            .configurations
            .iter()
            .find(|(known, _)| *known == number);
        found.map_or(&[], |(_, octets)| octets)
    }

    /// For a channel that is open.
    pub(crate) fn set_configuration(&mut self, number: LogicalChannel, octets: Option<&[u8]>) {
        self.configurations.retain(|(known, _)| *known != number);
        self.configurations
            .extend(octets.map(|octets| (number, octets.to_vec())));
    }

    /// Opening a channel again just as it is disturbs nothing.
    pub(crate) fn open(&mut self, channel: Channel) -> Result<(), TooManyChannels> {
        if self.channel(channel.number) != Some(channel) {
            self.close(channel.number);
            self.demultiplexer.open(channel.number, channel.format)?;
            self.channels.push(channel);
        }
        Ok(())
    }

    pub(crate) fn close(&mut self, number: LogicalChannel) -> Option<Channel> {
        if number != LogicalChannel::CONTROL {
            self.demultiplexer.close(number);
        }
        self.set_configuration(number, None);
        let index = self.channels.iter().position(|it| it.number == number)?;
        Some(self.channels.remove(index))
    }

    pub(crate) fn close_all(&mut self) {
        self.configurations.clear();
        for channel in self.channels.drain(..) {
            self.demultiplexer.close(channel.number);
        }
    }

    /// Grows with each good media SDU and each new message.
    pub(crate) fn signs_of_life(&self) -> u64 {
        self.good_media + self.messages
    }

    pub(crate) fn statistics(&self) -> Statistics {
        let received = self.demultiplexer.statistics();
        Statistics {
            pdus_received: received.pdus,
            stuffing_received: received.stuffing_pdus,
            corrected_headers: received.corrected_headers,
            header_errors: received.header_errors + received.flag_errors,
            discarded_octets: received.discarded_octets,
            unrouted_octets: received.unrouted_octets,
            crc_errors: received.crc_errors,
            damaged_sdus: received.damaged_sdus,
            missing_sdus: received.missing_sdus,
            control_errors: self.control_errors,
            messages_received: self.messages,
            overflows: self.media.overflows,
            received: received.shares,
            ..Statistics::default()
        }
    }

    fn read_frame(&mut self, octets: &[u8]) -> Option<Control> {
        let expects_ccsrl =
            self.srp.has_seen_ccsrl || self.demultiplexer.framing().level != Level::Zero;
        let frame = Frame::decode(octets, expects_ccsrl).inspect_err(|_| self.control_errors += 1);
        let frame = frame
            .ok()
            .filter(|it| !(self.ignores_wnsrp && it.is_windowed()))?;
        Some(match frame {
            Frame::Response(response) => Control::Response(response),
            Frame::Command(command) => {
                let mut messages = Vec::new();
                for joined in self.srp.handle_command(command) {
                    self.control_errors += u64::from(joined.is_err());
                    messages.extend(self.split(&joined.unwrap_or_default()));
                }
                Control::Command {
                    number: command.number,
                    windowed: command.windowed,
                    messages,
                }
            }
        })
    }

    fn split(&mut self, mut rest: &[u8]) -> Vec<Heard> {
        let mut messages = Vec::new();
        while !rest.is_empty() {
            let (message, length) = match Message::decode(rest) {
                Ok((message, length)) => (Some(message), length),
                Err(error) => {
                    debug!(%error, "undecodable H.245");
                    (None, rest.len())
                }
            };
            self.messages += u64::from(message.is_some());
            self.control_errors += u64::from(message.is_none());
            let (octets, behind) = rest.split_at(length.clamp(1, rest.len()));
            messages.push(Heard {
                message,
                octets: octets.to_vec(),
            });
            rest = behind;
        }
        messages
    }
}
