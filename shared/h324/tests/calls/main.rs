//! Sessions in virtual time: against each other, against a scripted phone, and on recordings.

mod end;
mod link;
mod phone;
mod procedures;
mod recordings;
mod two_sessions;
