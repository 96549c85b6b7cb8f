//! What one SIP message tells of its call.

use super::reader::{Fields, SDP, Start, after, parameter, users};
use crate::batch::Span;
use crate::clip::{clip, push_clipped};
use crate::dissector::digest;
use crate::media::{Description, Endpoint};

/// These, or a response to one, show that a call is under way.
const METHODS_OF_A_CALL: [&[u8]; 7] = [
    b"INVITE", b"ACK", b"BYE", b"CANCEL", b"PRACK", b"UPDATE", b"INFO",
];

/// What a message does to its dialog.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Step {
    /// An INVITE outside of a dialog.
    Invite,
    /// A success of INVITE.
    Answer,
    /// A failure of INVITE, with its status.
    Failure(u16),
    /// A BYE or its response.
    Bye,
    Other,
}

pub(crate) struct Outline {
    /// Of the message on its hop.
    pub(super) digest: u64,
    pub(super) step: Step,
    /// Whether it shows that a call is under way.
    pub(super) is_of_a_call: bool,
    pub(super) cause: Option<u8>,
    pub(super) label: Span,
    pub(super) call_id: Span,
    pub(super) from: Span,
    pub(super) to: Span,
    /// Where it asks for media.
    pub(super) endpoints: Span,
    pub(super) details: Option<Box<Details>>,
}

/// What most messages lack.
#[derive(Default)]
pub(super) struct Details {
    /// The user in the URI of [`Step::Invite`].
    pub dialled: Option<String>,
    /// The first asserted identity of a request.
    pub asserted: Option<String>,
    /// All the users in headers other than From and To.
    pub further_users: Vec<String>,
    /// The calling and called numbers of its ISUP, if it carries any.
    pub isup: Option<[Option<String>; 2]>,
    /// The status line of [`Step::Failure`].
    pub failure: String,
}

/// The lists that the outlines of a batch refer to.
#[derive(Default)]
pub(crate) struct Parts {
    pub(super) labels: String,
    pub(super) call_ids: Vec<u8>,
    /// From and To, which are read only at the start of a dialog.
    pub(super) headers: Vec<u8>,
    pub(super) endpoints: Vec<Endpoint>,
}

impl Parts {
    pub fn clear(&mut self) {
        self.labels.clear();
        self.call_ids.clear();
        self.headers.clear();
        self.endpoints.clear();
    }

    /// `rest` follows the first line.
    pub fn read(&mut self, start: Start<'_>, rest: &[u8], digest: u64) -> Outline {
        let fields = Fields::read(rest);
        // The body of a failure, or of an answer to OPTIONS, only shows what could be.
        let is_idle =
            matches!(start, Start::Response { status: 300.., .. }) || fields.method == b"OPTIONS";
        let (first_endpoint, mut has_sdp, mut isup) = (self.endpoints.len(), false, None);
        fields.each_part(0, &mut |kind, body| {
            if kind != SDP && after(kind, b"/isup").is_some() {
                isup = ss7::isup::Message::in_sip(body);
            } else if body.starts_with(b"v=0") || after(kind, b"/sdp").is_some() {
                has_sdp = true;
                if !is_idle {
                    self.endpoints.extend(Description::read(body).endpoints);
                }
            }
        });
        let method = match start {
            Start::Request { method, .. } => method,
            Start::Response { .. } => fields.method,
        };
        let step = Step::of(start, &fields);
        let bodies = [
            has_sdp.then_some("SDP"),
            isup.as_ref().and_then(|isup| isup.name),
        ];
        Outline {
            digest,
            step,
            is_of_a_call: !fields.call_id.is_empty() && METHODS_OF_A_CALL.contains(&method),
            cause: fields.cause().or(isup.as_ref().and_then(|isup| isup.cause)),
            label: self.add_label(start, &fields, bodies),
            call_id: Span::keep(&mut self.call_ids, fields.call_id),
            from: Span::keep(&mut self.headers, fields.from),
            to: Span::keep(&mut self.headers, fields.to),
            endpoints: Span::tail(&self.endpoints, first_endpoint),
            details: Details::of(start, step, &fields, isup),
        }
    }

    fn add_label(
        &mut self,
        start: Start<'_>,
        fields: &Fields<'_>,
        bodies: [Option<&str>; 2],
    ) -> Span {
        let first = self.labels.len();
        let pieces: &[&[u8]] = match start {
            Start::Request { method, uri } => &[method, b" ", uri],
            Start::Response { line, .. } => &[line, b" (", fields.method, b")"],
        };
        push_clipped(&mut self.labels, pieces);
        for body in bodies.into_iter().flatten() {
            self.labels.extend([" + ", body]);
        }
        Span::tail(self.labels.as_bytes(), first)
    }

    /// A digest of the tag in From.
    pub(super) fn tag(&self, outline: &Outline) -> u64 {
        digest(parameter(outline.from.of(&self.headers), b"tag"))
    }
}

impl Details {
    fn of(
        start: Start<'_>,
        step: Step,
        fields: &Fields<'_>,
        isup: Option<ss7::isup::Message<'_>>,
    ) -> Option<Box<Self>> {
        let has_users = !fields.asserted.is_empty() || !fields.others.is_empty();
        if !has_users && isup.is_none() && !matches!(step, Step::Invite | Step::Failure(_)) {
            return None;
        }
        let mut details = Box::<Self>::default();
        match start {
            Start::Request { uri, .. } => {
                details.dialled = (step == Step::Invite).then(|| users(uri).next()).flatten();
                details.asserted = users(fields.asserted).next();
            }
            Start::Response { line, .. } => details.failure = clip(line),
        }
        let headers = fields.others.iter().chain([&fields.asserted]);
        details.further_users = headers.flat_map(|header| users(header)).collect();
        details.isup = isup.map(|isup| [isup.calling, isup.called]);
        Some(details)
    }
}

impl Step {
    fn of(start: Start<'_>, fields: &Fields<'_>) -> Self {
        let has_tag = || parameter(fields.to, b"tag").is_some();
        match (start, fields.method) {
            (Start::Request { method, .. }, _) if method == b"INVITE" && !has_tag() => Self::Invite,
            (_, b"BYE") | (Start::Request { method: b"BYE", .. }, _) => Self::Bye,
            (Start::Response { status, .. }, b"INVITE") => match status {
                ..200 => Self::Other,
                200..300 => Self::Answer,
                300.. => Self::Failure(status),
            },
            _ => Self::Other,
        }
    }
}
