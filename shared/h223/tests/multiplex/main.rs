//! The multiplex against constructed streams, a plain reference walker and itself.

mod bench;
mod entries;
mod levels;
mod receiving;
mod retransmission;
mod sending;
mod walker;
