//! The agent as its peers see it: in virtual time, on loopback sockets and against sipp.

mod callee;
mod caller;
mod garbage;
mod picture;
mod renegotiation;
mod script;
mod sipp;
mod sockets;
