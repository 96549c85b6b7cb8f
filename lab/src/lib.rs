//! The tester's toolbox behind `mnlab`: simulated phones for both ends of a call, and the means
//! to run the daemons between them.
//!
//! Two types matter. A [`handset::Handset`] is a 3G phone behind a modem or a clear channel, and a
//! [`call::Call`] is one call of a SIP phone. Each plays a [`clip::Clip`] and records another.

pub mod call;
pub mod clip;
mod conference_phone;
pub mod convert;
pub mod daemon;
pub mod demo;
pub mod demux;
pub mod fan_out;
pub mod h245;
pub mod handset;
pub mod ip_phone;
pub mod load;
pub mod namespace;
pub mod replay;
mod stop;
pub mod termid;
pub mod trace;

/// Reads a flag's value in seconds, such as `2.5`.
fn seconds(text: &str) -> Result<std::time::Duration, String> {
    const DAY: f64 = 86_400.0;
    let seconds = text.parse().ok().filter(|s| (0.0..=DAY).contains(s));
    seconds
        .map(std::time::Duration::from_secs_f64)
        .ok_or_else(|| format!("give seconds from 0 to {DAY}, such as 2.5"))
}
