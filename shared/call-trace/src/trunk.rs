//! ISUP and BICC: one leg for each call on a circuit or call instance.

use std::time::Duration;

use foldhash::HashMap;
use ss7::isup::{self, Step};

use crate::join::Ledger;
use crate::leg::{Leg, LegId};
use crate::media::Description;
use crate::{Message, Protocol};

/// The same message this soon is a second sighting, say on both sides of a transfer point.
const ECHO: Duration = Duration::from_secs(1);
/// Further digits of a called number are left out.
const MAX_DIGITS: usize = 64;

/// Whether it is BICC, the point codes in rising order, and the code.
type Circuit = (bool, [u32; 2], u32);

struct Occupant {
    leg: LegId,
    /// RLC has passed, so what follows is not of this call.
    is_cleared: bool,
}

#[derive(Default)]
pub(crate) struct Trunks(HashMap<Circuit, Occupant>);

impl Trunks {
    pub fn handle(
        &mut self,
        ledger: &mut Ledger,
        mut ends: [u32; 2],
        isup: &isup::Message<'_>,
        mut message: Message,
        digest: u64,
    ) -> Option<()> {
        ends.sort_unstable();
        let circuit = (message.protocol == Protocol::Bicc, ends, isup.cic);
        message.label = label(isup);
        let known = self.0.get(&circuit).and_then(|occupant| {
            let leg = ledger.current(occupant.leg, message.time)?;
            message.repeat = leg.record.has_seen(digest)
                && leg.last.is_within(ECHO, message.time)
                && (isup.step != Step::Start || leg.end.is_none());
            let is_next = isup.step == Step::Start || occupant.is_cleared;
            (message.repeat || !is_next).then_some(occupant.leg)
        });
        let id = match (known, isup.step) {
            (Some(id), step) if step != Step::Maintenance => id,
            (_, Step::Maintenance) | (None, Step::Reset | Step::Released) => {
                ledger.leave_out(message, 1, "it is of no call on its circuit");
                return None;
            }
            _ => self.seize(ledger, circuit, isup.step != Step::Start, &message)?,
        };
        let leg = ledger.leg(id)?;
        leg.record.repeats(digest);
        if !message.repeat {
            advance(leg, isup, &message);
            self.0.get_mut(&circuit)?.is_cleared |= isup.step == Step::Released;
            for end in (isup.tunnelled.iter()).flat_map(|sdp| Description::read(sdp).endpoints) {
                ledger.state_address(id, end, &message);
            }
        }
        ledger.leg(id)?.push(&message);
        Some(())
    }

    fn seize(
        &mut self,
        ledger: &mut Ledger,
        circuit @ (is_bicc, ends, code): Circuit,
        is_midway: bool,
        message: &Message,
    ) -> Option<LegId> {
        let leg = ledger.open(message, is_midway);
        let is_cleared = false;
        let before = self.0.insert(circuit, Occupant { leg, is_cleared });
        if let Some(before) = before.and_then(|before| ledger.leg(before.leg)) {
            before.hold.release(message.time);
            // If its end was missed, it is not waited for.
            before.is_established &= before.end.is_some();
        }
        let circuits = &mut ledger.leg(leg)?.record.identities.circuits;
        circuits.push(circuit_name(ends, code));
        if !is_bicc {
            ledger.claim_circuit(leg, ends, code, message);
        }
        Some(leg)
    }

    pub fn sweep(&mut self, ledger: &Ledger) {
        self.0.retain(|_, occupant| ledger.has(occupant.leg));
    }
}

fn advance(leg: &mut Leg, isup: &isup::Message<'_>, message: &Message) {
    let known = &mut leg.record.identities;
    let mut called = isup.called.clone();
    if isup.step == Step::MoreDigits {
        let begun = known.called.take_if(|digits| digits.len() < MAX_DIGITS);
        known
            .numbers
            .retain(|number| Some(number) != begun.as_ref());
        called = begun.map(|begun| begun + &called.unwrap_or_default());
    }
    known.note_parties(isup.calling.clone(), called);
    match isup.step {
        Step::Answer => leg.note_answer(message.time),
        Step::Release | Step::Released | Step::Reset => {
            let reset = (isup.step == Step::Reset).then(|| "circuit reset".to_owned());
            leg.record.cause =
                (leg.record.cause.take().or(isup.cause.map(describe_cause))).or(reset);
            leg.finish(message.time);
        }
        _ => {}
    }
}

fn label(isup: &isup::Message<'_>) -> String {
    let mut label = match isup.name {
        Some(name) => format!("{name} CIC {}", isup.cic),
        None => format!("Type {} CIC {}", isup.code, isup.cic),
    };
    describe(&mut label, [&isup.calling, &isup.called], isup.cause);
    label.extend(isup.tunnelled.map(|_| " + SDP"));
    label
}

/// Appends the calling and called numbers and the cause.
pub(crate) fn describe(label: &mut String, numbers: [&Option<String>; 2], cause: Option<u8>) {
    for (word, number) in [" from ", " to "].into_iter().zip(numbers) {
        label.extend(number.iter().flat_map(|number| [word, number]));
    }
    label.extend(cause.map(|cause| format!(" cause {cause}")));
}

pub(crate) fn circuit_name([a, b]: [u32; 2], code: u32) -> String {
    format!("{}-{}/{code}", a.min(b), a.max(b))
}

pub(crate) fn describe_cause(cause: u8) -> String {
    match ss7::cause_name(cause) {
        Some(name) => format!("Q.850 {cause} {name}"),
        None => format!("Q.850 {cause}"),
    }
}
