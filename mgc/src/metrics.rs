//! What the operator can watch. The link adds its own `h248_*` series.

use sip_agent::{Counters, Endpoint};
use store::Record;
use telemetry::{Histogram, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Registry};

const SETUP_BUCKETS: [f64; 9] = [0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0];

/// Who has called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    Sip,
    Circuit,
    Phone,
}

impl Origin {
    pub fn name(self) -> &'static str {
        match self {
            Self::Sip => "sip",
            Self::Circuit => "3g",
            Self::Phone => "phone",
        }
    }

    pub fn named(name: &str) -> Self {
        let known = [Self::Circuit, Self::Phone]
            .into_iter()
            .find(|it| it.name() == name);
        known.unwrap_or(Self::Sip)
    }
}

pub(crate) struct CallMetrics {
    pub calls_active: IntGauge,
    pub gateways_registered: IntGauge,
    pub phones_registered: IntGauge,
    pub users_registered: IntGauge,
    pub lines: IntGaugeVec,
    pub store_reachable: IntGauge,
    pub store_backlog: IntGauge,
    calls: IntCounterVec,
    causes: IntCounterVec,
    pub retries: IntCounter,
    pub resumed: IntCounter,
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
            causes: registry.counter_vec(
                "mgc_call_causes_total",
                "Finished calls, by why they ended",
                &["cause"],
            ),
            retries: registry.counter(
                "mgc_call_retries_total",
                "Set-ups tried again on another gateway",
            ),
            resumed: registry.counter(
                "mgc_calls_resumed_total",
                "Calls taken over from an earlier process or another controller",
            ),
            lines: registry.gauge_vec("mgc_lines", "Lines that are in service", &["state"]),
            store_reachable: registry.gauge("mgc_store_reachable", "1 while the database answers"),
            store_backlog: registry.gauge(
                "mgc_store_backlog",
                "Journal entries that are not yet in the database",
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

    pub fn count_call(&self, origin: Origin, record: &Record) {
        // A peer chooses the code of its refusal, but there are only 400 of those.
        let status = record.status.to_string();
        self.calls
            .with_label_values(&[origin.name(), &status])
            .inc();
        self.causes.with_label_values(&[&record.cause]).inc();
    }
}

type Total = fn(&Counters) -> u64;

const SIP_TOTALS: [(&str, &str, Total); 8] = [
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
    (
        "mgc_sip_challenges_total",
        "Requests asked for a password",
        |c| c.challenges,
    ),
    (
        "mgc_sip_failed_logins_total",
        "Wrong passwords and unknown users",
        |c| c.failed_logins,
    ),
    (
        "mgc_sip_throttled_total",
        "Requests refused after failed logins",
        |c| c.throttled,
    ),
];

pub(crate) struct SipMetrics {
    totals: [(IntCounter, Total); 8],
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
