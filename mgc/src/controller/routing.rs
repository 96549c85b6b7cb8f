//! Where a callee's name or number leads.

use h248_codec::TerminationId;
use sip_agent::{Status, Target};

use super::Controller;
use super::admission::Refusal;
use crate::call::{CallId, Circuit};
use crate::gateway::Need;
use crate::number::Number;
use crate::route::{Destination, Route};

/// Where a call goes on to.
pub(super) enum Way {
    Sip(Target),
    Clearmode(Target, Need),
    Line(Number, Circuit, Need),
}

impl Controller {
    /// A registered user, or else the route with the longest prefix, with its name for the record.
    pub(super) fn look_up(&self, callee: &str) -> Result<(String, Result<Way, Refusal>), Refusal> {
        if let Some(target) = self.registrar.locate(callee) {
            return Ok((Destination::User(None).to_string(), Ok(Way::Sip(target))));
        }
        let unknown = |status| (status, "the callee is neither a user nor a number");
        let number = Number::parse(callee).map_err(unknown)?;
        let any_line = self.config.routes.is_empty().then(Route::to_any_line);
        let route = Route::find(&self.config.routes, &number).or(any_line.as_ref());
        let route = route.ok_or((Status::NOT_FOUND, "no route has the number's prefix"))?;
        Ok((route.destination.to_string(), self.follow(route, &number)))
    }

    pub(super) fn find_way(&mut self, id: CallId, callee: &str) -> Result<Way, Refusal> {
        let (name, way) = self.look_up(callee)?;
        if let Some(page) = self.ledger.page(id) {
            page.record.route = name;
        }
        way
    }

    fn follow(&self, route: &Route, number: &Number) -> Result<Way, Refusal> {
        let number = (route.rewrite(number)).ok_or((
            Status::ADDRESS_INCOMPLETE,
            "the route leaves no number to dial",
        ))?;
        let need = |lines: Option<&TerminationId>| Need {
            lines: lines.cloned(),
            gateway: route.gateway.clone(),
            ..Need::default()
        };
        let digits = number.to_string();
        Ok(match &route.destination {
            Destination::Lines(lines) => Way::Line(number, Circuit::Video, need(Some(lines))),
            Destination::Voice(lines) => Way::Line(number, Circuit::Voice, need(Some(lines))),
            Destination::User(name) => {
                let target = self.registrar.locate(name.as_ref().unwrap_or(&digits));
                Way::Sip(target.ok_or((
                    Status::TEMPORARILY_UNAVAILABLE,
                    "the user is not registered",
                ))?)
            }
            Destination::Trunk(name) => {
                let trunk = self.config.trunk(name);
                let trunk =
                    trunk.ok_or((Status::NOT_FOUND, "the route's trunk is not configured"))?;
                let target = Target::user_at(&digits, trunk.peer);
                match trunk.is_clearmode {
                    true => Way::Clearmode(target, need(None)),
                    false => Way::Sip(target),
                }
            }
        })
    }

    /// The SIP party that a caller on a line or an IP phone reaches under this name.
    pub(super) fn find_sip_party(&mut self, id: CallId, callee: &str) -> Option<Target> {
        match self.find_way(id, callee) {
            Ok(Way::Sip(target)) => Some(target),
            _ => None,
        }
    }
}
