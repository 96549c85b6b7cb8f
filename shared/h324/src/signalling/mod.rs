//! The signalling entities of H.245, one in each file, and the way of each message to its entity.
//!
//! SRP delivers every message or ends the session, so a request is sent once and then timed. Only a
//! tied determination is tried again. An entity ends the session by returning the cause.

mod asking;
mod capability_exchange;
pub(crate) mod channel_messages;
mod choice;
pub(crate) mod fast_update;
pub(crate) mod flow_control;
mod incoming_channels;
pub(crate) mod incoming_entries;
pub(crate) mod indications;
mod maintenance_loop;
mod master_slave;
mod mode_request;
mod not_supported;
mod outgoing_channels;
mod outgoing_entries;
mod peer_capabilities;
mod round_trip;
mod vendor;

use std::time::Instant;

use h245::{Command, CommandKind, Indication, Message, MiscellaneousCommand, Request, Response};
use tracing::debug;

pub use self::asking::Ask;
use self::asking::Asking;
use self::capability_exchange::CapabilityExchange;
use self::choice::Chooser;
use self::maintenance_loop::Loops;
use self::master_slave::MasterSlave;
use self::outgoing_channels::OutgoingChannels;
use self::outgoing_entries::OutgoingEntries;
use self::round_trip::RoundTrip;
use crate::reader::Heard;
use crate::terminal::Terminal;
use crate::{EndCause, LogicalChannel, level};

#[derive(Debug)]
pub(crate) struct Signalling {
    pub(crate) capabilities: CapabilityExchange,
    master_slave: MasterSlave,
    pub(crate) channels: OutgoingChannels,
    chooser: Chooser,
    entries: OutgoingEntries,
    pub(crate) asking: Asking,
    pub(crate) loops: Loops,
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
            chooser: Chooser::default(),
            entries: OutgoingEntries::default(),
            asking: Asking::default(),
            loops: Loops::default(),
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
            Message::Indication(Indication::OpenLogicalChannelConfirm(confirm)) => {
                self.channels.handle_confirm(confirm.channel);
                Outcome::Handled
            }
            Message::Indication(indication) => {
                indications::handle(indication, terminal);
                Outcome::Handled
            }
            Message::Unknown(_) => Outcome::Handled,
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
        self.entries.run_timer(terminal, now);
        self.asking.run_timer(terminal, now);
        self.advance(terminal, now);
        Ok(())
    }

    /// Brings our channels into line with all that is now known.
    ///
    /// They are asked for as soon as the peer's capabilities and bid have come, in the frame that
    /// acknowledges those. Waiting for its acknowledgements too would cost half a round trip.
    pub(crate) fn reconsider(&mut self, terminal: &mut Terminal, now: Instant) {
        if let Some(is_master) = self.master_slave.is_master() {
            let peer = (&self.capabilities, is_master);
            self.chooser
                .reconsider(&mut self.channels, peer, terminal, now);
        }
        self.advance(terminal, now);
    }

    fn advance(&mut self, terminal: &mut Terminal, now: Instant) {
        let failed = self.channels.advance(&mut self.entries, terminal, now);
        failed
            .into_iter()
            .flatten()
            .for_each(|medium| self.chooser.give_up(medium));
        self.loops.forget_closed(&self.channels, terminal);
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
            Request::OpenLogicalChannel(open) => self.handle_open(&open, terminal, now),
            Request::CloseLogicalChannel(close) => self.handle_close(close.channel, terminal),
            Request::RequestChannelClose(close) => {
                if let Some(medium) = self.channels.handle_close_request(close.channel, terminal) {
                    self.chooser.give_up(medium);
                }
            }
            Request::RequestMultiplexEntry(request) => {
                self.entries.handle_request(&request, terminal, now)
            }
            Request::RequestMode(request) => {
                if let Some(mode) =
                    mode_request::answer(&request, self.capabilities.peer(), terminal)
                {
                    self.chooser.follow_mode(&mode);
                }
            }
            Request::MaintenanceLoopRequest(request) => {
                self.loops.handle_request(request, &self.channels, terminal)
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
            Response::OpenLogicalChannelAck(ack) => self.channels.handle_ack(&ack, terminal),
            Response::OpenLogicalChannelReject(reject) => {
                if let Some(codec) = self.channels.handle_reject(reject.channel, terminal) {
                    self.chooser.handle_reject(codec, &reject.cause);
                }
            }
            // A channel is gone from the moment that we close it.
            Response::CloseLogicalChannelAck(_) => {}
            Response::MultiplexEntrySendAck(ack) => self.entries.handle_ack(&ack, terminal),
            Response::MultiplexEntrySendReject(reject) => self.entries.handle_reject(&reject),
            Response::RequestChannelCloseAck(_)
            | Response::RequestChannelCloseReject(_)
            | Response::RequestMultiplexEntryAck(_)
            | Response::RequestMultiplexEntryReject(_)
            | Response::RequestModeAck(_)
            | Response::RequestModeReject(_)
            | Response::MaintenanceLoopAck(_)
            | Response::MaintenanceLoopReject(_) => {
                self.asking.handle_response(&response, terminal)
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
            Command::MaintenanceLoopOffCommand(_) => self.loops = Loops::default(),
            Command::FlowControlCommand(command) => flow_control::obey(command, terminal),
            Command::H223MultiplexReconfiguration(command) => level::obey(&command, terminal),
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
