//! The message model that every encoding shares.

mod action;
mod alphabet;
mod audit;
mod command;
mod descriptor;
mod digits;
mod error;
mod event;
mod id;
mod media;
mod message;
mod mid;
mod name;
mod parameter;
mod service_change;
mod signal;
mod termination;

pub use action::*;
pub(crate) use alphabet::*;
pub use audit::*;
pub use command::*;
pub use descriptor::*;
pub(crate) use digits::*;
pub use error::*;
pub use event::*;
pub use id::*;
pub use media::*;
pub use message::*;
pub use mid::*;
pub use name::*;
pub use parameter::*;
pub use service_change::*;
pub use signal::*;
pub use termination::*;
