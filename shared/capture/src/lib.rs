//! Captures that Wireshark reads without hints.
