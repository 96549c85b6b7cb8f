//! The agent as its peers see it: in virtual time, on loopback sockets and against other SIP software.

mod authentication;
mod back_to_back;
mod baresip;
mod callee;
mod caller;
mod extended;
mod garbage;
mod kamailio;
mod messages;
mod picture;
mod renegotiation;
mod resuming;
mod script;
mod session_timers;
mod sipp;
mod sockets;
mod tls;
