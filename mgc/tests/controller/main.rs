//! The controller against a scripted gateway, in virtual time.

mod bench;
mod codec_choice;
mod from_3g;
mod from_sip;
mod gateway;
mod gateway_faults;
mod offer_answer;
mod registrar;
mod renegotiation;
mod service_change;
