//! What the conference server needs of the controller: where its invitees are, their records, and
//! calls through a gateway for those who cannot do multicast.
//!
//! In such a call the conference plays the SIP phone, in a dialog that the SIP agent never sees.

use std::collections::{HashMap, VecDeque};
use std::time::Instant;

use conference::{BridgeEvent, Location, Output, PartyId, Server};
use sdp::Description;
use sip_agent::{Command, DialogId, EndReason, Event, Status};

use super::Controller;
use super::admission::{Refusal, shown_caller};
use super::routing::Way;
use crate::call::{CallId, Callee, Circuit, FarLeg, Origin};
use crate::gateway::Need;
use crate::ledger::{Cause, Parties, Stage};
use crate::metrics;
use crate::session::{Far, Session, Terms};

pub(super) struct Conferences {
    pub server: Server,
    /// The record of each party that has joined without a bridge.
    records: HashMap<PartyId, CallId>,
    dialogs: HashMap<PartyId, DialogId>,
    /// The dialogs of the bridged parties' calls, and whether each has been answered.
    bridged: HashMap<DialogId, (PartyId, bool)>,
    /// What those calls have said.
    commands: VecDeque<(DialogId, Command)>,
}

impl Conferences {
    pub fn new(config: conference::Config) -> Self {
        Self {
            server: Server::new(config),
            records: HashMap::new(),
            dialogs: HashMap::new(),
            bridged: HashMap::new(),
            commands: VecDeque::new(),
        }
    }

    /// Keeps a call's command if it is meant for a conference, and otherwise gives it back.
    pub fn intercept(&mut self, command: Command) -> Option<Command> {
        match command {
            Command::Ring { dialog }
            | Command::Answer { dialog, .. }
            | Command::Reject { dialog, .. }
            | Command::RequestPicture { dialog }
            | Command::HangUp { dialog }
                if self.bridged.contains_key(&dialog) =>
            {
                self.commands.push_back((dialog, command));
                None
            }
            other => Some(other),
        }
    }

    /// Tells the server what a bridged call has said. An answer gets its acknowledgement.
    fn pass_on(&mut self, dialog: DialogId, command: Command, now: Instant) -> Option<Event> {
        let (party, is_answered) = self.bridged.get_mut(&dialog)?;
        let (party, event) = match command {
            Command::Ring { .. } => (*party, BridgeEvent::Ringing),
            Command::Answer { answer, .. } if !*is_answered => {
                *is_answered = true;
                (*party, BridgeEvent::Answered { answer })
            }
            Command::Reject { status, .. } if !*is_answered => (*party, BridgeEvent::Ended(status)),
            Command::HangUp { .. } => (*party, BridgeEvent::Ended(Status::OK)),
            _ => return None,
        };
        if let BridgeEvent::Ended(_) = event {
            self.bridged.remove(&dialog);
            self.dialogs.remove(&party);
        }
        let has_answered = matches!(event, BridgeEvent::Answered { .. });
        self.server.handle_bridge(party, event, now);
        has_answered.then_some(Event::Confirmed { dialog })
    }
}

/// The server names the party's own directions, where an offer has the offerer's.
fn as_offer(text: &str) -> Option<Description> {
    let theirs = Description::parse(text).ok()?;
    let mut offer = theirs.clone();
    for media in &mut offer.media {
        media.direction = Some(theirs.direction_of(media).reversed());
    }
    Some(offer)
}

fn parties<'a>(caller: &'a str, callee: &'a str, account: Option<&'a str>) -> Parties<'a> {
    Parties {
        account,
        ..Parties::new(
            metrics::Origin::Sip,
            Some(shown_caller(caller, account)),
            callee,
        )
    }
}

impl Controller {
    pub(super) fn with_server<T>(&mut self, input: impl FnOnce(&mut Server) -> T) -> Option<T> {
        self.conferences.as_mut().map(|it| input(&mut it.server))
    }

    /// Acts on all that the server and its bridged calls have to say.
    pub(super) fn settle_conferences(&mut self, now: Instant) {
        while let Some(conferences) = &mut self.conferences {
            if let Some(output) = conferences.server.poll_output() {
                self.handle_output(output, now);
            } else if let Some((dialog, command)) = conferences.commands.pop_front() {
                if let Some(event) = conferences.pass_on(dialog, command, now) {
                    self.handle_in_call(dialog, event, now);
                }
            } else {
                return;
            }
        }
    }

    fn handle_output(&mut self, output: Output, now: Instant) -> Option<()> {
        match output {
            Output::Sip(command) => self.commands.push_back(command),
            Output::Locate { party, user } => {
                let location = match self.look_up(&user) {
                    Ok((_, Ok(Way::Sip(target)))) => Location::Sip(target),
                    Ok((_, Ok(Way::Line(..) | Way::Clearmode(..)))) => Location::Bridged,
                    _ => Location::Unknown,
                };
                self.with_server(|it| it.handle_located(party, location, now));
            }
            Output::Bridge {
                party,
                user,
                caller,
                account,
                offer,
            } => self.bridge_party(
                party,
                parties(&caller, &user, account.as_deref()),
                &offer,
                now,
            )?,
            Output::Rebridge { party, offer } => {
                let id = *self
                    .by_dialog
                    .get(self.conferences.as_ref()?.dialogs.get(&party)?)?;
                let offer = as_offer(&offer)?.to_string();
                self.with_call(id, now, |call| call.handle_reoffer(Some(&offer)));
            }
            Output::Unbridge { party } => {
                let conferences = self.conferences.as_mut()?;
                let dialog = conferences.dialogs.remove(&party)?;
                let reason = match conferences.bridged.remove(&dialog)? {
                    (_, true) => EndReason::Bye,
                    (_, false) => EndReason::Cancelled,
                };
                self.handle_in_call(dialog, Event::Ended { dialog, reason }, now);
            }
            Output::Joined {
                party,
                conference,
                caller,
                user,
                account,
                ..
            } => {
                let id = self.begin_party(&conference, &caller, &user, account.as_deref(), now);
                self.ledger.follow(id, Stage::Active, now, |_| None);
                self.conferences.as_mut()?.records.insert(party, id);
            }
            Output::Left {
                party,
                status,
                conference,
                caller,
                user,
                account,
                ..
            } => {
                let joined = self.conferences.as_mut()?.records.remove(&party);
                if let Some(id) = joined {
                    self.ledger.blame(id, Cause::LeftConference);
                }
                let id = joined.unwrap_or_else(|| {
                    self.begin_party(&conference, &caller, &user, account.as_deref(), now)
                });
                self.close_with(id, status, now);
            }
        }
        Some(())
    }

    /// Begins the record of a party that has no call of ours. One who rang in has called the
    /// conference.
    fn begin_party(
        &mut self,
        conference: &str,
        caller: &str,
        user: &str,
        account: Option<&str>,
        now: Instant,
    ) -> CallId {
        let (id, callee) = (
            self.next_call_id(),
            if caller == user { conference } else { user },
        );
        self.ledger.begin(id, parties(caller, callee, account), now);
        if let Some(page) = self.ledger.page(id) {
            page.record.route = format!("conference:{conference}");
        }
        id
    }

    fn bridge_party(
        &mut self,
        party: PartyId,
        parties: Parties,
        offer: &str,
        now: Instant,
    ) -> Option<()> {
        let (id, dialog) = (self.next_call_id(), self.next_dialog());
        let conferences = self.conferences.as_mut()?;
        conferences.bridged.insert(dialog, (party, false));
        conferences.dialogs.insert(party, dialog);
        let admitted = self.admit(id, parties, now);
        if let Err((status, why)) =
            admitted.and_then(|()| self.call_party(id, dialog, parties, offer, now))
        {
            tracing::info!(
                callee = parties.callee,
                status = status.0,
                "a conference's party is not called: {why}"
            );
            self.close_with(id, status, now);
            self.conferences
                .as_mut()?
                .intercept(Command::Reject { dialog, status });
        }
        Some(())
    }

    fn call_party(
        &mut self,
        id: CallId,
        dialog: DialogId,
        parties: Parties,
        offer: &str,
        now: Instant,
    ) -> Result<(), Refusal> {
        let offer = as_offer(offer).ok_or((Status::SERVER_ERROR, "the offer is not SDP"))?;
        let callee = |target| Callee {
            target,
            caller: Some(parties.caller.into()),
            hops: None,
        };
        let (number, circuit, need) = match self.find_way(id, parties.callee)? {
            Way::Line(number, circuit, need) => (Some(number), circuit, need),
            Way::Clearmode(target, need) => {
                let trunk = FarLeg::to_trunk(self.next_dialog(), callee(target));
                (None, Circuit::Sip(Box::new(trunk)), need)
            }
            Way::Sip(target) => {
                let terms = Terms {
                    far: Far::Rtp,
                    transcodes: None,
                    is_group: true,
                };
                let group = Session::new(Some(&offer), terms);
                let phone = FarLeg::to_phone(self.next_dialog(), callee(target), &group);
                (None, Circuit::Sip(Box::new(phone)), Need::default())
            }
        };
        let need = Need {
            multicast: true,
            ..need
        };
        self.bridge(
            id,
            dialog,
            (Origin::Sip(number), circuit, need),
            Some(&offer),
            now,
        )
    }
}
