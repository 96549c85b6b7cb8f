//! The signalling entities of H.245, one in each file, and the way of each message to its entity.
//!
//! SRP delivers every message or ends the session, so a request is sent once and then timed. Only a
//! tied determination is tried again. An entity ends the session by returning the cause.

mod capability_exchange;
pub(crate) mod fast_update;
pub(crate) mod incoming_channels;
pub(crate) mod incoming_entries;
mod master_slave;
mod not_supported;
mod outgoing_channels;
mod outgoing_entries;
mod round_trip;
mod vendor;

use std::time::Instant;

use h245::{Command, CommandKind, Message, MiscellaneousCommand, Request, Response};
use tracing::debug;

use self::capability_exchange::CapabilityExchange;
use self::master_slave::MasterSlave;
use self::outgoing_channels::OutgoingChannels;
use self::outgoing_entries::OutgoingEntries;
use self::round_trip::RoundTrip;
use crate::reader::Heard;
use crate::terminal::Terminal;
use crate::{EndCause, LogicalChannel};

#[derive(Debug)]
pub(crate) struct Signalling {
    pub(crate) capabilities: CapabilityExchange,
    master_slave: MasterSlave,
    pub(crate) channels: OutgoingChannels,
    /// `None` until our channels have been asked for.
    entries: Option<OutgoingEntries>,
    pub(crate) round_trip: RoundTrip,
}

/// Whether an entity took a message.
enum Outcome {
    Handled,
    NotSupported,
}

impl Signalling {
    pub(crate) fn start(terminal: &mut Terminal, now: Instant) -> Self {
        let signalling = Self {
            capabilities: CapabilityExchange::start(terminal, now),
            master_slave: MasterSlave::start(terminal, now),
            channels: OutgoingChannels::default(),
            entries: None,
            round_trip: RoundTrip::start(terminal, now),
        };
        vendor::identify(terminal);
        signalling
    }

    pub(crate) fn handle(
        &mut self,
        heard: Heard,
        terminal: &mut Terminal,
        now: Instant,
    ) -> Result<(), EndCause> {
        let Some(message) = heard.message else {
            not_supported::return_undecodable(heard.octets, terminal);
            return Ok(());
        };
        debug!(?message, "H.245 in");
        let outcome = match message {
            Message::Request(request) => self.handle_request(request, terminal, now)?,
            Message::Response(response) => self.handle_response(response, terminal, now)?,
            Message::Command(command) => self.handle_command(command, terminal, now)?,
            Message::Indication(_) | Message::Unknown(_) => Outcome::Handled,
        };
        if let Outcome::NotSupported = outcome {
            not_supported::return_unknown(heard.octets, terminal);
        }
        self.advance(terminal, now);
        Ok(())
    }

    pub(crate) fn run_timers(
        &mut self,
        terminal: &mut Terminal,
        now: Instant,
    ) -> Result<(), EndCause> {
        self.capabilities.run_timer(now)?;
        self.master_slave.run_timer(now)?;
        self.round_trip.run_timer(terminal, now)?;
        if let Some(entries) = &mut self.entries {
            entries.run_timer(terminal, now);
        }
        self.advance(terminal, now);
        Ok(())
    }

    /// Asks for our channels once both ends know each other, and then follows the answers.
    fn advance(&mut self, terminal: &mut Terminal, now: Instant) {
        match &self.entries {
            Some(entries) => self.channels.advance(entries, terminal, now),
            None if self.capabilities.is_complete() && self.master_slave.is_determined() => {
                let requested = self.channels.request(&self.capabilities, terminal, now);
                self.entries = Some(OutgoingEntries::request(&requested, terminal, now));
            }
            None => {}
        }
    }

    fn handle_request(
        &mut self,
        request: Request,
        terminal: &mut Terminal,
        now: Instant,
    ) -> Result<Outcome, EndCause> {
        match request {
            Request::TerminalCapabilitySet(set) => self.capabilities.handle_set(&set, terminal),
            Request::MasterSlaveDetermination(bid) => {
                self.master_slave.handle_bid(&bid, terminal, now)?
            }
            Request::OpenLogicalChannel(open) => incoming_channels::handle_open(&open, terminal),
            Request::CloseLogicalChannel(close) => {
                incoming_channels::handle_close(close.channel, terminal)
            }
            Request::RequestChannelClose(close) => {
                self.channels.handle_close_request(close.channel, terminal)
            }
            Request::MultiplexEntrySend(send) => incoming_entries::handle_send(&send, terminal),
            Request::RoundTripDelayRequest(probe) => {
                round_trip::answer(probe.sequence_number, terminal)
            }
            _ => return Ok(Outcome::NotSupported),
        }
        Ok(Outcome::Handled)
    }

    fn handle_response(
        &mut self,
        response: Response,
        terminal: &mut Terminal,
        now: Instant,
    ) -> Result<Outcome, EndCause> {
        match response {
            Response::TerminalCapabilitySetAck(ack) => {
                self.capabilities.handle_ack(ack.sequence_number)
            }
            Response::TerminalCapabilitySetReject(reject) => {
                self.capabilities.handle_reject(reject.sequence_number)?
            }
            Response::MasterSlaveDeterminationAck(ack) => {
                self.master_slave.handle_ack(&ack.decision, terminal)?
            }
            Response::MasterSlaveDeterminationReject(_) => {
                self.master_slave.handle_reject(terminal, now)?
            }
            Response::OpenLogicalChannelAck(ack) => self.channels.handle_ack(ack.channel),
            Response::OpenLogicalChannelReject(reject) => {
                self.channels.handle_reject(reject.channel, terminal)
            }
            // A channel is gone from the moment that we close it.
            Response::CloseLogicalChannelAck(_) => {}
            Response::MultiplexEntrySendAck(ack) => {
                self.entries
                    .iter_mut()
                    .for_each(|entries| entries.handle_ack(&ack, terminal));
            }
            Response::MultiplexEntrySendReject(reject) => {
                self.entries
                    .iter_mut()
                    .for_each(|entries| entries.handle_reject(&reject));
            }
            Response::RoundTripDelayResponse(answer) => {
                self.round_trip
                    .handle_answer(answer.sequence_number, terminal, now)
            }
            _ => return Ok(Outcome::NotSupported),
        }
        Ok(Outcome::Handled)
    }

    fn handle_command(
        &mut self,
        command: Command,
        terminal: &mut Terminal,
        now: Instant,
    ) -> Result<Outcome, EndCause> {
        match command {
            Command::EndSessionCommand(_) => return Err(EndCause::Normal),
            Command::SendTerminalCapabilitySet(_) => self.capabilities.send(terminal, now),
            Command::MiscellaneousCommand(MiscellaneousCommand { channel, kind, .. }) => match kind
            {
                CommandKind::MaxH223MUXPDUsize(octets) => {
                    terminal.multiplexer.limit_pdu_size(octets.into())
                }
                CommandKind::VideoFastUpdatePicture
                | CommandKind::VideoFastUpdateGOB(_)
                | CommandKind::VideoFastUpdateMB(_) => {
                    fast_update::handle(LogicalChannel(channel), &self.channels, terminal);
                }
                _ => return Ok(Outcome::NotSupported),
            },
            _ => return Ok(Outcome::NotSupported),
        }
        Ok(Outcome::Handled)
    }
}
