//! Real processes on loopback, checked with programs that are not ours.

mod baresip;
mod calls;
mod carrier;
mod conference;
mod conference_demo;
mod configuration;
mod demo;
mod deployment;
mod driven;
mod garbage;
mod load;
mod media_threads;
mod modems;
mod multicast;
mod otp;
mod recorded_handsets;
mod recorded_mpeg4;
mod replay;
mod sipp;
mod tools;
mod trace;
mod transcoder_failures;
