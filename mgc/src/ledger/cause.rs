//! Why a call ended, as its record and the metrics have it.

use sip_agent::Status;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    CallerHungUp,
    CalleeHungUp,
    LeftConference,
    Cancelled,
    Busy,
    NoAnswer,
    Rejected,
    NoRoute,
    Incompatible,
    Congestion,
    Overload,
    CallLimit,
    /// Of the gateway, the modem, H.245 or the next SIP hop.
    Failure,
    GatewayLost,
    ControllerLost,
    /// A SIP party no longer answers, or never acknowledged.
    SessionExpired,
    TooLong,
    Shutdown,
}

impl Cause {
    /// For a set-up that has failed.
    pub fn of(status: Status) -> Self {
        match status.0 {
            404 | 410 | 484 | 604 => Self::NoRoute,
            408 | 480 => Self::NoAnswer,
            486 | 600 => Self::Busy,
            487 => Self::Cancelled,
            415 | 488 | 606 => Self::Incompatible,
            503 => Self::Congestion,
            504 => Self::GatewayLost,
            500..600 => Self::Failure,
            _ => Self::Rejected,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::CallerHungUp => "caller-hung-up",
            Self::CalleeHungUp => "callee-hung-up",
            Self::LeftConference => "left-conference",
            Self::Cancelled => "cancelled",
            Self::Busy => "busy",
            Self::NoAnswer => "no-answer",
            Self::Rejected => "rejected",
            Self::NoRoute => "no-route",
            Self::Incompatible => "incompatible",
            Self::Congestion => "congestion",
            Self::Overload => "overload",
            Self::CallLimit => "call-limit",
            Self::Failure => "failure",
            Self::GatewayLost => "gateway-lost",
            Self::ControllerLost => "controller-lost",
            Self::SessionExpired => "session-expired",
            Self::TooLong => "too-long",
            Self::Shutdown => "shutdown",
        }
    }
}
