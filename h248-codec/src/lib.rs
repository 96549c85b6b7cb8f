//! The H.248 (Megaco) message model and its encodings.
