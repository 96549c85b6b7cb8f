//! One end of a call, from the first stuffing to EndSession.

use std::time::Instant;

use h245::{Command, Empty, EndSession, Message};

use crate::level::{self, LevelSetUp};
use crate::reader::{Control, Heard};
use crate::signalling::{Signalling, fast_update, flow_control, indications};
use crate::srp::Response;
use crate::terminal::Terminal;
use crate::{
    Ask, Codec, Config, Direction, EndCause, Event, Framing, Layout, Level, LogicalChannel, Media,
    SendError, Statistics,
};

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
    level: LevelSetUp,
    /// Where H.245 is relayed.
    layout: Option<Box<Layout>>,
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
            level: LevelSetUp::default(),
            layout: None,
        }
    }

    /// Takes the octets of the bearer, cut anywhere.
    pub fn handle_bearer(&mut self, mut octets: &[u8], now: Instant) {
        let signs_of_life = self.terminal.reader.signs_of_life();
        while let Some(control) = self.terminal.reader.next_control(&mut octets) {
            self.follow_level(true, now);
            self.handle_control(control, now);
        }
        self.follow_level(false, now);
        if let Phase::Running(signalling) = &self.phase {
            signalling.channels.supervise(&mut self.terminal);
        }
        if let Phase::Running(signalling) = &mut self.phase
            && self.terminal.reader.signs_of_life() != signs_of_life
        {
            signalling
                .round_trip
                .handle_sign_of_life(&self.terminal, now);
        }
    }

    /// Runs the timers and fills all of `out`: 160 octets for each 20 ms.
    pub fn poll_bearer(&mut self, out: &mut [u8], now: Instant) {
        if let Err(cause) = self.run_timers(now) {
            self.leave(cause, Phase::Finished);
        }
        if !matches!(self.phase, Phase::AwaitingLevel { .. } | Phase::Finished) {
            self.terminal.send_due_commands(now);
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
        let media = self.terminal.reader.media.pop()?;
        if let Phase::Running(signalling) = &self.phase
            && let Some(way_out) = signalling
                .loops
                .way_out(media.channel)
                .filter(|_| !media.damaged)
        {
            // What does not fit is counted as unsent.
            let _ = self.terminal.multiplexer.send(way_out, media.payload);
        }
        Some(media)
    }

    /// The payload so far, not yet checked, of the incoming SDU that has not ended.
    pub fn partial_media(&self, channel: LogicalChannel) -> &[u8] {
        self.terminal.reader.demultiplexer.partial(channel)
    }

    /// Queues one SDU on an outgoing channel. Audio queues 4 KiB, and video 32 KiB. While a
    /// maintenance loop has the channel, the SDU is dropped.
    pub fn send_media(&mut self, channel: LogicalChannel, sdu: &[u8]) -> Result<(), SendError> {
        self.channel_codec(Direction::Out, channel)
            .ok_or(SendError::NotOpen)?;
        if sdu.len() > self.max_sdu() {
            return Err(SendError::TooLarge);
        }
        if self.signalling().is_some_and(|it| it.loops.occupy(channel)) {
            return Ok(());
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
        let theirs = theirs.or_else(|| self.layout.as_ref()?.peer_max_sdu());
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
                self.layout.as_ref()?.outgoing_codec(channel)
            }
            Direction::Out => self.signalling()?.channels.codec(channel),
        }
    }

    /// The decoder configuration that came with an open incoming channel. Empty if none did.
    pub fn incoming_configuration(&self, channel: LogicalChannel) -> &[u8] {
        self.terminal.reader.configuration(channel)
    }

    /// Sets the decoder configuration for the channels of this codec that we ask for from now on.
    pub fn set_configuration(&mut self, codec: Codec, configuration: Vec<u8>) {
        self.terminal
            .configurations
            .retain(|(known, _)| *known != codec);
        self.terminal
            .configurations
            .extend((!configuration.is_empty()).then_some((codec, configuration)));
    }

    /// Asks for an intra picture. It does nothing unless this is an open incoming video channel.
    pub fn request_fast_update(&mut self, channel: LogicalChannel) {
        if self.signalling().is_some() {
            fast_update::request(channel, &mut self.terminal);
        }
    }

    /// Asks something of the peer. Like the six below, it does nothing unless H.245 runs here.
    pub fn ask(&mut self, ask: Ask, now: Instant) {
        if let Phase::Running(signalling) = &mut self.phase {
            signalling.asking.ask(ask, &mut self.terminal, now);
        }
    }

    /// Tells the peer to end its maintenance loops.
    pub fn end_loops(&mut self) {
        self.tell(Command::MaintenanceLoopOffCommand(Empty::default()));
    }

    /// Tells the peer to keep an incoming channel within so many bit/s, or with `None` not to.
    pub fn limit_rate(&mut self, channel: LogicalChannel, bit_rate: Option<u32>) {
        self.tell(flow_control::command(channel, bit_rate));
    }

    /// Sends up to 64 key presses. What is not printable ASCII is left out.
    pub fn send_user_input(&mut self, keys: &str) {
        indications::user_input(keys)
            .into_iter()
            .for_each(|input| self.tell(input));
    }

    /// Tells the peer that we send one channel behind another, by up to 4,095 ms.
    pub fn indicate_skew(
        &mut self,
        late: LogicalChannel,
        early: LogicalChannel,
        milliseconds: u16,
    ) {
        self.tell(indications::skew(late, early, milliseconds));
    }

    /// Tells the peer to send at another level. Ours stays as it is.
    pub fn request_level(&mut self, level: Level) {
        if self.signalling().is_some() {
            level::command(level, &mut self.terminal);
        }
    }

    /// Announces other codecs in the call. Our channels follow the new list.
    pub fn set_codecs(&mut self, codecs: Vec<Codec>, now: Instant) {
        if let Phase::Running(signalling) = &mut self.phase {
            self.terminal.config.codecs = codecs;
            signalling.capabilities.send(&mut self.terminal, now);
            signalling.reconsider(&mut self.terminal, now);
        }
    }

    /// The level and bit order of one direction.
    pub fn framing(&self, direction: Direction) -> Framing {
        match direction {
            Direction::In => self.terminal.reader.demultiplexer.framing(),
            Direction::Out => self.terminal.multiplexer.framing(),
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
        if !self.terminal.config.relays_h245 {
            return;
        }
        let own = self.layout.get_or_insert_default();
        if **own != *layout {
            layout.replace(own, &mut self.terminal);
            **own = layout.clone();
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

    fn tell(&mut self, message: impl Into<Message>) {
        if self.signalling().is_some() {
            self.terminal.send(message);
        }
    }

    fn signalling(&self) -> Option<&Signalling> {
        match &self.phase {
            Phase::Running(signalling) => Some(signalling),
            _ => None,
        }
    }

    fn handle_control(&mut self, control: Control, now: Instant) {
        if let Control::Command { windowed: true, .. } | Control::Response(Response::Wnsrp { .. }) =
            control
        {
            self.terminal.srp.open_window();
        }
        match control {
            Control::Response(response) => self.terminal.srp.handle_response(response),
            Control::Command {
                number,
                windowed,
                messages,
            } => {
                for heard in messages {
                    self.handle_message(heard, now);
                }
                // The next move waits for the whole frame, which may hold the peer's own.
                if let Phase::Running(signalling) = &mut self.phase {
                    signalling.reconsider(&mut self.terminal, now);
                }
                self.terminal.acknowledge(number, windowed);
            }
        }
    }

    fn follow_level(&mut self, by_frame: bool, now: Instant) {
        if self.level.follow(by_frame, &mut self.terminal)
            && matches!(self.phase, Phase::AwaitingLevel { .. })
        {
            let level = self.framing(Direction::Out).level.number();
            self.terminal.events.push(Event::LevelAgreed { level });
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
