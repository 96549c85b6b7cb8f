//! The commands of the profile IPPhone/1.

use std::net::{IpAddr, SocketAddr};

use h248_codec::{
    Command, CommandKind, DigitMap, DigitMapValue, Events, Media, RequestId, RequestedEvent,
    Signal, Signals, Stream, StreamId, StreamMode, TerminationId,
};
use sdp::Direction;
use sip_agent::Status;

use super::audio::{self, Law};
use crate::mn;

pub(super) const SPEECH: StreamId = StreamId(1);

/// What the user hears besides speech.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tone {
    None,
    Dial,
    /// The ring at the callee, and ringback at the caller.
    Ringing,
    Busy,
    Congestion,
}

impl Tone {
    /// The tone after a call: busy if the other person is the cause, and otherwise congestion.
    pub fn after(status: Status) -> Self {
        match status {
            Status::OK
            | Status::BUSY_HERE
            | Status::TEMPORARILY_UNAVAILABLE
            | Status::REQUEST_TERMINATED
            | Status(600..) => Self::Busy,
            _ => Self::Congestion,
        }
    }

    fn signals(self) -> Signals {
        let name = match self {
            Self::None => None,
            Self::Dial => Some("cg/dt"),
            Self::Ringing => Some("cg/rt"),
            Self::Busy => Some("cg/bt"),
            Self::Congestion => Some("cg/ct"),
        };
        Signals::new(name.map(Signal::new))
    }
}

/// What the user interface reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Watch {
    KeyDown,
    KeyUp,
    /// Key up, and digits.
    Keypad,
}

/// The settings of the RTP termination.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Path {
    pub direction: Direction,
    /// Best first. Only an Add leaves a choice.
    pub laws: Vec<Law>,
    pub remote: Option<SocketAddr>,
}

impl Path {
    fn stream(&self) -> Stream {
        let remote = self.remote.zip(self.laws.first());
        Stream {
            remote: remote.map(|(address, law)| audio::descriptor(address, *law)),
            ..Stream::new(SPEECH).with_mode(mn::mode_of(self.direction))
        }
    }
}

fn on(kind: CommandKind, name: &str) -> Command {
    Command::new(
        kind,
        name.parse::<TerminationId>()
            .expect("a name from the profile"),
    )
}

pub(super) fn watch(
    watch: Watch,
    request: RequestId,
    digit_map: impl FnOnce() -> DigitMapValue,
) -> Command {
    let events = match watch {
        Watch::KeyDown => vec!["key/kd".into()],
        Watch::KeyUp => vec!["key/ku".into()],
        Watch::Keypad => {
            let completion = RequestedEvent {
                digit_map: Some(DigitMap {
                    name: None,
                    value: Some(digit_map()),
                }),
                ..RequestedEvent::new("kp/ce")
            };
            // Digits on `ui` do not stop a tone on `at/hf`, so we ask for each one.
            vec!["key/ku".into(), "kp/kd".into(), completion]
        }
    };
    on(CommandKind::Modify, "ui").with(Events::new(request, events))
}

pub(super) fn play(tone: Tone) -> Command {
    on(CommandKind::Modify, "at/hf").with(tone.signals())
}

/// Joins the loudspeaker and microphone to a new RTP termination of the phone at `phone`.
pub(super) fn add(path: &Path, tone: Tone, phone: IpAddr) -> Vec<Command> {
    let open = Stream::new(SPEECH).with_mode(StreamMode::SendReceive);
    let family = path.remote.map_or(phone, |remote| remote.ip());
    let rtp = path.stream().with_local(audio::choice(family, &path.laws));
    vec![
        on(CommandKind::Add, "at/hf")
            .with(Media::new([open]))
            .with(tone.signals()),
        Command::new(CommandKind::Add, TerminationId::choose()).with(Media::new([rtp])),
    ]
}

/// Changes the RTP termination, and with `local` also the law that it receives.
pub(super) fn modify(rtp: TerminationId, path: &Path, local: Option<SocketAddr>) -> Command {
    let local = local.zip(path.laws.first());
    let stream = Stream {
        local: local.map(|(address, law)| audio::descriptor(address, *law)),
        ..path.stream()
    };
    Command::new(CommandKind::Modify, rtp).with(Media::new([stream]))
}
