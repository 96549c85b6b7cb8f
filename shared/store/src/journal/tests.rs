//! The journal alone, on a real disk.
