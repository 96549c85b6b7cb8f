//! The reliable link under H.245: SRP, NSRP and WNSRP (H.324 Annex A), with CCSRL segments (Annex C).

mod frame;
mod receiver;
mod sender;

pub(crate) use frame::{Command, Frame, Part, Response};
pub(crate) use receiver::Receiver;
pub(crate) use sender::{Sender, Transmit};
