//! Why a message cannot be written in BER. Text can write any message.

use crate::{MAX_DEPTH, TerminationId};

/// The first part of a message that has no binary form.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum EncodeError {
    /// The termination id fits no binary form.
    #[error(
        "the termination id {0} has no binary form: use TDM_<0 to 16777215>/<0 to 31>, \
         Ephemeral_<0 to 536870911>, a name of up to 8 characters (of 4, starting with a \
         letter), or the text encoding"
    )]
    Termination(TerminationId),
    /// The package, item or parameter is in no table of [`crate::packages`].
    #[error(
        "{0} has no known binary id: write its number in hex, as in x8123/x0001, or use the text \
         encoding"
    )]
    UnknownName(String),
    /// The value belongs to an item that is in no table, so its type is unknown.
    #[error("the type of the value {0:?} is unknown: write its BER in hex, as in ber_020105")]
    UntypedValue(String),
    /// BER names a digit map by a number.
    #[error(
        "the digit map name {0} has no binary form: use Dialplan0 to Dialplan99, or x and 4 hex digits"
    )]
    DigitMapName(String),
    /// Annex C.11 has no property for the line.
    #[error("the SDP line {0:?} has no binary form: remove it, or use the text encoding")]
    SdpLine(String),
    /// The binary syntax has no place for this.
    #[error("BER cannot carry {0}: change the message, or use the text encoding")]
    NoPlace(String),
    /// The message would nest deeper than [`MAX_DEPTH`].
    #[error("the message nests deeper than the limit of {MAX_DEPTH} levels: embed fewer events")]
    TooDeep,
}
