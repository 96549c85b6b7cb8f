//! The Error descriptor and its codes.

use std::fmt;

/// An error code from the IANA Megaco registry. Any other number passes through.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ErrorCode(pub u16);

macro_rules! error_codes {
    ($($code:literal $name:ident $meaning:literal,)*) => {
        impl ErrorCode {
            $(
                #[doc = concat!(stringify!($code), ": ", $meaning, ".")]
                pub const $name: Self = Self($code);
            )*

            /// What the code means, in a few words, if it has a constant here.
            pub fn meaning(self) -> Option<&'static str> {
                match self.0 {
                    $($code => Some($meaning),)*
                    _ => None,
                }
            }
        }
    };
}

error_codes! {
    400 MESSAGE_SYNTAX "syntax error in the message",
    401 PROTOCOL_ERROR "protocol error",
    402 UNAUTHORIZED "not authorised",
    403 TRANSACTION_SYNTAX "syntax error in the transaction request",
    406 VERSION_NOT_SUPPORTED "version not supported",
    410 INCORRECT_IDENTIFIER "incorrect identifier",
    411 UNKNOWN_CONTEXT "unknown context",
    412 NO_CONTEXT_AVAILABLE "no context id is free",
    413 TOO_MANY_TRANSACTIONS "too many transactions in the message",
    421 ILLEGAL_ACTION "unknown action or illegal combination of actions",
    422 ACTION_SYNTAX "syntax error in the action",
    430 UNKNOWN_TERMINATION "unknown termination",
    431 NO_WILDCARD_MATCH "no termination matches the wildcard",
    432 NO_TERMINATION_AVAILABLE "no termination is free",
    433 TERMINATION_IN_CONTEXT "the termination is already in a context",
    434 CONTEXT_FULL "the context is full",
    435 TERMINATION_NOT_IN_CONTEXT "the termination is not in that context",
    440 UNSUPPORTED_PACKAGE "unsupported or unknown package",
    441 MISSING_LOCAL_OR_REMOTE "Local or Remote descriptor missing",
    442 COMMAND_SYNTAX "syntax error in the command",
    443 UNSUPPORTED_COMMAND "unsupported or unknown command",
    444 UNSUPPORTED_DESCRIPTOR "unsupported or unknown descriptor",
    445 UNSUPPORTED_PROPERTY "unsupported or unknown property",
    446 UNSUPPORTED_PARAMETER "unsupported or unknown parameter",
    447 DESCRIPTOR_NOT_LEGAL "descriptor not legal in this command",
    448 DESCRIPTOR_REPEATED "descriptor appears twice in the command",
    449 UNSUPPORTED_VALUE "unsupported or unknown value",
    450 NO_SUCH_PROPERTY "no such property in the package",
    451 NO_SUCH_EVENT "no such event in the package",
    452 NO_SUCH_SIGNAL "no such signal in the package",
    453 NO_SUCH_STATISTIC "no such statistic in the package",
    454 NO_SUCH_PARAMETER_VALUE "no such parameter value in the package",
    455 PROPERTY_NOT_LEGAL "property not legal in this descriptor",
    456 PROPERTY_REPEATED "property appears twice in the descriptor",
    457 MISSING_PARAMETER "parameter missing from the signal or event",
    458 UNEXPECTED_EVENT "unexpected event or request id",
    460 CANNOT_SET_STREAM_STATISTIC "cannot set the statistic on a stream",
    461 UNSUPPORTED_PROFILE "unsupported or unknown profile",
    471 IMPLIED_ADD_FAILED "implied Add for the multiplex failed",
    472 INFORMATION_MISSING "required information missing",
    473 CONFLICTING_VALUES "property values conflict",
    474 INVALID_SDP "invalid SDP",
    500 INTERNAL_FAILURE "internal software failure",
    501 NOT_IMPLEMENTED "not implemented",
    502 NOT_READY "not ready",
    503 SERVICE_UNAVAILABLE "service unavailable",
    504 UNAUTHORIZED_SENDER "command from an unauthorised sender",
    505 NOT_REGISTERED "request arrived before the ServiceChange reply",
    506 TOO_MANY_PENDINGS "too many Pendings",
    510 INSUFFICIENT_RESOURCES "insufficient resources",
    511 TEMPORARILY_BUSY "busy for now",
    512 CANNOT_DETECT_EVENT "not equipped to detect the event",
    513 CANNOT_GENERATE_SIGNAL "not equipped to generate the signal",
    514 CANNOT_SEND_ANNOUNCEMENT "cannot send the announcement",
    515 UNSUPPORTED_MEDIA_TYPE "unsupported media type",
    517 UNSUPPORTED_MODE "unsupported or invalid mode",
    518 EVENT_BUFFER_FULL "the event buffer is full",
    519 NO_ROOM_FOR_DIGIT_MAP "no room to store the digit map",
    520 UNKNOWN_DIGIT_MAP "the digit map is not defined",
    521 TERMINATION_SERVICE_CHANGING "the termination is in a service change",
    522 UNSUPPORTED_TOPOLOGY "unsupported topology",
    526 INSUFFICIENT_BANDWIDTH "insufficient bandwidth",
    529 HARDWARE_FAILURE "internal hardware failure",
    530 TEMPORARY_NETWORK_FAILURE "temporary network failure",
    531 PERMANENT_NETWORK_FAILURE "permanent network failure",
    532 AUDITED_ITEM_ABSENT "the audited item does not exist",
    533 REPLY_TOO_LARGE "the reply is too large for the transport",
    534 READ_ONLY_PROPERTY "the property is read-only",
    540 UNEXPECTED_HOOK_STATE "unexpected initial hook state",
    542 COMMAND_NOT_ALLOWED "command not allowed on this termination",
    543 TIMESTAMP_NOT_SUPPORTED "event timestamps not supported",
    581 DOES_NOT_EXIST "does not exist",
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Why a message, transaction, action or command failed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ErrorDescriptor {
    /// The kind of fault.
    pub code: ErrorCode,
    /// An explanation for people.
    pub text: Option<String>,
}

impl ErrorDescriptor {
    /// An error with its own explanation.
    pub fn new(code: ErrorCode, text: impl Into<String>) -> Self {
        let text = Some(text.into());
        Self { code, text }
    }
}

/// An error explained by the meaning of its code.
impl From<ErrorCode> for ErrorDescriptor {
    fn from(code: ErrorCode) -> Self {
        let text = code.meaning().map(str::to_owned);
        Self { code, text }
    }
}

impl fmt::Display for ErrorDescriptor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "error {}", self.code)?;
        let text = self.text.as_deref().or(self.code.meaning());
        text.map_or(Ok(()), |text| write!(f, ": {text}"))
    }
}

impl std::error::Error for ErrorDescriptor {}
