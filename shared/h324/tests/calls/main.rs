//! Sessions in virtual time: against each other, against a scripted phone, and on recordings.

mod end;
mod entities;
mod link;
mod phone;
mod procedures;
mod recordings;
mod set_up;
mod two_sessions;
