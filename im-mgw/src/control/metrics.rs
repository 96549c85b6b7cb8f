//! The metrics of the control side.

use h248_codec::ErrorCode;
use telemetry::{IntCounter, IntCounterVec, IntGauge, Registry};

use super::Holdings;

pub(super) struct Metrics {
    registered: IntGauge,
    contexts: IntGauge,
    terminations: IntGauge,
    rtp_ports: IntGauge,
    errors: IntCounterVec,
    pub(super) events_dropped: IntCounter,
}

impl Metrics {
    pub(super) fn new(registry: &Registry) -> Self {
        Self {
            registered: registry.gauge("mgw_registered", "1 while a controller has accepted us"),
            contexts: registry.gauge("mgw_contexts", "Contexts in use"),
            terminations: registry.gauge(
                "mgw_ephemeral_terminations",
                "Multiplex and RTP terminations in use",
            ),
            rtp_ports: registry.gauge("mgw_rtp_ports", "RTP ports in use"),
            errors: registry.counter_vec(
                "mgw_transactions_refused_total",
                "Transactions answered with an error, by H.248 error code",
                &["code"],
            ),
            events_dropped: registry.counter(
                "mgw_events_dropped_total",
                "Events dropped because too many awaited the controller",
            ),
        }
    }

    pub(super) fn update(&self, holdings: Holdings, registered: bool) {
        self.registered.set(registered.into());
        self.contexts.set(holdings.contexts as i64);
        self.terminations
            .set(holdings.ephemeral_terminations as i64);
        self.rtp_ports.set(holdings.rtp_ports as i64);
    }

    pub(super) fn count_error(&self, code: ErrorCode) {
        self.errors.with_label_values(&[code.to_string()]).inc();
    }
}
