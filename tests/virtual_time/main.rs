//! The real controller, gateway and phone logic, wired together without sockets or clocks.

mod commands;
mod lossy_link;
mod mn_call;
mod network;
mod registration;
mod relay;
mod rig;
mod sip_calls;
mod softswitch;
