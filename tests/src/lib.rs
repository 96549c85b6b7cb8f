//! Whole-system and interoperability tests.
