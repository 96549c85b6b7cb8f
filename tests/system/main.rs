//! Real processes on loopback, checked with programs that are not ours.

mod calls;
mod configuration;
mod demo;
mod garbage;
mod recorded_handsets;
mod sipp;
mod tools;
