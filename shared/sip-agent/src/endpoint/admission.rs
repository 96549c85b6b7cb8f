//! The checks that a new request passes before anything is kept for it.

use std::time::Instant;

use rsipstack::sip::Method;

use super::Endpoint;
use crate::address;
use crate::auth::Denial;
use crate::extensions::OPTIONS;
use crate::message::{Kind, Message};
use crate::recipients::is_multipart;
use crate::{Peer, Status, Transport};

impl Endpoint {
    /// The refusal that RFC 3261 8.2 and 12.2.2 ask for, if any.
    pub(super) fn inspect(
        &self,
        request: &Message,
        uri: &str,
        in_known_dialog: bool,
    ) -> Option<Status> {
        use Method::{Bye, Info, Invite, Message, Notify, Options, PRack, Register, Update};
        let (method, scheme) = (request.method, uri.split(':').next().unwrap_or_default());
        let is_known_scheme = ["sip", "tel"]
            .iter()
            .any(|known| scheme.eq_ignore_ascii_case(known))
            || address::is_secure(uri) && self.may_carry_sips(request.head.peer);
        let negotiates = matches!(method, Invite | Update | PRack);
        let is_extended = self.is_extended(request);
        let is_allowed = matches!(
            method,
            Bye | Info | Invite | Message | Options | Register | Update
        ) || is_extended && matches!(method, PRack | Notify);
        let is_readable = request.body.is_none()
            || request.sdp().is_some()
            || is_extended && !in_known_dialog && is_multipart(request);
        if request.to_tag.is_some() && !in_known_dialog && method != Register {
            Some(Status::DOES_NOT_EXIST)
        } else if !is_allowed {
            Some(Status::METHOD_NOT_ALLOWED)
        } else if !is_known_scheme {
            Some(Status::UNSUPPORTED_URI_SCHEME)
        } else if request.hops() == 0 && (method == Message || method == Invite && !in_known_dialog)
        {
            Some(Status::TOO_MANY_HOPS)
        } else if self.unsupported(request).next().is_some() {
            Some(Status::BAD_EXTENSION)
        } else if negotiates && !is_readable {
            Some(Status::UNSUPPORTED_MEDIA_TYPE)
        } else if negotiates && self.asks_too_short_a_session(request) {
            Some(Status::INTERVAL_TOO_SMALL)
        } else {
            None
        }
    }

    /// Whether `request` starts an extended call, or is within one.
    pub(super) fn is_extended(&self, request: &Message) -> bool {
        match (self.call_of(request), &request.kind) {
            (Some(id), _) => self.calls.get(&id).is_some_and(|it| it.extended.is_some()),
            (None, Kind::Request { uri }) => {
                request.method == Method::Invite && self.scope.contains(uri)
            }
            (None, Kind::Response(_)) => false,
        }
    }

    /// The extensions that `request` requires and we lack.
    pub(super) fn unsupported<'a>(
        &self,
        request: &'a Message,
    ) -> impl Iterator<Item = &'a str> + use<'a> {
        let has_timer = self.limits.session_expires.is_some();
        let is_extended = self.is_extended(request);
        request.head.list("Require").filter(move |option| {
            let is = |known: &str| option.eq_ignore_ascii_case(known);
            !(has_timer && is("timer") || is_extended && OPTIONS.into_iter().any(is))
        })
    }

    /// A `sips:` URI needs TLS, unless one of our own proxies sees to that.
    pub(super) fn may_carry_sips(&self, peer: Peer) -> bool {
        peer.transport == Transport::Tls || self.guard.is_proxy(peer.address.ip())
    }

    /// Answers a request whose sender has not proved who it is.
    pub(super) fn deny(&mut self, request: &Message, denial: Denial, now: Instant) {
        let head = &request.head;
        let response = if denial == Denial::Throttled {
            self.counters.throttled += 1;
            let response = self.stateless_response(request, Status::FORBIDDEN);
            response.header(
                "Warning",
                "399 sip-agent \"too many failed logins; wait five minutes\"",
            )
        } else {
            self.counters.challenges += 1;
            let challenges = self.guard.challenges(request, denial, now);
            self.stateless_response(request, Status::UNAUTHORIZED)
                .headers("WWW-Authenticate", challenges)
        };
        if denial == Denial::Wrong {
            self.counters.failed_logins += 1;
            self.complain(head.peer, &"a wrong password or an unknown user", now);
        }
        self.transmits.push_back(head.reply(response));
    }
}
