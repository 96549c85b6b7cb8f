//! The real controller, gateway and phone logic, wired together without sockets or clocks.

mod circuit;
mod clearmode;
mod codecs;
mod commands;
mod contexts;
mod echo_call;
mod events;
mod feedback;
mod h245_in_controller;
mod lossy_link;
mod mn_call;
mod multicast;
mod network;
mod registration;
mod relay;
mod rig;
mod sip_calls;
mod softswitch;
mod timing;
mod video_budget;
mod voice_calls;
