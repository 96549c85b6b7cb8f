//! Scripts and recordings played in virtual time against a peer that the test plays by hand.

mod addresses;
mod bench;
mod directives;
mod matching;
mod recordings;
mod transactions;
