//! Several workers side by side, and how a line or an RTP stream goes from one to another.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::time::Instant;

use voice::Playout;

use super::{Clearmode, Effects, Leg, Line, TICK, Worker};
use crate::lines::LineId;
use crate::orders::{Bearer, RtpPort};

/// All that a worker held of a line or a stream, with the multiplex on it.
///
/// Its streams in the transcoder stay behind and run out. The next worker finds them closed, and
/// opens them anew.
#[derive(Default)]
pub(crate) struct Migrant {
    leg: Option<(RtpPort, Box<Leg>)>,
    clearmode: Option<(RtpPort, Clearmode)>,
    report_due: bool,
    line: Option<(LineId, Line)>,
    hairpins: Option<(LineId, HashMap<LineId, Playout>)>,
}

impl Worker {
    /// A worker without lines that shares this one's metrics, and its name and clock in RTCP.
    pub(crate) fn sibling(&mut self, now: Instant) -> Self {
        let effects = &mut self.effects;
        Self {
            lines: BTreeMap::new(),
            legs: Default::default(),
            clearmodes: BTreeMap::new(),
            sounding: Default::default(),
            joined: BTreeSet::new(),
            effects: Effects {
                outbox: Default::default(),
                reports: VecDeque::new(),
                faults: effects.faults.sibling(),
                rtp_sent: effects.rtp_sent.clone(),
                rtp_received: effects.rtp_received.clone(),
                lines_out_of_service: effects.lines_out_of_service.clone(),
                bearer_octets: effects.bearer_octets.clone(),
                transcoder: effects.transcoder.sibling(),
                random: effects.random.fork(),
                hairpins: Default::default(),
                rtcp_timers: Default::default(),
                epoch: Some(*effects.epoch.get_or_insert(now)),
                ..*effects
            },
            next_tick: None,
            lag: Default::default(),
        }
    }

    /// Whatever stays behind and still names the part finds nothing, until its next plan.
    pub(crate) fn give_up(&mut self, part: Bearer) -> Migrant {
        match part {
            Bearer::Line(id) => Migrant {
                line: self.lines.remove_entry(&id),
                hairpins: self.effects.hairpins.remove_entry(&id),
                ..Migrant::default()
            },
            Bearer::Rtp(port) => {
                let leg = self.take_leg(port);
                Migrant {
                    report_due: leg.as_ref().is_some_and(|it| it.wire.is_report_due()),
                    leg: leg.map(|leg| (port, leg)),
                    clearmode: self.clearmodes.remove_entry(&port),
                    ..Migrant::default()
                }
            }
        }
    }

    /// A stream's plan must follow, which takes up its tones and its group.
    pub(crate) fn adopt(&mut self, migrant: Migrant, now: Instant) {
        if let Some((port, _)) = migrant.leg.as_ref().filter(|_| migrant.report_due) {
            self.effects.rtcp_timers.set(*port, now + TICK);
        }
        self.legs.extend(migrant.leg);
        self.clearmodes.extend(migrant.clearmode);
        self.lines.extend(migrant.line);
        self.effects.hairpins.extend(migrant.hairpins);
        self.next_tick.get_or_insert(now + TICK);
    }
}
