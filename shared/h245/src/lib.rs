//! H.245 messages in aligned PER.
