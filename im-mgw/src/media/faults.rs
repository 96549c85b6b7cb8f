//! Everything that the media side discards: each kind is counted, and logged at a limited rate.

use std::fmt::Display;
use std::time::Instant;

use telemetry::{IntCounter, Registry, Throttle};
use tracing::{debug, warn};

use crate::codecs::Refusal;
use crate::orders::Owner;

macro_rules! faults {
    ($($(#[$doc:meta])* $name:ident = $metric:literal / $reason:literal, $warns:literal;)*) => {
        #[derive(Clone, Copy, Debug)]
        pub(super) enum Fault {
            $($(#[$doc])* $name,)*
        }

        /// Metric, reason label, and whether the fault deserves a warning.
        const ROWS: &[(&str, &str, bool)] = &[$(($metric, $reason, $warns),)*];
    };
}

faults! {
    /// Not from the signalled address and port.
    Stranger = "rtp" / "stranger", true;
    NotRtp = "rtp" / "malformed", true;
    UnknownPayloadType = "rtp" / "payload_type", true;
    /// The stream's mode, or a channel that is not open, leaves it nowhere to go.
    NoRoute = "rtp" / "no_route", false;
    /// The two sides of a stream have no format in common.
    NoCommonFormat = "media" / "no_common_format", true;
    BadPayload = "media" / "bad_payload", true;
    /// Late, repeated, or beyond what the jitter buffer holds.
    Unplayable = "media" / "jitter_buffer", false;
    /// More than the circuit can carry.
    Overflow = "media" / "overflow", true;
    /// Octets on a line that has neither a multiplex nor sound.
    NoMultiplex = "line" / "no_multiplex", true;
    /// Octets that were no part of a MUX-PDU, or of an open channel.
    Unframed = "line" / "unframed", true;
    BadHeader = "line" / "header", true;
    BadCrc = "line" / "crc", true;
    BadControl = "line" / "control", true;
    /// The modem said something senseless, or nothing.
    Modem = "line" / "modem", true;
    /// Ticks that came too late to be made up.
    Overrun = "line" / "overrun", true;
}

pub(super) struct Faults(Vec<(IntCounter, Throttle)>);

impl Faults {
    pub(super) fn new(registry: &Registry) -> Self {
        let help = "Input that the media side discarded, by where it was and why";
        let family = registry.counter_vec("mgw_discarded_total", help, &["layer", "reason"]);
        let row = |&(layer, reason, _): &(&str, &str, bool)| {
            (
                family.with_label_values(&[layer, reason]),
                Throttle::default(),
            )
        };
        Self(ROWS.iter().map(row).collect())
    }

    /// For another worker, with the same counters.
    pub(super) fn sibling(&self) -> Self {
        let row = |(counter, _): &(IntCounter, _)| (counter.clone(), Throttle::default());
        Self(self.0.iter().map(row).collect())
    }

    pub(super) fn count_refusal(
        &mut self,
        outcome: Result<(), Refusal>,
        owner: &Owner,
        now: Instant,
    ) {
        match outcome {
            Ok(()) => {}
            Err(why @ Refusal::Malformed(_)) => self.count(Fault::BadPayload, 1, owner, now, why),
            Err(why @ Refusal::Overflow) => self.count(Fault::Overflow, 1, owner, now, why),
        }
    }

    #[inline]
    pub(super) fn count(
        &mut self,
        fault: Fault,
        amount: u64,
        owner: &Owner,
        now: Instant,
        what: impl Display,
    ) {
        if amount > 0 {
            self.record(fault, amount, owner, now, &what);
        }
    }

    #[cold]
    fn record(
        &mut self,
        fault: Fault,
        amount: u64,
        owner: &Owner,
        now: Instant,
        what: &dyn Display,
    ) {
        let (counter, throttle) = &mut self.0[fault as usize];
        counter.inc_by(amount);
        if let Some(suppressed) = throttle.allow(now) {
            let Owner {
                context,
                termination,
            } = owner;
            let (_, reason, warns) = ROWS[fault as usize];
            if warns {
                warn!(%context, %termination, reason, amount, suppressed, "{what}");
            } else {
                debug!(%context, %termination, reason, amount, suppressed, "{what}");
            }
        }
    }
}
