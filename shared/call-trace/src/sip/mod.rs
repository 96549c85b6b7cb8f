//! SIP: one leg for each Call-ID, over however many hops the capture sees it.

pub(crate) mod reader;

use foldhash::HashMap;
use smallvec::SmallVec;

use self::reader::{Fields, Start, after, parameter, users};
use crate::call::note;
use crate::join::Ledger;
use crate::leg::{Leg, LegId};
use crate::media::Description;
use crate::tracer::{clip, clip_all, digest};
use crate::trunk::describe_cause;
use crate::{Message, Party, Protocol, Time};

/// These, or a response to one, show that a call is under way.
const METHODS_OF_A_CALL: [&[u8]; 7] = [
    b"INVITE", b"ACK", b"BYE", b"CANCEL", b"PRACK", b"UPDATE", b"INFO",
];
/// After these the caller tries again under the same Call-ID.
const CHALLENGES: [u16; 5] = [401, 407, 422, 484, 494];
/// These may be the failure of a re-INVITE, after which a call goes on.
const DIALOG_SURVIVES: [u16; 6] = [401, 407, 422, 488, 491, 500];

struct Dialog {
    leg: LegId,
    /// The sender of the first INVITE. A failure ends the call only once it gets there.
    caller: Option<Party>,
    from_tag: u64,
    is_hung_up: bool,
}

#[derive(Default)]
pub(crate) struct Dialogs(HashMap<Box<[u8]>, Dialog>);

impl Dialogs {
    /// `rest` follows the first line. `digest` is that of the message on its hop.
    pub fn handle(
        &mut self,
        ledger: &mut Ledger,
        (start, rest): (Start<'_>, &[u8]),
        mut message: Message,
        digest: u64,
    ) -> Option<()> {
        let fields = Fields::read(rest);
        let (mut sessions, mut isup) = (SmallVec::<[_; 2]>::new(), None);
        fields.each_part(0, &mut |kind, body| {
            if after(kind, b"/isup").is_some() {
                isup = ss7::isup::Message::in_sip(body);
            } else if after(kind, b"/sdp").is_some() || body.starts_with(b"v=0") {
                sessions.push(body);
            }
        });
        message.label = label(start, &fields, !sessions.is_empty(), isup.as_ref());
        if isup.is_some() {
            ledger.summary.count(Protocol::Isup, 1);
        }
        let Some(dialog) = self.dialog(ledger, start, &fields, &message, digest) else {
            let reason = match fields.call_id {
                [] => "it has no Call-ID",
                _ => "its Call-ID is not that of a call",
            };
            ledger.leave_out(message, 1, reason);
            return None;
        };
        let (id, leg) = (dialog.leg, ledger.leg(dialog.leg)?);
        message.repeat = leg.repeats(digest);
        if !message.repeat {
            identify(leg, start, &fields);
            if let Some(isup) = &isup {
                leg.note_protocol(Protocol::Isup);
                leg.identities
                    .note_parties(isup.calling.clone(), isup.called.clone());
            }
            let cause = fields.cause().or(isup.and_then(|isup| isup.cause));
            dialog.advance(leg, start, &fields, cause, &message);
            // The body of a failure, or of an answer to OPTIONS, only shows what could be.
            let is_failure = matches!(start, Start::Response { status: 300.., .. });
            if !is_failure && fields.method != b"OPTIONS" {
                for end in sessions.iter().flat_map(|s| Description::read(s).endpoints) {
                    ledger.state_address(id, end, &message);
                }
            }
        }
        ledger.leg(id)?.push(&message);
        Some(())
    }

    fn dialog(
        &mut self,
        ledger: &mut Ledger,
        start: Start<'_>,
        fields: &Fields<'_>,
        message: &Message,
        seen_as: u64,
    ) -> Option<&mut Dialog> {
        let from_tag = || digest(parameter(fields.from, b"tag"));
        let is_initial = is_initial(start, fields);
        let goes_on = self.0.get(fields.call_id).is_some_and(|dialog| {
            ledger.current(dialog.leg, message.time).is_some_and(|leg| {
                let is_reused = || dialog.is_hung_up || dialog.from_tag != from_tag();
                !is_initial || leg.hold.is_held() || leg.has_seen(seen_as) || !is_reused()
            })
        });
        if !goes_on {
            let method = match start {
                Start::Request { method, .. } => method,
                Start::Response { .. } => fields.method,
            };
            if fields.call_id.is_empty() || !METHODS_OF_A_CALL.contains(&method) {
                return None;
            }
            let dialog = Dialog {
                leg: ledger.open(message, !is_initial),
                caller: is_initial.then(|| Party::nodes(message.from, message.to)[0]),
                from_tag: from_tag(),
                is_hung_up: false,
            };
            let call_ids = &mut ledger.leg(dialog.leg)?.identities.call_ids;
            call_ids.push(clip(fields.call_id));
            self.0.insert(fields.call_id.into(), dialog);
        }
        self.0.get_mut(fields.call_id)
    }

    pub fn sweep(&mut self, ledger: &Ledger) {
        self.0.retain(|_, dialog| ledger.has(dialog.leg));
    }
}

impl Dialog {
    fn advance(
        &mut self,
        leg: &mut Leg,
        start: Start<'_>,
        fields: &Fields<'_>,
        cause: Option<u8>,
        message: &Message,
    ) {
        let (time, cause) = (message.time, cause.map(describe_cause));
        match (start, fields.method) {
            _ if self.is_hung_up => {}
            (_, b"BYE") | (Start::Request { method: b"BYE", .. }, _) => {
                self.is_hung_up = true;
                leg.cause = cause.or(Some("BYE".to_owned()));
                leg.finish(time);
            }
            (Start::Request { .. }, _) if is_initial(start, fields) => {
                // A response may be captured before its INVITE.
                leg.is_midway = false;
                leg.is_established = leg.answer.is_some();
                resume(leg, None);
            }
            (Start::Response { status, line }, b"INVITE") => match status {
                // In a call that began before the capture, this may answer a re-INVITE.
                200..300 => resume(leg, (!leg.is_midway).then_some(time)),
                300..
                    if !leg.is_established
                        || (leg.is_midway && !DIALOG_SURVIVES.contains(&status)) =>
                {
                    let status_line = format!("SIP {}", clip(line));
                    leg.cause = Some(match cause {
                        Some(cause) => format!("{status_line} ({cause})"),
                        None => status_line,
                    });
                    leg.end = Some(time);
                    let receiver = Party::nodes(message.from, message.to)[1];
                    if self.caller == Some(receiver) && !CHALLENGES.contains(&status) {
                        leg.finish(time);
                    }
                }
                _ => {}
            },
            _ => {}
        }
    }
}

/// A new attempt or an answer follows what looked like the end.
fn resume(leg: &mut Leg, answer: Option<Time>) {
    leg.revive();
    leg.cause = None;
    if let Some(time) = answer {
        leg.note_answer(time);
    }
}

fn is_initial(start: Start<'_>, fields: &Fields<'_>) -> bool {
    matches!(
        start,
        Start::Request {
            method: b"INVITE",
            ..
        }
    ) && parameter(fields.to, b"tag").is_none()
}

fn identify(leg: &mut Leg, start: Start<'_>, fields: &Fields<'_>) {
    let known = &mut leg.identities;
    if leg.log.is_empty() || is_initial(start, fields) {
        let dialled = match start {
            Start::Request { uri, .. } if !leg.is_midway => users(uri).next(),
            _ => None,
        };
        let is_request = matches!(start, Start::Request { .. });
        let asserted = users(fields.asserted).next().filter(|_| is_request);
        known.note_parties(asserted, dialled);
        known.note_parties(users(fields.from).next(), users(fields.to).next());
    }
    let headers = fields.others.iter().chain([&fields.asserted]);
    let headers = headers.filter(|header| !header.is_empty());
    for number in headers.flat_map(|header| users(header)) {
        note(&mut known.numbers, number);
    }
}

fn label(
    start: Start<'_>,
    fields: &Fields<'_>,
    has_sdp: bool,
    isup: Option<&ss7::isup::Message<'_>>,
) -> String {
    let mut label = match start {
        Start::Request { method, uri } => clip_all(&[method, b" ", uri]),
        Start::Response { line, .. } => clip_all(&[line, b" (", fields.method, b")"]),
    };
    let bodies = [has_sdp.then_some("SDP"), isup.and_then(|isup| isup.name)];
    for body in bodies.into_iter().flatten() {
        label.extend([" + ", body]);
    }
    label
}
