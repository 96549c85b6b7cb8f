//! A simulated 3G phone: a 3G-324M terminal behind an AT modem or on a clear channel.
//!
//! [`Handset`] does no I/O. [`Running`] gives it a thread and a pty or TCP connection.

mod command;
mod modem;
mod running;
mod terminal;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use h324::Codec;

use crate::clip::{Clip, Player};
pub use command::{Arguments, run};
use modem::Modem;
pub use running::{Running, Wire};
use terminal::Terminal;

/// How often [`Handset::handle_tick`] is called.
pub const TICK: Duration = Duration::from_millis(20);

/// What a call to the phone meets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Callee {
    /// CONNECT
    #[default]
    Answers,
    /// BUSY
    Busy,
    /// NO ANSWER
    NoAnswer,
    /// NO DIALTONE
    NoDialtone,
    /// No result, until the gateway gives up
    RingsOn,
}

/// How the phone behaves.
#[derive(Clone, Debug)]
pub struct Behaviour {
    /// What it plays in each call.
    pub player: Player,
    /// The codecs in its capability set.
    pub codecs: Vec<Codec>,
    /// What a call to it meets.
    pub callee: Callee,
    /// It plays this long after its channels are open. With `None` it waits for [`Cue::Play`].
    pub plays_after: Option<Duration>,
    /// It hangs up this long after the bearer came up.
    pub hangs_up_after: Option<Duration>,
    /// Decides its random choices.
    pub seed: u64,
}

impl Default for Behaviour {
    /// A phone that answers, and plays the built-in clip once.
    fn default() -> Self {
        Self {
            player: Player::new(&Clip::handset(), false),
            codecs: vec![Codec::Amr, Codec::H263],
            callee: Callee::Answers,
            // About what a camera needs to start.
            plays_after: Some(Duration::from_millis(300)),
            hangs_up_after: None,
            seed: 0,
        }
    }
}

/// What the phone's user does.
#[derive(Clone, Debug)]
pub enum Cue {
    /// Call the gateway's modem from this number.
    CallFrom(String),
    /// Answer a call that rings on.
    PickUp,
    /// Start the clip.
    Play,
    /// End the call, or stop ringing the gateway.
    HangUp,
}

/// What happened at the phone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// The gateway sent this AT command.
    Command(String),
    /// The modem sent this result.
    Result(String),
    /// A call has ended, and this is what the phone received in it.
    Ended(Clip),
}

/// A 3G phone as the gateway's line sees it.
pub struct Handset {
    behaviour: Behaviour,
    /// None on a clear channel.
    modem: Option<Modem>,
    terminal: Option<Terminal>,
    out: Out,
}

/// What the parts of a handset write to.
#[derive(Default)]
struct Out {
    octets: Vec<u8>,
    events: VecDeque<Event>,
}

impl Handset {
    /// A phone that is reached through an AT modem.
    pub fn behind_modem(behaviour: Behaviour) -> Self {
        Self {
            modem: Some(Modem::new(behaviour.callee)),
            terminal: None,
            behaviour,
            out: Out::default(),
        }
    }

    /// A phone whose one call begins at `now`.
    pub fn on_clear_channel(behaviour: Behaviour, now: Instant) -> Self {
        Self {
            modem: None,
            terminal: Some(Terminal::new(&behaviour, now)),
            behaviour,
            out: Out::default(),
        }
    }

    /// Takes what the gateway wrote to the line.
    pub fn handle_octets(&mut self, octets: &[u8], now: Instant) {
        let bearer = match &mut self.modem {
            Some(modem) => modem.handle_octets(octets, now, &mut self.out),
            None => octets,
        };
        if let Some(terminal) = &mut self.terminal {
            terminal.handle_bearer(bearer, now);
        }
    }

    /// Takes an act of the user.
    pub fn handle_cue(&mut self, cue: Cue, now: Instant) {
        match (cue, &mut self.terminal, &mut self.modem) {
            (Cue::CallFrom(number), None, Some(modem)) => modem.ring(number, now),
            (Cue::PickUp, None, Some(modem)) => modem.pick_up(now),
            (Cue::Play, Some(terminal), _) => terminal.play(now),
            (Cue::HangUp, Some(terminal), _) => terminal.hang_up(now),
            (Cue::HangUp, None, Some(modem)) => modem.lose_carrier(&mut self.out),
            _ => {}
        }
    }

    /// The line itself has gone.
    pub fn handle_line_lost(&mut self) {
        self.modem = None;
        self.end_call();
    }

    /// Runs the timers and, in a call, produces 20 ms of the bearer.
    pub fn handle_tick(&mut self, now: Instant) {
        if let Some(modem) = &mut self.modem {
            modem.handle_tick(now, &mut self.out);
            match (modem.has_carrier(), &self.terminal) {
                (true, None) => {
                    self.behaviour.seed = self.behaviour.seed.wrapping_add(1);
                    self.terminal = Some(Terminal::new(&self.behaviour, now));
                }
                (false, Some(_)) => self.end_call(),
                _ => {}
            }
        }
        let Some(terminal) = &mut self.terminal else {
            return;
        };
        let bearer = terminal.handle_tick(now);
        if self.modem.as_ref().is_none_or(Modem::passes_data) {
            self.out.octets.extend_from_slice(&bearer);
        }
        if terminal.is_finished() {
            self.end_call();
            if let Some(modem) = &mut self.modem {
                modem.lose_carrier(&mut self.out);
            }
        }
    }

    fn end_call(&mut self) {
        let received = self.terminal.take().map(Terminal::into_received);
        self.out.events.extend(received.map(Event::Ended));
    }

    /// What the phone has for the line.
    pub fn poll_octets(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.out.octets)
    }

    /// The next thing that happened.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.out.events.pop_front()
    }

    /// Whether a call is up, ringing or being dialled.
    pub fn is_in_call(&self) -> bool {
        self.terminal.is_some() || self.modem.as_ref().is_some_and(Modem::is_off_hook)
    }

    /// Whether no further call can come: there is no modem, and the one call is over.
    pub fn is_spent(&self) -> bool {
        self.modem.is_none() && self.terminal.is_none()
    }
}
