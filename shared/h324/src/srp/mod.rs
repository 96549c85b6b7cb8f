//! The reliable link under H.245: SRP and NSRP (H.324 Annex A), with CCSRL segments (Annex C).

mod frame;
mod receiver;
mod sender;

pub(crate) use frame::{Frame, Response};
pub(crate) use receiver::Receiver;
pub(crate) use sender::Sender;
