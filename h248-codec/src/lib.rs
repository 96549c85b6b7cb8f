//! The H.248 (Megaco) message model, versions 1 to 3, and its text and binary encodings. No I/O.
//!
//! Two types matter. A [`Message`] holds transactions, which hold one action for each context.
//! A [`Command`] is one step of an action: a verb, a termination and its [`Descriptor`]s.
//!
//! ```
//! use h248_codec::text::{self, Style};
//! use h248_codec::*;
//!
//! let dial = Command::new(CommandKind::Add, "TDM_1/1".parse::<TerminationId>()?)
//!     .with(Signals::new([Signal::new("mdm/dial").with("num", Value::quoted("5550100"))]));
//! let action = ActionRequest::new(ContextId::CHOOSE, [dial]);
//! let request = TransactionRequest::new(TransactionId(1), [action]);
//! let message = Message::new(2, "[127.0.0.1]:2944".parse()?, request);
//!
//! let wire = text::encode(&message, Style::Compact);
//! assert_eq!(wire, "!/2 [127.0.0.1]:2944\nT=1{C=${A=TDM_1/1{SG{mdm/dial{num=\"5550100\"}}}}}");
//! assert_eq!(text::decode(wire.as_bytes())?, message);
//! assert_eq!(decode(&encode(&message, Encoding::Ber)?)?, message);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod ber;
mod binary_id;
mod decode_error;
mod encode_error;
mod encoding;
mod model;
pub mod packages;
pub mod text;

pub use binary_id::*;
pub use decode_error::*;
pub use encode_error::*;
pub use encoding::*;
pub use model::*;
