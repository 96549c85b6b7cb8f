//! What an agent holds at most, and for how long.

use std::time::Duration;

/// The largest message, head and body together. A larger request gets 513.
pub(crate) const MAX_MESSAGE: usize = 16 * 1024;
/// The most values in one list header, such as Via; Max-Forwards starts at 70. More get 400, since
/// each value comes back on a line of its own and would make a response far larger than its request.
pub(crate) const MAX_VALUES: usize = 70;

/// Max-Forwards of a new request, and of a received one that has none.
pub(crate) const MAX_HOPS: u8 = 70;

/// The bounds of one agent.
#[derive(Clone, Debug)]
pub struct Limits {
    /// Dialogs in any state. A further INVITE gets 503.
    pub dialogs: usize,
    /// Server transactions, in progress or kept to answer repeats. A further INVITE, REGISTER
    /// or MESSAGE gets 503, while calls can still be ended.
    pub transactions: usize,
    /// Octets of responses kept by those transactions, with the same behaviour at the bound.
    pub response_octets: usize,
    /// TCP and TLS connections together. A further one is closed at once.
    pub connections: usize,
    /// Time to connect and shake hands, to send a first message, to finish a message once begun, or to take one
    /// from us. A slower connection is closed.
    pub slow_connection: Duration,
    /// Silence after which a connection that carries no dialog is closed.
    pub idle_connection: Duration,
    /// Whether the user is asked about a re-INVITE or an UPDATE with an offer, one at a time in each
    /// dialog. Otherwise one that changes the session gets 488.
    pub renegotiates: bool,
    /// The session interval to ask for (RFC 4028), raised to 90 s if less. `None` turns timers off.
    pub session_expires: Option<Duration>,
    /// Whether [`Event::Saved`](crate::Event::Saved) is reported.
    pub saves_dialogs: bool,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            dialogs: 16_384,
            transactions: 131_072,
            response_octets: 128 << 20,
            // Below the usual limit of 1,024 open files.
            connections: 900,
            slow_connection: Duration::from_secs(30),
            // Outlasts a registration of one hour.
            idle_connection: Duration::from_secs(3_900),
            renegotiates: false,
            session_expires: None,
            saves_dialogs: false,
        }
    }
}
