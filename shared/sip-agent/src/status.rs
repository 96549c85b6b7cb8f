//! Response codes.

use std::fmt;

use rsipstack::sip::StatusCode;

/// A SIP response code. It displays with its reason phrase.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Status(pub u16);

macro_rules! statuses {
    ($($name:ident = $code:literal,)*) => {
        impl Status {
            $(#[doc = concat!("Code ", stringify!($code), ".")] pub const $name: Self = Self($code);)*
        }
    };
}

statuses! {
    TRYING = 100,
    RINGING = 180,
    SESSION_PROGRESS = 183,
    OK = 200,
    BAD_REQUEST = 400,
    UNAUTHORIZED = 401,
    FORBIDDEN = 403,
    NOT_FOUND = 404,
    METHOD_NOT_ALLOWED = 405,
    PROXY_AUTHENTICATION_REQUIRED = 407,
    REQUEST_TIMEOUT = 408,
    UNSUPPORTED_MEDIA_TYPE = 415,
    UNSUPPORTED_URI_SCHEME = 416,
    BAD_EXTENSION = 420,
    EXTENSION_REQUIRED = 421,
    INTERVAL_TOO_SMALL = 422,
    TEMPORARILY_UNAVAILABLE = 480,
    DOES_NOT_EXIST = 481,
    LOOP_DETECTED = 482,
    TOO_MANY_HOPS = 483,
    ADDRESS_INCOMPLETE = 484,
    BUSY_HERE = 486,
    REQUEST_TERMINATED = 487,
    NOT_ACCEPTABLE_HERE = 488,
    BAD_EVENT = 489,
    REQUEST_PENDING = 491,
    SERVER_ERROR = 500,
    NOT_IMPLEMENTED = 501,
    BAD_GATEWAY = 502,
    SERVICE_UNAVAILABLE = 503,
    SERVER_TIMEOUT = 504,
    MESSAGE_TOO_LARGE = 513,
    PRECONDITION_FAILURE = 580,
    DECLINE = 603,
}

impl Status {
    /// Whether this is a 1xx.
    pub fn is_provisional(self) -> bool {
        self.0 < 200
    }

    /// Whether this is a 2xx.
    pub fn is_success(self) -> bool {
        (200..300).contains(&self.0)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.0, StatusCode::from(self.0).text())
    }
}
