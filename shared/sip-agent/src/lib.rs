//! A SIP user agent and its sockets.
