//! From the model to text.

mod action;
mod audit;
mod descriptor;
mod event;
mod layout;
mod number;
mod scalar;
mod transaction;

use crate::{Message, ParameterValue};
use layout::Writer;

/// How a message is laid out. Both styles mean the same.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// Long tokens, one item a line, indented.
    Pretty,
    /// Short tokens, no optional space.
    Compact,
}

/// Encodes a message.
///
/// No text in the message can break out of its place:
/// - A value is quoted if it needs to be. In quotes, `"` becomes `'`, a control character a
///   space, and anything beyond ASCII `?`.
/// - In SDP, `}` is escaped, blank lines are dropped and every line ends with CRLF.
/// - In a name, a character that cannot stand there becomes `_`; in a digit map it is dropped.
///
/// A Media, Stream, LocalControl or Services descriptor without content is left out, as the grammar
/// has no form for it. Empty Signals is the bare token. The caller sees to it that a request has
/// actions, that they have content, and that the message uses only what its version has.
pub fn encode(message: &Message, style: Style) -> String {
    encode_leaving_unnumbered(message, &[], style)
}

/// Writes no id for the requests at the ascending places `unnumbered` among the transactions.
pub fn encode_leaving_unnumbered(message: &Message, unnumbered: &[usize], style: Style) -> String {
    let mut writer = Writer::new(style, message.version);
    writer.message(message, unnumbered);
    writer.finish()
}

/// What follows a property's name in compact text, such as `=[1,2]`.
pub fn spell_value(value: &ParameterValue) -> String {
    let mut writer = Writer::new(Style::Compact, *crate::VERSIONS.end());
    writer.parameter_value(value);
    writer.finish()
}
