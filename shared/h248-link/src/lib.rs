//! H.248 transactions and transports.
