//! BSSAP and RANAP: one leg for each SCCP connection.

use foldhash::HashMap;
use ss7::access::{self, Bearer, Interface};
use ss7::sccp::{self, Step};

use crate::call::note;
use crate::join::{Ledger, Resource, Side};
use crate::leg::LegId;
use crate::media::Endpoint;
use crate::trunk::{circuit_name, describe, describe_cause};
use crate::{Evidence, Message, Protocol};

/// A longer message in segments is dropped.
const MAX_SEGMENTED: usize = 16 << 10;

/// A node, its peer, and the node's own reference for a connection between them.
type Reference = (u32, u32, u32);

struct End {
    leg: LegId,
    /// The data so far of a message that comes to this end in segments.
    segments: Vec<u8>,
}

#[derive(Default)]
pub(crate) struct Connections(HashMap<Reference, End>);

impl Connections {
    pub fn handle(
        &mut self,
        ledger: &mut Ledger,
        [from, to]: [u32; 2],
        sccp: &sccp::Message<'_>,
        mut message: Message,
        digest: u64,
    ) -> Option<()> {
        let theirs = sccp.destination.map(|reference| (to, from, reference));
        let ours = sccp.source.map(|reference| (from, to, reference));
        let id = self.connection(ledger, sccp.step, [theirs, ours], &message, digest);
        let segments = theirs.and_then(|reference| self.0.get_mut(&reference));
        let access = match segments.map(|end| &mut end.segments) {
            Some(segments) if sccp.has_more || !segments.is_empty() => {
                segments.truncate(MAX_SEGMENTED);
                segments.extend(sccp.data);
                let whole = (!sccp.has_more).then(|| std::mem::take(segments));
                whole.and_then(|data| access::Message::read(&data))
            }
            _ => access::Message::read(sccp.data),
        };
        message.label = sccp.name.to_owned();
        if let Some(access) = &access {
            message.protocol = match access.interface {
                Interface::Bssap => Protocol::Bssap,
                Interface::Ranap => Protocol::Ranap,
            };
            ledger.summary.count(message.protocol, 1);
            message.label.clone_from(&access.name);
            let numbers = [&access.calling, &access.called];
            describe(&mut message.label, numbers, access.cause);
            (message.label).extend(access.imsi.iter().flat_map(|imsi| [" IMSI ", imsi]));
        }
        let Some(id) = id else {
            ledger.leave_out(message, 1, "it is outside any connection");
            return None;
        };
        if let Some(access) = access {
            advance(ledger, id, [from, to], access, &mut message);
        }
        let leg = ledger.leg(id)?;
        message.repeat = sccp.step == Step::Request && leg.record.repeats(digest);
        if sccp.step == Step::Release {
            leg.finish(message.time);
        }
        leg.record.note_protocol(Protocol::Sccp);
        leg.push(&message);
        Some(())
    }

    fn connection(
        &mut self,
        ledger: &mut Ledger,
        step: Step,
        references: [Option<Reference>; 2],
        message: &Message,
        digest: u64,
    ) -> Option<LegId> {
        references[0].or(references[1])?;
        let [theirs, ours] = references.map(|reference| {
            let id = self.0.get(&reference?)?.leg;
            let leg = ledger.current(id, message.time)?;
            let goes_on = match step {
                Step::Request => leg.end.is_none() && leg.record.has_seen(digest),
                Step::Release => true,
                _ => leg.end.is_none(),
            };
            goes_on.then_some((id, leg.is_midway))
        });
        let leg = match (theirs, ours) {
            // Without its start, a connection's two directions meet only in such a message.
            (Some((leg, true)), Some((other, true))) => {
                let evidence = Evidence {
                    by: "connection",
                    evidence: "both references of one SCCP connection".to_owned(),
                    frames: vec![message.frame],
                };
                ledger.join(leg, other, evidence);
                if step == Step::Release {
                    ledger.leg(other)?.finish(message.time);
                }
                return Some(leg);
            }
            (Some((leg, _)), _) | (None, Some((leg, _))) => leg,
            (None, None) => {
                let leg = ledger.open(message, step != Step::Request);
                ledger.leg(leg)?.is_call = false;
                leg
            }
        };
        for reference in references.into_iter().flatten() {
            if self.0.get(&reference).is_none_or(|end| end.leg != leg) {
                let segments = Vec::new();
                let before = self.0.insert(reference, End { leg, segments });
                if let Some(before) = before.and_then(|before| ledger.leg(before.leg)) {
                    before.hold.release(message.time);
                }
            }
        }
        Some(leg)
    }

    pub fn sweep(&mut self, ledger: &Ledger) {
        self.0.retain(|_, end| ledger.has(end.leg));
    }
}

fn advance(
    ledger: &mut Ledger,
    id: LegId,
    ends: [u32; 2],
    access: access::Message,
    message: &mut Message,
) -> Option<()> {
    let leg = ledger.leg(id)?;
    leg.record
        .identities
        .note_parties(access.calling, access.called);
    if let Some(imsi) = access.imsi {
        note(&mut leg.record.identities.imsis, imsi);
    }
    leg.record.cause = leg.record.cause.take().or(access.cause.map(describe_cause));
    leg.is_call |= !matches!(access.step, access::Step::Unrelated | access::Step::Clear);
    match access.step {
        access::Step::Answer => leg.note_answer(message.time),
        access::Step::Clear => leg.hold.release(message.time),
        _ => {}
    }
    let hold = leg.hold.clone();
    for bearer in access.bearers {
        let (words, end) = match bearer {
            Bearer::Circuit(code) => {
                let circuits = &mut ledger.leg(id)?.record.identities.circuits;
                note(circuits, circuit_name(ends, code.into()));
                ledger.claim_circuit(id, ends, code.into(), message);
                (format!(" CIC {code}"), None)
            }
            Bearer::Rtp(at) => (format!(" RTP {at}"), Endpoint::new(at.ip(), at.port())),
            Bearer::Iu {
                address,
                binding,
                is_core,
            } => {
                let named = format!("binding id {binding:08X}");
                if is_core {
                    let side = Side::call_control(transport_name(&address), false, named.clone());
                    ledger.claim(Resource::Binding(binding), id, &hold, message, side);
                }
                (format!(" {named}"), Endpoint::of_binding(&address, binding))
            }
        };
        message.label += &words;
        end.and_then(|end| ledger.state_address(id, end, message));
    }
    Some(())
}

/// One spelling of the transport address within which a binding id is unique.
pub(crate) fn transport_name(address: &[u8]) -> Option<String> {
    let name = ss7::nsap_address(address).map_or_else(|| hex::encode(address), |ip| ip.to_string());
    Some(name).filter(|name| !name.is_empty())
}
