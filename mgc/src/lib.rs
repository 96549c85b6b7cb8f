//! A media gateway controller: it joins SIP calls to 3G video calls by driving gateways over H.248,
//! and switches calls between IP phones.
//!
//! Two types matter. The [`Controller`] is all of call control, free of sockets and clocks.
//! [`Settings`] are the flags and the file from which [`run`] builds a daemon around one.

mod bridge;
mod call;
mod codec;
mod config;
mod controller;
mod daemon;
mod flags;
mod gateway;
mod metrics;
mod mn;
mod number;
mod phone;
mod registrar;
mod requests;
mod session;

pub use config::{Config, IncomingRoute, InvalidRoute};
pub use controller::Controller;
pub use daemon::run;
pub use flags::Settings;
pub use phone::{DialPlan, Hotline, InvalidPhoneSetting, PhoneNumber};
