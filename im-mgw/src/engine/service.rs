//! ServiceChange from the controller (RFC 3525 7.2.8).

use h248_codec::{
    Command, CommandReply, ContextId, ErrorCode, Mid, ServiceChangeMethod as Method, TerminationId,
};
use tracing::info;

use super::transaction::Run;
use super::{Engine, Outcome, State, Termination, fault};
use crate::lines::Status;

const COLD_BOOT: u16 = 901;
const HANDOFF_PORT: u16 = 2944;

/// What a command asks of the association with the controller.
#[derive(Debug)]
pub(crate) enum Directive {
    /// Register with this controller, or with the next.
    Handoff(Option<std::net::SocketAddr>),
    /// Register again, as after a cold start.
    Restart,
    Timers(State),
}

impl Engine {
    /// Makes no new context from now on, or does so again.
    pub(crate) fn drain(&mut self, draining: bool) {
        self.draining = draining;
    }

    pub(super) fn check_in_service(&self, termination: &Termination) -> Outcome {
        let why = match self.status(termination) {
            _ if termination.blocked => "the controller has taken it out",
            Some(Status::OutOfService) => "check its modem",
            _ => return Ok(()),
        };
        fault(
            ErrorCode::SERVICE_UNAVAILABLE,
            format!("{} is out of service: {why}", termination.id),
        )
    }

    /// In the null context a ServiceChange also reaches terminations that are in a call.
    pub(super) fn select_anywhere(
        &self,
        id: &TerminationId,
        context: ContextId,
    ) -> Outcome<Vec<TerminationId>> {
        let here = self.select(id, context);
        match self.select(id, ContextId::ALL) {
            Ok(busy) if context == ContextId::NULL => Ok([here.unwrap_or_default(), busy].concat()),
            _ => here,
        }
    }

    pub(super) fn change_service(
        &mut self,
        command: &Command,
        id: &TerminationId,
        run: &mut Run,
    ) -> Outcome {
        let Some((services, method)) = command
            .services()
            .and_then(|it| Some((it, it.method.as_ref()?)))
        else {
            return fault(
                ErrorCode::INFORMATION_MISSING,
                "ServiceChange needs a Method",
            );
        };
        match (
            method,
            self.terminations.get_mut(id).filter(|_| !id.is_root()),
        ) {
            // A call that is up stays until the controller subtracts it, with either method.
            (Method::Forced | Method::Graceful, Some(termination)) => termination.blocked = true,
            (Method::Restart, Some(termination)) => termination.blocked = false,
            (Method::Handoff, None) => {
                let target = services
                    .mgc_id
                    .as_ref()
                    .map(|mid| self.controller(mid))
                    .transpose()?;
                self.directives.push_back(Directive::Handoff(target));
            }
            (Method::Graceful, None) => self.draining = true,
            (Method::Restart, None) if services.reason_code() != Some(COLD_BOOT) => {
                self.draining = false
            }
            (Method::Forced | Method::Restart, None) => {
                self.clear(run.now);
                self.draining = false;
                self.directives.push_back(Directive::Restart);
            }
            _ => {
                return fault(
                    ErrorCode::UNSUPPORTED_VALUE,
                    format!("a controller cannot send {method:?} for {id}"),
                );
            }
        }
        info!(termination = %id, ?method, reason = services.reason_code(), "service change by the controller");
        let context = self
            .context_of(id)
            .filter(|_| run.context == ContextId::ALL);
        run.reply(
            context.unwrap_or(run.context),
            CommandReply::new(command.kind, id.clone()),
        );
        Ok(())
    }

    fn controller(&self, mid: &Mid) -> Outcome<std::net::SocketAddr> {
        let known = mid
            .socket_addr(HANDOFF_PORT)
            .filter(|it| self.controllers.contains(it));
        known.map_or_else(
            || {
                fault(
                    ErrorCode::UNSUPPORTED_VALUE,
                    format!("{mid} is not among the gateway's controllers"),
                )
            },
            Ok,
        )
    }
}
