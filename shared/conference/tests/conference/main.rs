//! Conferences in virtual time, through real SIP endpoints.

mod bridging;
mod checks;
mod leaving;
mod network;
mod setting_up;
mod umts;
