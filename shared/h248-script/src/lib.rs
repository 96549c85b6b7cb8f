//! H.248 test scripts, and recordings turned into scripts, played against a live peer. No I/O.
//!
//! Two types matter. A [`Script`] is a list of messages to send and patterns to expect; it is read
//! from text or made from a [`Recording`]. A [`Player`] plays one script after another against one
//! peer, and gives an [`Outcome`] for each.

mod address;
mod diff;
mod exchange;
mod item;
mod outcome;
mod pattern;
mod player;
mod reader;
mod recording;
mod remap;
mod run;
mod script;
mod stage;
mod variables;

pub use outcome::{Finding, Outcome, Place, Verdict};
pub use player::Player;
pub use recording::{Detail, Recording};
pub use script::Script;
pub use stage::{Role, Stage};
pub use variables::Variables;
