//! The metrics of one daemon.

use prometheus::core::Collector;
use prometheus::{HistogramOpts, Opts, TextEncoder};

use crate::{Histogram, IntCounter, IntCounterVec, IntGauge, IntGaugeVec};

/// The metrics of one daemon instance. Clones share them; nothing is global.
///
/// # Panics
/// Metric names are constants of the program, so the constructors panic on one that is malformed
/// or registered twice.
#[derive(Clone, Debug, Default)]
pub struct Registry(prometheus::Registry);

impl Registry {
    /// An empty registry.
    pub fn new() -> Self {
        Self::default()
    }

    /// Registers a count that only grows.
    pub fn counter(&self, name: &str, help: &str) -> IntCounter {
        self.register(name, IntCounter::new(name, help))
    }

    /// Registers a family of counters. Label values come from a fixed set, never from a peer.
    pub fn counter_vec(&self, name: &str, help: &str, labels: &[&str]) -> IntCounterVec {
        self.register(name, IntCounterVec::new(Opts::new(name, help), labels))
    }

    /// Registers a level that rises and falls.
    pub fn gauge(&self, name: &str, help: &str) -> IntGauge {
        self.register(name, IntGauge::new(name, help))
    }

    /// Registers a family of gauges. Label values come from a fixed set, never from a peer.
    pub fn gauge_vec(&self, name: &str, help: &str, labels: &[&str]) -> IntGaugeVec {
        self.register(name, IntGaugeVec::new(Opts::new(name, help), labels))
    }

    /// Registers a distribution; `buckets` are its upper bounds in rising order.
    pub fn histogram(&self, name: &str, help: &str, buckets: &[f64]) -> Histogram {
        let options = HistogramOpts::new(name, help).buckets(buckets.to_vec());
        self.register(name, Histogram::with_opts(options))
    }

    /// Every metric in the Prometheus text format.
    pub fn render(&self) -> String {
        TextEncoder::new()
            .encode_to_string(&self.0.gather())
            .expect("gathered families have a name and a sample")
    }

    /// The value of a series spelt as [`render`](Self::render) spells it, such as
    /// `calls_total{result="busy"}`.
    pub fn value(&self, series: &str) -> Option<f64> {
        self.render()
            .lines()
            .find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
    }

    fn register<M>(&self, name: &str, metric: prometheus::Result<M>) -> M
    where
        M: Collector + Clone + 'static,
    {
        metric
            .and_then(|metric| self.0.register(Box::new(metric.clone())).map(|()| metric))
            .unwrap_or_else(|error| panic!("cannot register the metric {name}: {error}"))
    }
}
