//! What stands under a multiplex: a line, or an RTP stream of the format CLEARMODE (RFC 4040).

use h248_codec::{Command, ContextId, ErrorCode, ErrorDescriptor, Mux, MuxKind, TerminationId};

use super::{Engine, Kind, Outcome, Role, Stream, Termination, fault, negotiation};
use crate::orders::{Bearer, is_clearmode};

impl Stream {
    /// Whether each of Local and Remote that lists formats lists CLEARMODE. A Remote that
    /// refuses the stream for now may list anything.
    fn is_clearmode(&self) -> bool {
        let remote = self.remote.iter().filter(|it| it.port != Some(0));
        let lists = [&self.local.iter().collect(), &Vec::from_iter(remote)]
            .map(|list| negotiation::formats(list.iter().copied()));
        let mut given = lists.iter().filter(|list| !list.is_empty()).peekable();
        given.peek().is_some() && given.all(|list| list.iter().any(is_clearmode))
    }
}

impl Termination {
    pub(super) fn is(&self, bearer: Bearer) -> bool {
        match bearer {
            Bearer::Line(line) => self.kind == Kind::Line(line),
            Bearer::Rtp(port) => self.ports().any(|own| own == port),
        }
    }

    /// The bearer that it can be to a new multiplex.
    fn as_bearer(&self) -> Option<Bearer> {
        match (self.kind, self.role) {
            (Kind::Line(line), Role::Circuit) => Some(Bearer::Line(line)),
            (Kind::Rtp, _) => {
                let stream = self.streams.values().find(|it| it.is_clearmode())?;
                stream.port.map(Bearer::Rtp)
            }
            _ => None,
        }
    }

    /// The bearer of a multiplex that has one.
    pub(super) fn bearer(&self) -> Option<Bearer> {
        match self.kind {
            Kind::Multiplex(bearer) => bearer,
            _ => None,
        }
    }
}

impl Engine {
    /// The bearer of a new multiplex, and its termination if that has yet to join (RFC 3525 7.2.1).
    pub(super) fn bearer_for(
        &self,
        mux: &Mux,
        context: ContextId,
    ) -> Outcome<(Bearer, Option<TerminationId>)> {
        let (MuxKind::H223, [id]) = (&mux.kind, mux.terminations.as_slice()) else {
            return fault(
                ErrorCode::UNSUPPORTED_VALUE,
                "the only multiplex is H223 on one termination",
            );
        };
        let present = self
            .terminations
            .get(id)
            .map(Box::as_ref)
            .filter(|it| it.context == context);
        let named = present.map_or_else(|| self.free_line(id), Ok);
        let named = named.map_err(|error| ErrorDescriptor {
            code: ErrorCode::IMPLIED_ADD_FAILED,
            ..error
        })?;
        let Some(bearer) = named.as_bearer() else {
            return fault(
                ErrorCode::UNSUPPORTED_VALUE,
                format!("{id} is neither a TDM termination nor RTP with CLEARMODE/8000"),
            );
        };
        Ok((bearer, present.is_none().then(|| named.id.clone())))
    }

    /// The bearer that a termination is to the multiplex of its context.
    pub(super) fn borne_by(&self, termination: &Termination) -> Option<Bearer> {
        let context = Some(termination.context).filter(|it| it.is_specific())?;
        let bearer = self.members(context).iter().find_map(|it| it.bearer());
        bearer.filter(|bearer| termination.is(*bearer))
    }

    pub(super) fn mux(&self, termination: &Termination) -> Option<Mux> {
        let bearer = termination.bearer()?;
        let id = match bearer {
            Bearer::Line(line) => &self.lines[line.0].termination,
            Bearer::Rtp(_) => {
                let members = self.members(termination.context);
                &members.into_iter().find(|it| it.is(bearer))?.id
            }
        };
        Some(Mux::h223(id.clone()))
    }

    pub(super) fn check_same_mux(&self, termination: &Termination, command: &Command) -> Outcome {
        if command.mux().is_some() && command.mux() != self.mux(termination).as_ref() {
            return fault(
                ErrorCode::UNSUPPORTED_VALUE,
                "a multiplex keeps its bearer: subtract it and add another",
            );
        }
        Ok(())
    }

    /// Refuses a draft that would take an RTP stream from under its multiplex.
    pub(super) fn check_still_bearer(&self, draft: &Termination) -> Outcome {
        let Some(Bearer::Rtp(port)) = self.borne_by(draft) else {
            return Ok(());
        };
        let is_intact = |stream: &Stream| {
            let named = stream.local.first().and_then(|local| local.port);
            stream.port == Some(port) && stream.is_clearmode() && named.is_none_or(|n| n == port.0)
        };
        if !draft.streams().any(is_intact) {
            return fault(
                ErrorCode::UNSUPPORTED_VALUE,
                "a stream under a multiplex keeps its port and CLEARMODE: subtract the multiplex",
            );
        }
        Ok(())
    }

    pub(super) fn bearers_of(&self, ids: &[TerminationId]) -> Vec<TerminationId> {
        let muxes = ids
            .iter()
            .filter_map(|id| self.mux(self.terminations.get(id)?));
        muxes.flat_map(|mux| mux.terminations).collect()
    }
}
