//! The model's enums that text spells as one token.

use super::token::Token;
use crate::*;

/// How a [`Keyword`] is written.
pub(super) enum Spelling<'a> {
    Token(Token),
    Extension(&'a Name),
}

/// A value that is spelt as one token, or as an `X-` extension.
pub(super) trait Keyword: Sized {
    /// Completes "expected ...".
    const EXPECTED: &'static str;

    fn read(word: &str) -> Option<Self>;

    fn spelling(&self) -> Spelling<'_>;
}

/// Whether `word` is `X-name` or `X+name`.
pub(super) fn is_extension(word: &str) -> bool {
    matches!(word.as_bytes(), [b'X' | b'x', b'-' | b'+', name @ ..]
        if !name.is_empty() && name.iter().all(u8::is_ascii_alphanumeric))
}

macro_rules! keywords {
    ($($kind:ident $expected:literal { $($variant:ident = $token:ident),* } $(or $other:ident)?;)*) => {$(
        impl Keyword for $kind {
            const EXPECTED: &'static str = $expected;

            fn read(word: &str) -> Option<Self> {
                match Token::find(word) {
                    $(Some(Token::$token) => Some(Self::$variant),)*
                    $(None if is_extension(word) => Some(Self::$other(word.into())),)?
                    _ => None,
                }
            }

            fn spelling(&self) -> Spelling<'_> {
                match self {
                    $(Self::$variant => Spelling::Token(Token::$token),)*
                    $(Self::$other(name) => Spelling::Extension(name),)?
                }
            }
        }
    )*};
}

keywords! {
    CommandKind "a command such as Add, Modify or Notify" {
        Add = Add, Modify = Modify, Subtract = Subtract, Move = Move, AuditValue = AuditValue,
        AuditCapability = AuditCapability, Notify = Notify, ServiceChange = ServiceChange
    };
    DescriptorKind "a descriptor such as Media, Events or Signals" {
        Mux = Mux, Modem = Modem, Media = Media, Events = Events, Signals = Signals,
        DigitMap = DigitMap, Statistics = Statistics, ObservedEvents = ObservedEvents,
        Packages = Packages, EventBuffer = EventBuffer
    };
    TopologyDirection "Bothway, Isolate, Oneway, OnewayExternal or OnewayBoth" {
        Bothway = Bothway, Isolate = Isolate, Oneway = Oneway, OnewayExternal = OnewayExternal,
        OnewayBoth = OnewayBoth
    };
    StreamMode "SendOnly, ReceiveOnly, SendReceive, Inactive or Loopback" {
        SendOnly = SendOnly, ReceiveOnly = ReceiveOnly, SendReceive = SendReceive,
        Inactive = Inactive, Loopback = Loopback
    };
    ServiceState "InService, OutOfService or Test" {
        Test = Test, OutOfService = OutOfService, InService = InService
    };
    BufferControl "OFF or LockStep" { Off = Off, LockStep = LockStep };
    MuxKind "H221, H223, H226, V76 or Nx64Kservice" {
        H221 = H221, H223 = H223, H226 = H226, V76 = V76, Nx64k = Nx64k
    } or Extension;
    ModemKind "a modem type such as V34" {
        V18 = V18, V22 = V22, V22bis = V22bis, V32 = V32, V32bis = V32bis, V34 = V34, V90 = V90,
        V91 = V91, SynchIsdn = SynchIsdn
    } or Extension;
    SignalKind "Brief, OnOff or TimeOut" { Brief = Brief, OnOff = OnOff, TimeOut = TimeOut };
    SignalDirection "Internal, External or Both" {
        Internal = Internal, External = External, Both = Both
    };
    CompletionReason "TimeOut, IntByEvent, IntBySigDescr, OtherReason or Iteration" {
        TimeOut = TimeOut, InterruptedByEvent = IntByEvent,
        InterruptedByNewSignals = IntBySigDescr, Other = OtherReason, Iteration = Iteration
    };
    ServiceChangeMethod "Restart, Graceful, Forced, Disconnected, HandOff or Failover" {
        Failover = Failover, Forced = Forced, Graceful = Graceful, Restart = Restart,
        Disconnected = Disconnected, Handoff = HandOff
    } or Extension;
}

impl Keyword for bool {
    const EXPECTED: &'static str = "ON or OFF";

    fn read(word: &str) -> Option<Self> {
        match Token::find(word)? {
            Token::On => Some(true),
            Token::Off => Some(false),
            _ => None,
        }
    }

    fn spelling(&self) -> Spelling<'_> {
        Spelling::Token(if *self { Token::On } else { Token::Off })
    }
}
