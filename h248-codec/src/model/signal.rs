//! Signals: what a termination plays or does.

use super::{ItemName, Parameter, RequestId, StreamId, item_with_parameters};

/// The signals to play side by side. The default, with none, stops all signals.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Signals {
    /// Single signals and sequences.
    pub requests: Vec<SignalRequest>,
}

impl Signals {
    /// Plays `signals` side by side.
    pub fn new(signals: impl IntoIterator<Item = Signal>) -> Self {
        let requests = signals.into_iter().map(SignalRequest::Signal).collect();
        Self { requests }
    }

    /// Every signal, those in sequences included.
    pub fn iter(&self) -> impl Iterator<Item = &Signal> {
        self.requests.iter().flat_map(|request| match request {
            SignalRequest::Signal(signal) => std::slice::from_ref(signal),
            SignalRequest::List { signals, .. } => signals,
        })
    }

    /// The first signal called `name`, in any case.
    pub fn find(&self, name: &str) -> Option<&Signal> {
        self.iter().find(|signal| signal.name.is(name))
    }
}

/// One signal, or a sequence.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SignalRequest {
    /// One signal.
    Signal(Signal),
    /// Signals played one after another.
    List {
        /// Names the sequence.
        id: u16,
        /// Its signals. Only an audit may leave them out.
        signals: Vec<Signal>,
    },
}

/// A signal and how to play it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Signal {
    /// `package/signal`.
    pub name: ItemName,
    /// The one stream to play it on.
    pub stream: Option<StreamId>,
    /// How it ends, if not as its package says.
    pub kind: Option<SignalKind>,
    /// How long a time-out signal lasts.
    pub duration: Option<u16>,
    /// The endings to report through the event `g/sc`.
    pub notify_completion: Vec<CompletionReason>,
    /// If it is already playing, it plays on.
    pub keep_active: bool,
    /// Which way it is played (version 3).
    pub direction: Option<SignalDirection>,
    /// Repeated in the report of its ending (version 3).
    pub request_id: Option<RequestId>,
    /// The pause after it in a sequence (version 3).
    pub intersignal_delay: Option<u16>,
    /// Parameters that the package defines.
    pub parameters: Vec<Parameter>,
}

item_with_parameters!(Signal);

/// How a signal ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SignalKind {
    /// By itself, soon.
    Brief,
    /// When it is turned off.
    OnOff,
    /// When it is turned off or its duration has passed.
    TimeOut,
}

/// Why a signal ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CompletionReason {
    /// It ran its course.
    TimeOut,
    /// An event stopped it.
    InterruptedByEvent,
    /// A new Signals descriptor stopped it.
    InterruptedByNewSignals,
    /// Anything else.
    Other,
    /// One repetition ended (version 3).
    Iteration,
}

/// Which way a signal is played.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SignalDirection {
    /// Into the context.
    Internal,
    /// Out of the gateway.
    External,
    /// Both ways.
    Both,
}
