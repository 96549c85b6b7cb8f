//! The controller against a scripted gateway, in virtual time.

mod bench;
mod codec_choice;
mod conferences;
mod from_3g;
mod from_sip;
mod gateway;
mod gateway_faults;
mod many_gateways;
mod offer_answer;
mod records;
mod registrar;
mod relays;
mod renegotiation;
mod resumption;
mod routing;
mod service_change;
mod trunks;
