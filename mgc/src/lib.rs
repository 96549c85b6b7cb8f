//! A media gateway controller: it joins SIP calls to 3G video calls by driving gateways over H.248,
//! routes calls between SIP users, trunks and IP phones, and keeps a record of each.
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
mod ledger;
mod metrics;
mod mn;
mod number;
mod objections;
mod pace;
mod phone;
mod registrar;
mod relay;
mod requests;
mod route;
mod session;
mod status;

pub use config::{Config, IncomingRoute, InvalidRoute};
pub use controller::Controller;
pub use daemon::{fetch_overview, run};
pub use flags::Settings;
pub use ledger::Job;
pub use phone::{DialPlan, Hotline, InvalidPhoneSetting, PhoneNumber};
pub use route::{InvalidRouting, Route, Trunk};
pub use status::Overview;
