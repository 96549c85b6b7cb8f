//! What the operator can watch. The link adds its own `h248_*` series.

use sip_agent::{Counters, Endpoint};
use telemetry::{Histogram, IntCounter, IntCounterVec, IntGauge, Registry};

const SETUP_BUCKETS: [f64; 9] = [0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0];

/// Who has called.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Origin {
    Sip,
    Circuit,
    Phone,
}

pub(crate) struct CallMetrics {
    pub calls_active: IntGauge,
    pub gateways_registered: IntGauge,
    pub phones_registered: IntGauge,
    pub users_registered: IntGauge,
    pub calls: IntCounterVec,
    pub setup: Histogram,
    pub refused_commands: IntCounter,
    pub orphans: IntCounter,
}

impl CallMetrics {
    pub fn new(registry: &Registry) -> Self {
        Self {
            calls_active: registry.gauge("mgc_calls_active", "Calls in any state"),
            gateways_registered: registry.gauge(
                "mgc_gateways_registered",
                "Gateways that are ready for calls",
            ),
            phones_registered: registry.gauge(
                "mgc_phones_registered",
                "IP phones that are armed and ready",
            ),
            users_registered: registry.gauge("mgc_users_registered", "SIP users with a contact"),
            calls: registry.counter_vec(
                "mgc_calls_total",
                "Finished calls; status 200 is a connected one",
                &["origin", "status"],
            ),
            setup: registry.histogram(
                "mgc_call_setup_seconds",
                "From INVITE or ring to joined channels",
                &SETUP_BUCKETS,
            ),
            refused_commands: registry.counter(
                "mgc_commands_refused_total",
                "Gateways' commands answered with an error",
            ),
            orphans: registry.counter(
                "mgc_orphan_contexts_total",
                "Contexts found without a call, and subtracted",
            ),
        }
    }

    pub fn count_call(&self, origin: Origin, status: sip_agent::Status) {
        // A peer chooses the code of its refusal, but there are only 400 of those.
        let origin = match origin {
            Origin::Sip => "sip",
            Origin::Circuit => "3g",
            Origin::Phone => "phone",
        };
        self.calls
            .with_label_values(&[origin, &status.0.to_string()])
            .inc();
    }
}

type Total = fn(&Counters) -> u64;

const SIP_TOTALS: [(&str, &str, Total); 5] = [
    (
        "mgc_sip_messages_received_total",
        "Well-formed SIP messages",
        |c| c.received,
    ),
    (
        "mgc_sip_malformed_total",
        "Input that is not a usable SIP message",
        |c| c.malformed,
    ),
    (
        "mgc_sip_retransmissions_total",
        "SIP messages sent again",
        |c| c.retransmissions,
    ),
    (
        "mgc_sip_overloads_total",
        "SIP requests refused at a limit",
        |c| c.overloads,
    ),
    (
        "mgc_sip_connections_dropped_total",
        "TCP connections refused or too slow",
        |c| c.connections_dropped,
    ),
];

pub(crate) struct SipMetrics {
    totals: [(IntCounter, Total); 5],
    dialogs: IntGauge,
    transactions: IntGauge,
}

impl SipMetrics {
    pub fn new(registry: &Registry) -> Self {
        Self {
            totals: SIP_TOTALS.map(|(name, help, total)| (registry.counter(name, help), total)),
            dialogs: registry.gauge("mgc_sip_dialogs", "SIP dialogs in any state"),
            transactions: registry.gauge(
                "mgc_sip_transactions",
                "SIP transactions, finished ones for 32 s",
            ),
        }
    }

    pub fn update(&self, endpoint: &Endpoint) {
        for (counter, total) in &self.totals {
            counter.inc_by(total(&endpoint.counters()) - counter.get());
        }
        self.dialogs.set(endpoint.dialogs() as i64);
        self.transactions.set(endpoint.transactions() as i64);
    }
}
