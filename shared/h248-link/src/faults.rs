//! Counting and logging what goes wrong.

use std::fmt::Display;
use std::net::SocketAddr;
use std::time::Instant;

use telemetry::{IntCounter, Registry, Throttle};

/// One kind of fault. Each has its own throttle, so that a flood of one cannot hide another.
pub(crate) struct Fault {
    count: IntCounter,
    description: &'static str,
    throttle: Throttle,
}

impl Fault {
    pub fn new(registry: &Registry, metric: &str, description: &'static str) -> Self {
        Self {
            count: registry.counter(metric, description),
            description,
            throttle: Throttle::default(),
        }
    }

    pub fn report(&mut self, peer: SocketAddr, detail: impl Display, now: Instant) {
        /// A peer chooses some of the text, up to a whole datagram of it.
        const MAX_DETAIL: usize = 300;
        self.count.inc();
        if let Some(suppressed) = self.throttle.allow(now) {
            let detail: String = detail.to_string().chars().take(MAX_DETAIL).collect();
            tracing::warn!(%peer, detail, suppressed, "{}", self.description);
        }
    }
}
