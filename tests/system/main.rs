//! Real processes on loopback, checked with programs that are not ours.

mod baresip;
mod calls;
mod carrier;
mod configuration;
mod demo;
mod deployment;
mod garbage;
mod modems;
mod otp;
mod recorded_handsets;
mod recorded_mpeg4;
mod replay;
mod sipp;
mod tools;
mod transcoder_failures;
