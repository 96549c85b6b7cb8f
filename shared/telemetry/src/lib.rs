//! Logs, Prometheus metrics and the stop signal: what a daemon shows to its operator.
//!
//! Two types matter. A [`Registry`] holds the metrics of one daemon, which [`serve`]
//! publishes. A [`Throttle`] keeps a log line that a peer can provoke from flooding the log.

mod endpoint;
mod logs;
mod page;
mod registry;
mod stop;
mod throttle;

pub use endpoint::{serve, serve_metrics};
pub use logs::{LogError, LogFormat, check_log_filter, init_logs};
pub use page::{Page, fetch};
pub use prometheus::{Histogram, IntCounter, IntCounterVec, IntGauge, IntGaugeVec};
pub use registry::Registry;
pub use stop::StopSignal;
pub use throttle::Throttle;
