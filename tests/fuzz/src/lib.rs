//! Fuzz targets: for each parser, what must hold on any input, and inputs to start from.
//!
//! Two types matter. A [`Target`] is one row of [`TARGETS`], and knows nothing of the fuzzer that
//! drives it. A [`Campaign`] runs one of them under libFuzzer, and bounds the processor time.

mod campaign;
mod gateway;
mod samples;
mod steps;
mod targets;

pub use campaign::Campaign;
pub use targets::{TARGETS, Target};
