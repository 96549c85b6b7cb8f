//! Session descriptions, as SIP and H.248 write them.
