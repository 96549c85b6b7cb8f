//! One end of a call, from the first stuffing to EndSession.

use std::time::Instant;

use h245::{Command, EndSession};

use crate::reader::{Control, Heard};
use crate::signalling::{Signalling, fast_update};
use crate::terminal::Terminal;
use crate::{
    Codec, Config, Direction, EndCause, Event, Layout, LogicalChannel, Media, SendError, Statistics,
};

const LEVEL: u8 = 2;
/// The peer's stuffing PDUs in a row that show its level.
const STUFFING_TO_HEAR: u32 = 5;
/// Ours before any H.245, counted from when the peer is known to be there. OpenCORE needs 21.
const STUFFING_TO_SEND: u32 = 32;

#[derive(Debug)]
enum Phase {
    AwaitingLevel {
        deadline: Instant,
    },
    Running(Box<Signalling>),
    /// H.245 is the owner's.
    Relaying,
    /// EndSession is on its way.
    Ending {
        deadline: Instant,
    },
    Finished,
}

/// One end of a 3G-324M call.
///
/// Between polls it keeps 256 events, 256 trace records and 256 KiB of media. Beyond that the
/// oldest event or record, or the newest media, is dropped and counted.
#[derive(Debug)]
pub struct Session {
    phase: Phase,
    terminal: Terminal,
    /// Empty unless H.245 is relayed.
    layout: Box<Layout>,
}

impl Session {
    /// Begins to send stuffing and to listen for the peer's.
    pub fn new(config: Config, now: Instant) -> Self {
        let phase = Phase::AwaitingLevel {
            deadline: now + config.timers.level,
        };
        Self {
            phase,
            terminal: Terminal::new(config),
            layout: Box::default(),
        }
    }

    /// Takes octets in bearer bit order, cut anywhere.
    pub fn handle_bearer(&mut self, mut octets: &[u8], now: Instant) {
        let signs_of_life = self.terminal.reader.signs_of_life();
        while let Some(control) = self.terminal.reader.next_control(&mut octets) {
            // Some stacks send H.245 before any stuffing. A good frame shows the level as well.
            self.agree_level(now);
            match control {
                Control::Response(response) => self.terminal.srp.handle_response(response),
                Control::Command { number, messages } => {
                    messages
                        .into_iter()
                        .for_each(|heard| self.handle_message(heard, now));
                    self.terminal.acknowledge(number);
                }
            }
        }
        if self.terminal.reader.demultiplexer.longest_stuffing_run() >= STUFFING_TO_HEAR {
            self.agree_level(now);
        }
        if let Phase::Running(signalling) = &mut self.phase
            && self.terminal.reader.signs_of_life() != signs_of_life
        {
            signalling
                .round_trip
                .handle_sign_of_life(&self.terminal, now);
        }
    }

    /// Runs the timers and fills all of `out`, in bearer bit order: 160 octets for each 20 ms.
    pub fn poll_bearer(&mut self, out: &mut [u8], now: Instant) {
        if let Err(cause) = self.run_timers(now) {
            self.leave(cause, Phase::Finished);
        }
        if !matches!(self.phase, Phase::AwaitingLevel { .. } | Phase::Finished) {
            self.terminal.send_due_command(now);
        }
        self.terminal.multiplexer.fill(out);
        if let Phase::Ending { deadline } = self.phase
            && (now >= deadline
                || self.terminal.srp.is_idle() && self.terminal.multiplexer.is_drained())
        {
            self.phase = Phase::Finished;
        }
    }

    /// The next thing that has happened.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.terminal.events.pop()
    }

    /// The next received SDU of audio or video.
    pub fn poll_media(&mut self) -> Option<Media<'_>> {
        self.terminal.reader.media.pop()
    }

    /// The payload so far, not yet checked, of the incoming SDU that has not ended.
    pub fn partial_media(&self, channel: LogicalChannel) -> &[u8] {
        self.terminal.reader.demultiplexer.partial(channel)
    }

    /// Queues one SDU on an outgoing channel. Audio queues 4 KiB, and video 32 KiB.
    pub fn send_media(&mut self, channel: LogicalChannel, sdu: &[u8]) -> Result<(), SendError> {
        self.channel_codec(Direction::Out, channel)
            .ok_or(SendError::NotOpen)?;
        if sdu.len() > self.max_sdu() {
            return Err(SendError::TooLarge);
        }
        self.terminal.multiplexer.send(channel, sdu)
    }

    /// The largest SDU that [`send_media`](Self::send_media) takes: the smaller of the peer's limit
    /// and ours. An audio SDU must also fit one MUX-PDU.
    pub fn max_sdu(&self) -> usize {
        let ours = self.terminal.config.max_sdu;
        let theirs = self
            .signalling()
            .and_then(|signalling| signalling.capabilities.peer_max_sdu());
        let theirs = theirs.or(self.layout.peer_max_sdu());
        theirs.map_or(ours, |theirs| theirs.min(ours)).into()
    }

    /// The octets that wait on an outgoing channel, with sequence numbers and CRCs.
    pub fn queued(&self, channel: LogicalChannel) -> usize {
        self.terminal.multiplexer.queued(channel)
    }

    /// What a channel carries, while it is open.
    pub fn channel_codec(&self, direction: Direction, channel: LogicalChannel) -> Option<Codec> {
        match direction {
            Direction::In => self
                .terminal
                .reader
                .channel(channel)
                .map(|channel| channel.codec),
            Direction::Out if matches!(self.phase, Phase::Relaying) => {
                self.layout.outgoing_codec(channel)
            }
            Direction::Out => self.signalling()?.channels.codec(channel),
        }
    }

    /// Asks for an intra picture. It does nothing unless this is an open incoming video channel.
    pub fn request_fast_update(&mut self, channel: LogicalChannel) {
        if self.signalling().is_some() {
            fast_update::request(channel, &mut self.terminal);
        }
    }

    /// Queues an encoded H.245 message, where H.245 is relayed. Up to 128 wait for the level.
    pub fn send_message(&mut self, octets: Vec<u8>) {
        if self.terminal.config.relays_h245 {
            self.terminal.send_octets(octets);
        }
    }

    /// Sets channels and entries as the owner has agreed them, where H.245 is relayed.
    pub fn set_layout(&mut self, layout: &Layout) {
        if self.terminal.config.relays_h245 && *self.layout != *layout {
            layout.replace(&self.layout, &mut self.terminal);
            *self.layout = layout.clone();
        }
    }

    /// Closes our channels, dropping what waits on them, and sends EndSession. [`Event::Ended`]
    /// comes at once; keep the bearer going until [`is_finished`](Self::is_finished).
    pub fn end(&mut self, now: Instant) {
        match &mut self.phase {
            Phase::AwaitingLevel { .. } => self.leave(EndCause::Normal, Phase::Finished),
            Phase::Running(signalling) => {
                signalling.channels.send_closes(&mut self.terminal);
                self.send_end_session(now);
            }
            // EndSession is the owner's to send. What it has queued still gets its time.
            Phase::Relaying => self.wind_down(now),
            Phase::Ending { .. } | Phase::Finished => {}
        }
    }

    /// Whether nothing more is worth sending: EndSession is acknowledged or given up, or the
    /// session has failed.
    pub fn is_finished(&self) -> bool {
        matches!(self.phase, Phase::Finished)
    }

    /// The octets of the next H.245 message, sent or received, if [`Config::keep_trace`] is set.
    pub fn poll_trace(&mut self) -> Option<(Direction, Vec<u8>)> {
        self.terminal.trace.pop()
    }

    /// The totals so far.
    pub fn statistics(&self) -> Statistics {
        self.terminal.statistics()
    }

    fn signalling(&self) -> Option<&Signalling> {
        match &self.phase {
            Phase::Running(signalling) => Some(signalling),
            _ => None,
        }
    }

    fn agree_level(&mut self, now: Instant) {
        if let Phase::AwaitingLevel { .. } = self.phase {
            self.terminal
                .events
                .push(Event::LevelAgreed { level: LEVEL });
            self.terminal.multiplexer.stuff(STUFFING_TO_SEND);
            self.phase = match self.terminal.config.relays_h245 {
                true => Phase::Relaying,
                false => Phase::Running(Box::new(Signalling::start(&mut self.terminal, now))),
            };
        }
    }

    fn handle_message(&mut self, heard: Heard, now: Instant) {
        self.terminal.record(Direction::In, &heard.octets);
        if let Phase::Relaying = self.phase {
            self.terminal.events.push(Event::Message(heard.octets));
        } else if let Phase::Running(signalling) = &mut self.phase {
            match signalling.handle(heard, &mut self.terminal, now) {
                Ok(()) => {}
                // The peer waits for our EndSession in return.
                Err(EndCause::Normal) => self.send_end_session(now),
                Err(cause) => self.leave(cause, Phase::Finished),
            }
        }
    }

    fn run_timers(&mut self, now: Instant) -> Result<(), EndCause> {
        match &mut self.phase {
            Phase::AwaitingLevel { deadline } if now >= *deadline => Err(EndCause::NoLevel),
            Phase::Running(_) | Phase::Relaying
                if self
                    .terminal
                    .srp
                    .has_given_up(&self.terminal.config.timers, now) =>
            {
                Err(EndCause::NoAcknowledgement)
            }
            Phase::Running(signalling) => signalling.run_timers(&mut self.terminal, now),
            _ => Ok(()),
        }
    }

    fn send_end_session(&mut self, now: Instant) {
        self.terminal
            .send(Command::EndSessionCommand(EndSession::Disconnect));
        self.wind_down(now);
    }

    fn wind_down(&mut self, now: Instant) {
        let deadline = now + self.terminal.config.timers.end;
        self.leave(EndCause::Normal, Phase::Ending { deadline });
    }

    fn leave(&mut self, cause: EndCause, next: Phase) {
        if let Phase::Running(signalling) = std::mem::replace(&mut self.phase, next) {
            signalling.channels.stop(&mut self.terminal);
        }
        self.terminal.reader.close_all();
        self.terminal.events.push(Event::Ended { cause });
    }
}
