//! Joins by an RTP address and port.
//!
//! A gateway's own address names one call for as long as the termination lasts. Any other may be
//! shared: by a phone with a fixed port, by a music server, by phones behind two NATs. So it joins
//! only where it is seen to be passed on, and only if one call can be its source.

use std::net::SocketAddr;
use std::time::Duration;

use super::claims::{Claim, GRACE};
use super::pair::SKEW;
use super::{Ledger, Witness};
use crate::call::note;
use crate::leg::{Hold, LegId};
use crate::media::{Endpoint, Payloads};
use crate::record::Doubt;
use crate::selection::is_same_number;
use crate::spelling::push_socket;
use crate::{Evidence, Message, Party, Time};

/// A node that uses one address to receive and another to send passes an offer on this quickly.
const PASSING_ON: Duration = Duration::from_secs(5);
/// The first numbers of a leg are its calling and called ones.
const MAX_COMPARED_NUMBERS: usize = 4;
/// Room for the words and an IPv4 address.
const USUAL_EVIDENCE: usize = 40;

pub(super) struct Naming {
    role: Role,
    payloads: Payloads,
}

enum Role {
    /// In a Local descriptor of the gateway with this number.
    Local(usize),
    /// In a Remote descriptor.
    Remote,
    /// In call control, which is the first to name it.
    Origin {
        sender: Party,
        receivers: Vec<Party>,
    },
}

/// The leg that a media packet belongs to.
pub(crate) struct MediaOwner {
    pub leg: LegId,
    /// The frame that names the address.
    pub frame: usize,
    pub address: SocketAddr,
    pub payloads: Payloads,
}

impl Claim<Naming> {
    fn is_local(&self) -> bool {
        matches!(self.terms.role, Role::Local(_))
    }

    fn is_origin(&self) -> bool {
        matches!(self.terms.role, Role::Origin { .. })
    }
}

impl Ledger {
    /// A gateway has reserved this address. One that it reserved before has lost it.
    pub fn claim_local(
        &mut self,
        (leg, hold): (LegId, &Hold),
        gateway: usize,
        end: Endpoint,
        at: &Message,
    ) {
        let is_midway = self.leg(leg).is_some_and(|leg| leg.is_midway);
        let claims = self.addresses.entry(end.address).or_default();
        if let Some(own) = (claims.list.iter_mut())
            .find(|claim| claim.is_local() && claim.leg == leg && claim.hold.is_held())
        {
            return own.terms.payloads.absorb(end.payloads);
        }
        let is_reused = (claims.list.iter()).any(|c| c.is_local() && c.hold.lasts(GRACE, at.time));
        let is_fresh = |claim: &&Claim<_>| is_midway || claim.time.is_within(SKEW, at.time);
        let early = claims
            .held()
            .filter(|claim| claim.is_origin() && !is_reused);
        let early: Vec<_> = early.filter(is_fresh).map(Claim::witness).collect();
        (claims.list).retain(|claim| matches!(claim.terms.role, Role::Local(of) if of != gateway));
        self.add_address((leg, hold), Role::Local(gateway), end, at);
        self.settle_address(leg, &early, end, at, false);
    }

    /// A gateway is told to send to this address.
    pub fn claim_remote(&mut self, (leg, hold): (LegId, &Hold), end: Endpoint, at: &Message) {
        if self.join_gateway(leg, end, at) {
            return;
        }
        let claims = self.addresses.entry(end.address).or_default();
        if claims.held().any(|claim| claim.leg == leg) {
            return;
        }
        let origins = claims.held().filter(|claim| claim.is_origin());
        let origins: Vec<_> = origins.map(Claim::witness).collect();
        let is_crowded = claims.is_crowded();
        self.add_address((leg, hold), Role::Remote, end, at);
        self.settle_address(leg, &origins, end, at, is_crowded);
    }

    /// Call control has named this address.
    pub fn state_address(&mut self, leg: LegId, end: Endpoint, at: &Message) -> Option<()> {
        let stater = self.leg(leg).filter(|leg| leg.hold.is_held())?;
        let hold = stater.hold.clone();
        stater.record.note_stated(end.address);
        if self.join_gateway(leg, end, at) {
            return None;
        }
        let [sender, receiver] = Party::nodes(at.from, at.to);
        let sources = self.sources(leg, end.address, [sender, receiver], at.time);
        let claims = self.addresses.entry(end.address).or_default();
        let is_crowded = claims.is_crowded();
        let is_joined = self.settle_address(leg, &sources, end, at, is_crowded);
        let origin = sources.first().map_or(leg, |source| source.0);
        let mut claims = self.addresses.get_mut(&end.address)?.list.iter_mut();
        match claims.find(|claim| claim.leg == origin && claim.hold.is_held()) {
            Some(claim) if is_joined || origin == leg => {
                claim.terms.payloads.absorb(end.payloads);
                if let Role::Origin { receivers, .. } = &mut claim.terms.role {
                    note(receivers, receiver);
                }
            }
            Some(_) => {}
            None => {
                let receivers = vec![receiver];
                self.add_address((leg, &hold), Role::Origin { sender, receivers }, end, at);
            }
        }
        Some(())
    }

    /// The legs from which `from` may have the address that it now sends to `to`.
    fn sources(
        &self,
        leg: LegId,
        address: SocketAddr,
        [from, to]: [Party; 2],
        now: Time,
    ) -> Vec<Witness> {
        let mut sources = Vec::new();
        for claim in self.addresses.get(&address).iter().flat_map(|c| c.held()) {
            let Role::Origin { sender, receivers } = &claim.terms.role else {
                continue;
            };
            if claim.leg == leg || *sender == from {
                return Vec::new();
            }
            let is_prompt = claim.time.is_within(PASSING_ON, now) && !receivers.contains(&to);
            if receivers.contains(&from) || (is_prompt && self.share_a_number(leg, claim.leg)) {
                sources.push(claim.witness());
            }
        }
        sources
    }

    fn share_a_number(&self, leg: LegId, other: LegId) -> bool {
        let numbers = |id| {
            self.legs.get(&id).into_iter().flat_map(|leg| {
                leg.record
                    .identities
                    .numbers
                    .iter()
                    .take(MAX_COMPARED_NUMBERS)
            })
        };
        numbers(leg).any(|ours| numbers(other).any(|theirs| is_same_number(ours, theirs)))
    }

    /// Whether the address is a gateway's own. If so, `leg` joins the context that holds it.
    fn join_gateway(&mut self, leg: LegId, end: Endpoint, at: &Message) -> bool {
        let claims = self.addresses.get_mut(&end.address).into_iter();
        let locals = claims.flat_map(|claims| &mut claims.list);
        let mut held = Vec::new();
        for local in locals.filter(|claim| claim.is_local() && claim.hold.is_held()) {
            local.terms.payloads.absorb(end.payloads);
            held.push(local.witness());
        }
        self.settle_address(leg, &held, end, at, false);
        !held.is_empty()
    }

    fn add_address(
        &mut self,
        (leg, hold): (LegId, &Hold),
        role: Role,
        end: Endpoint,
        at: &Message,
    ) {
        let payloads = end.payloads;
        let claim = Claim::new(leg, hold.clone(), at, Naming { role, payloads });
        self.addresses.entry(end.address).or_default().add(claim);
    }

    fn settle_address(
        &mut self,
        leg: LegId,
        fit: &[Witness],
        end: Endpoint,
        at: &Message,
        is_crowded: bool,
    ) -> bool {
        let own = self.call_of(leg);
        if fit.is_empty() || fit.iter().any(|other| self.call_of(other.0) == own) {
            return fit.len() == 1;
        }
        let mut evidence = Vec::with_capacity(USUAL_EVIDENCE);
        evidence.extend_from_slice(b"RTP address ");
        push_socket(&mut evidence, end.address);
        let doubt = Doubt {
            evidence: Evidence {
                by: "address",
                evidence: String::from_utf8(evidence).unwrap_or_default(),
                frames: vec![at.frame],
            },
            rivals: Vec::new(),
            address: Some(end.address),
        };
        self.settle(leg, fit, doubt, is_crowded)
    }

    /// Whose packet this is: by a gateway's address at either end, or else by any other address.
    /// The error tells whether several calls fit.
    pub fn media_owner(&mut self, ends: [SocketAddr; 2], now: Time) -> Result<MediaOwner, bool> {
        let is_crowded =
            ends.map(|end| self.addresses.get_mut(&end).is_some_and(|c| c.is_crowded()));
        let mut is_ambiguous = false;
        for (locals_only, grace) in [(true, None), (false, None), (false, Some(GRACE))] {
            for (address, is_crowded) in ends.into_iter().zip(is_crowded) {
                let claims = self.addresses.get(&address).into_iter();
                let mut claims = claims.flat_map(|claims| &claims.list).filter(|claim| {
                    let lasts = grace.map_or(claim.hold.is_held(), |g| claim.hold.lasts(g, now));
                    lasts && (claim.is_local() || !locals_only)
                });
                let Some(first) = claims.next() else { continue };
                let call = self.call_of(first.leg);
                if is_crowded || claims.any(|other| self.call_of(other.leg) != call) {
                    is_ambiguous = true;
                    continue;
                }
                return Ok(MediaOwner {
                    leg: first.leg,
                    frame: first.frame,
                    address,
                    payloads: first.terms.payloads,
                });
            }
        }
        Err(is_ambiguous)
    }
}
