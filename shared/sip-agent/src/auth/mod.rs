//! Digest authentication (RFC 3261 22, RFC 8760): [`Guard`] demands it and [`Login`] gives it.

mod digest;
mod failures;
mod guard;
mod login;
mod nonces;

pub(crate) use guard::{Denial, Guard};
pub(crate) use login::{Login, Proof};
