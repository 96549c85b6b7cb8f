//! The kinds of line that can stand behind a TDM termination.
//!
//! A kind has two halves. Its [`Driver`] does call control and no I/O, so it also runs in
//! virtual time. Its [`Port`] opens the device. A new kind is one file and one row in [`KINDS`].

mod clear_channel;
mod dial_string;
mod init_string;
mod modem;
mod spec;
mod transducer;

use std::collections::VecDeque;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Instant;
use std::{fmt, io};

use crate::engine::Role;
pub use dial_string::DialString;
pub use init_string::InitString;
pub use spec::LineSpec;

/// Every kind of line, found by the scheme in `--line TDM_1/1=scheme:address`.
const KINDS: &[Kind] = &[modem::KIND, clear_channel::KIND];

/// The rate of every line, in bit/s.
pub const RATE: u32 = 64_000;

/// A line's place in the gateway's list of lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LineId(pub usize);

/// One row of [`KINDS`].
#[derive(Debug)]
pub(crate) struct Kind {
    scheme: &'static str,
    pub(crate) role: Role,
    /// What follows the scheme, for error messages.
    example: &'static str,
    accepts: fn(&str) -> bool,
    /// Takes the line's address.
    pub(crate) driver: fn(&str, &InitString) -> Box<dyn Driver>,
    pub(crate) port: fn(&str) -> io::Result<Box<dyn Port>>,
}

/// What the controller can ask of a line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Request {
    /// Call a number.
    Dial(DialString),
    /// Answer the ringing call.
    Answer,
    /// End or refuse whatever call there is. No [`Cause`] is reported for it.
    Release,
}

/// Where a line stands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Status {
    /// The device is missing or does not answer.
    OutOfService,
    /// Not yet ready, but it takes a [`Request::Dial`] and carries it out when it is.
    Preparing,
    /// Ready to call.
    Idle,
    /// A call is coming in.
    Ringing {
        /// The caller's number, where the network gave it.
        cli: Option<DialString>,
    },
    /// Dialling or answering.
    Connecting,
    /// The bearer is up.
    Connected {
        /// Its rate in bit/s.
        rate: u32,
    },
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::OutOfService => "out of service",
            Self::Preparing => "preparing",
            Self::Idle => "idle",
            Self::Ringing { .. } => "ringing",
            Self::Connecting => "connecting",
            Self::Connected { .. } => "connected",
        })
    }
}

/// Why a call ended or never began.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The far end hung up.
    Normal,
    /// The called phone is busy.
    Busy,
    /// The called phone did not answer or cannot be reached.
    NoAnswer,
    /// The network offered no circuit.
    NoDialTone,
    /// The device failed or refused.
    Error,
}

impl Cause {
    /// The spelling in `mdm/disc`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Normal => "normal",
            Self::Busy => "busy",
            Self::NoAnswer => "noanswer",
            Self::NoDialTone => "nodialtone",
            Self::Error => "error",
        }
    }
}

/// What a driver wants done.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    /// Write this to the device.
    Write(String),
    /// Raise or drop DTR, where the device has it.
    SetDtr(bool),
    /// Close the device; its port opens the next one.
    Close,
    /// Tell the controller that the call is over.
    Disconnected(Cause),
    /// Count and log input that made no sense.
    Garbage(String),
}

/// A driver's actions, in order.
pub(crate) type Actions = VecDeque<Action>;

/// Call control of one line.
pub(crate) trait Driver: Send {
    /// The device was opened, or a peer connected.
    fn handle_attached(&mut self, now: Instant, actions: &mut Actions);

    /// The device is gone, or could not be opened.
    fn handle_detached(&mut self, actions: &mut Actions);

    /// Takes what the device sent and returns the part that is the bearer's.
    fn handle_octets<'a>(
        &mut self,
        octets: &'a [u8],
        now: Instant,
        actions: &mut Actions,
    ) -> &'a [u8];

    fn handle_request(&mut self, request: Request, now: Instant, actions: &mut Actions);

    /// Runs the timers. Returns whether one is still running.
    fn handle_tick(&mut self, _now: Instant, _actions: &mut Actions) -> bool {
        false
    }

    fn status(&self) -> Status;

    /// Whether the bearer has a device of its own, beside the one for call control.
    fn has_data_port(&self) -> bool {
        false
    }

    /// Whether bearer octets may be written just now.
    fn clear_to_send(&self) -> bool;
}

/// Opens a line's device, and opens it again after each close.
pub(crate) trait Port: Send {
    /// `None` until [`Port::listener`] has input.
    fn open(&mut self) -> io::Result<Option<Box<dyn Device>>>;

    /// Where a peer comes, for a port that waits for one.
    fn listener(&self) -> Option<BorrowedFd<'_>> {
        None
    }

    /// Opens the device that carries the bearer, where that is not the first one.
    fn open_data(&mut self) -> io::Result<Option<Box<dyn Device>>> {
        Ok(None)
    }

    /// The address in use, which differs from the configured one where the system chose a port.
    fn address(&self) -> String;
}

/// An open device, whose descriptor never blocks.
pub(crate) trait Device: AsFd + Send {
    fn set_dtr(&mut self, _raised: bool) {}
}
