//! Joins by a circuit or a binding id. Each serves one call at a time, so one claim of a gateway
//! pairs with one of call control.

use std::rc::Rc;
use std::time::Duration;

use super::Ledger;
use super::claims::{Claim, GRACE};
use crate::leg::{Hold, LegId};
use crate::record::Doubt;
use crate::{Evidence, Message, Time, TrunkCircuit};

/// A controller may add a termination this long before it seizes the circuit.
const SEIZURE: Duration = Duration::from_secs(10);
/// Two taps may put an effect this long before its cause.
pub(super) const SKEW: Duration = Duration::from_secs(1);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Resource {
    /// A termination, in canonical spelling.
    Circuit(Rc<str>),
    Binding(u32),
}

#[derive(Default)]
pub(crate) struct Side {
    /// Whether H.248 claims it, rather than call control.
    is_gateway: bool,
    /// The leg had it before the capture began.
    is_midway: bool,
    /// It is first seen as it is given up.
    is_leaving: bool,
    /// The names or transport address of the gateway. With none, any gateway fits.
    scope: Rc<[String]>,
    /// How call control named it.
    named: String,
    partner: Option<Hold>,
}

impl Side {
    pub fn gateway(scope: Rc<[String]>, is_midway: bool, is_leaving: bool) -> Self {
        Self {
            is_gateway: true,
            is_midway,
            is_leaving,
            scope,
            ..Self::default()
        }
    }

    pub fn call_control(scope: Option<String>, is_midway: bool, named: String) -> Self {
        Self {
            is_midway,
            scope: scope.into_iter().collect(),
            named,
            ..Self::default()
        }
    }

    fn faces(&self, other: &Self) -> bool {
        let is_open = self.scope.is_empty() || other.scope.is_empty();
        self.is_gateway != other.is_gateway
            && (is_open || self.scope.iter().any(|name| other.scope.contains(name)))
    }
}

fn fits(resource: &Resource, old: &Claim<Side>, new: &Claim<Side>) -> bool {
    let (is_free, age) = (old.terms.partner.is_none(), new.time.since(old.time));
    if !old.terms.faces(&new.terms) {
        return false;
    }
    // The last steps of a call that began before the capture come in any order.
    if old.terms.is_midway && new.terms.is_midway {
        return is_free && old.hold.lasts(GRACE, new.time);
    }
    if !old.hold.is_held() || new.terms.is_leaving {
        return false;
    }
    match (resource, new.terms.is_gateway) {
        // A call may leave one context, say for a continuity check, and enter another.
        (Resource::Circuit(_), true) => !old.terms.partner.as_ref().is_some_and(Hold::is_held),
        (Resource::Circuit(_), false) => is_free && !old.terms.is_midway && age <= SEIZURE,
        (Resource::Binding(_), true) => is_free && age <= SKEW,
        (Resource::Binding(_), false) => is_free,
    }
}

impl Ledger {
    pub fn claim(&mut self, resource: Resource, leg: LegId, hold: &Hold, at: &Message, side: Side) {
        let mut new = Claim::new(leg, hold.clone(), at, side);
        let mut claims = self.resources.remove(&resource).unwrap_or_default();
        if !claims.held().any(|claim| claim.leg == leg) {
            let is_crowded = claims.is_crowded();
            let olds = claims.list.iter_mut();
            let olds = olds.filter(|old| self.has(old.leg) && fits(&resource, old, &new));
            let olds = olds.collect();
            self.pair(&resource, &mut new, olds, is_crowded);
            claims.add(new);
        }
        self.resources.insert(resource, claims);
    }

    fn pair(
        &mut self,
        resource: &Resource,
        new: &mut Claim<Side>,
        olds: Vec<&mut Claim<Side>>,
        is_crowded: bool,
    ) {
        let Some(first) = olds.first() else { return };
        let named = [&first.terms.named[..], &new.terms.named].concat();
        let evidence = Evidence {
            by: match resource {
                Resource::Circuit(_) => "circuit",
                Resource::Binding(_) => "binding",
            },
            evidence: named,
            frames: vec![new.frame],
        };
        let doubt = |evidence, rivals| Doubt {
            evidence,
            rivals,
            address: None,
        };
        let fit: Vec<_> = olds.iter().map(|old| old.witness()).collect();
        let is_joined = self.settle(new.leg, &fit, doubt(evidence.clone(), vec![]), is_crowded);
        for old in olds {
            if is_joined {
                old.terms.partner = Some(new.hold.clone());
                new.terms.partner = Some(old.hold.clone());
            } else if let Some(rival) = self.leg(old.leg) {
                // Whoever looks this call up by its number must learn of the doubt too.
                let named = [&old.terms.named[..], &new.terms.named].concat();
                let evidence = Evidence {
                    evidence: format!("{named} fits several calls"),
                    frames: vec![old.frame, new.frame],
                    ..evidence
                };
                rival.note_doubt(doubt(evidence, vec![new.leg]));
            }
        }
    }

    /// Claims the termination that the table gives for a circuit. `ends` are in either order.
    pub fn claim_circuit(&mut self, leg: LegId, ends: [u32; 2], code: u32, at: &Message) {
        let Some(known) = self.leg(leg) else { return };
        let (hold, is_midway) = (known.hold.clone(), known.is_midway);
        let mut sides = Vec::new();
        for (element, controller) in [(ends[0], ends[1]), (ends[1], ends[0])] {
            let circuit = TrunkCircuit::new(element, controller, code);
            let (trunk, timeslot) = (circuit.trunk, circuit.timeslot);
            for (name, gateway) in self.provisioning.terminations(circuit) {
                let named = format!(
                    "point code {element}, trunk {trunk}, timeslot {timeslot} is termination {name}"
                );
                let side = Side::call_control(gateway.map(str::to_owned), is_midway, named);
                sides.push((Resource::Circuit(name.into()), side));
            }
        }
        self.unprovisioned += usize::from(sides.is_empty());
        for (resource, side) in sides {
            self.claim(resource, leg, &hold, at, side);
        }
    }

    /// The context that holds a termination or, if none does, has just given it up.
    pub fn context_on(&self, termination: &str, now: Time) -> Option<(LegId, usize)> {
        let claims = self.resources.get(&Resource::Circuit(termination.into()))?;
        let held: Vec<_> = (claims.held().filter(|claim| claim.terms.is_gateway))
            .map(Claim::witness)
            .collect();
        let mut latest = claims.list.iter().rev();
        let left = latest.find(|claim| claim.terms.is_gateway && claim.hold.lasts(GRACE, now));
        let found = held.first().copied().or(left.map(Claim::witness));
        found.filter(|_| self.is_one_call(&held))
    }
}
