//! The H.248 (Megaco) message model, versions 1 to 3, and its text encoding. No I/O.
//!
//! Two types matter. A [`Message`] holds transactions, which hold one action for each context.
//! A [`Command`] is one step of an action: a verb, a termination and its [`Descriptor`]s.
//!
//! ```
//! use h248_codec::text::{self, Style};
//! use h248_codec::*;
//!
//! let dial = Command::new(CommandKind::Add, "TDM_1/1".parse::<TerminationId>()?)
//!     .with(Signals::new([Signal::new("mdm/dial").with("num", "5550100")]));
//! let action = ActionRequest::new(ContextId::CHOOSE, [dial]);
//! let request = TransactionRequest::new(TransactionId(1), [action]);
//! let message = Message::new(2, "[127.0.0.1]:2944".parse()?, request);
//!
//! let wire = text::encode(&message, Style::Compact);
//! assert_eq!(wire, "!/2 [127.0.0.1]:2944\nT=1{C=${A=TDM_1/1{SG{mdm/dial{num=5550100}}}}}");
//! assert_eq!(text::decode(wire.as_bytes())?, message);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod decode_error;
mod model;
pub mod text;

pub use decode_error::*;
pub use model::*;
