//! The multiplex against constructed streams, a plain reference walker and itself.

mod bench;
mod entries;
mod receiving;
mod sending;
