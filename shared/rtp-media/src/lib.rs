//! RTP streams, payload formats and the jitter buffer.
