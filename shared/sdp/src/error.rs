//! Why a text is not a session description.

use crate::{MAX_ALTERNATIVES, MAX_FORMATS, MAX_MEDIA, MAX_OCTETS};

/// A refused text. It quotes nothing from the text, so it is safe in a log or a reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("SDP line {line}: {cause}")]
pub struct Error {
    /// The line at fault, counted from 1; line 1 when the fault is in the text as a whole.
    pub line: usize,
    /// What is wrong with it.
    pub cause: Cause,
}

/// What is wrong with a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Cause {
    /// The text has only blank lines.
    #[error("the text is empty; expected v=0")]
    Empty,
    /// The text is longer than [`MAX_OCTETS`].
    #[error("the text is too long; send at most {MAX_OCTETS} octets")]
    TooLong,
    /// The line is not `<letter>=<value>`.
    #[error("expected a letter, '=' and a value")]
    NotALine,
    /// The line holds a control character other than a tab.
    #[error("control characters are not allowed")]
    ControlCharacter,
    /// The `v=` line names an unknown version.
    #[error("unknown version; expected v=0")]
    Version,
    /// The `c=` line is malformed.
    #[error("expected c=IN IP4 or c=IN IP6, then an address of that family or $")]
    Connection,
    /// The `m=` line lacks a field.
    #[error("expected m=<media> <port> <protocol> <formats>")]
    Media,
    /// The `m=` line's port is malformed.
    #[error("expected a port from 0 to 65535, $ or -")]
    Port,
    /// An RTP `m=` line lists a number that is no payload type.
    #[error("expected payload types from 0 to 127")]
    PayloadType,
    /// A second `v=` line, where one description is expected.
    #[error("a second description starts here; send only one")]
    SecondDescription,
    /// More than [`MAX_ALTERNATIVES`] descriptions.
    #[error("too many alternatives; send at most {MAX_ALTERNATIVES}")]
    TooManyAlternatives,
    /// More than [`MAX_MEDIA`] sections in a description.
    #[error("too many media sections; send at most {MAX_MEDIA}")]
    TooManyMedia,
    /// More than [`MAX_FORMATS`] formats in a section.
    #[error("too many formats; list at most {MAX_FORMATS}")]
    TooManyFormats,
}
