//! Messages that two other peers once exchanged, made into a script for one of their roles.

use std::collections::HashMap;

use h248_codec::{
    CommandKind, Message, Mid, ServiceChangeMethod, TerminationId, Transaction, TransactionId,
    TransactionRequest,
};

use crate::exchange::is_too_early;
use crate::item::Item;
use crate::outcome::{Finding, Place};
use crate::reader::Reader;
use crate::remap::Remap;
use crate::script::{self, Action, MAX_STEPS, Script, Step, Template};
use crate::stage::{Role, Stage};

/// How closely the peer must follow a recording.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    /// Contexts, commands, terminations, error codes and the names of events.
    Outline,
    /// Descriptors too, except for the content of SDP, Statistics and Services.
    Descriptors,
}

/// Messages of both sides, in the order in which they were sent.
#[derive(Debug, Default)]
pub struct Recording {
    entries: Vec<Entry>,
}

#[derive(Debug)]
struct Entry {
    place: Place,
    /// Absent where the text has no header.
    version: Option<u8>,
    sender: Mid,
    transaction: Transaction,
}

/// The latest request of one side under one id.
struct Asked<'a> {
    request: &'a TransactionRequest,
    is_played: bool,
    is_answered: bool,
}

impl Recording {
    /// Adds the requests and replies of a message.
    ///
    /// # Errors
    /// If the recording is full.
    pub fn push(&mut self, place: &Place, message: &Message) -> Result<(), Finding> {
        self.push_as(place, message, Some(message.version))
    }

    /// Adds each message of a text whose lines end in LF. Headers may be left out.
    ///
    /// # Errors
    /// The first fault in the text, or if the recording is full.
    pub fn push_text(&mut self, file: &str, text: &str) -> Result<(), Finding> {
        let mut place = Place {
            file: file.into(),
            line: 1,
        };
        let (mut reader, mut header, mut counted) = (Reader::new(text), None, 0);
        loop {
            header = reader.header().or(header);
            let Some(start) = reader.next_offset() else {
                return Ok(());
            };
            place = place.below(text[counted..start].matches('\n').count());
            counted = start;
            // The codec says best what is wrong with a transaction that has no end.
            let end = reader.transaction().map_or(text.len(), |_| reader.offset());
            let written = header.unwrap_or_default().replace('\n', " ");
            let message = script::decode(&place, &format!("{written} {}", &text[start..end]), 3)?;
            self.push_as(&place, &message, header.map(|_| message.version))?;
            if end == text.len() {
                return Ok(());
            }
        }
    }

    fn push_as(
        &mut self,
        place: &Place,
        message: &Message,
        version: Option<u8>,
    ) -> Result<(), Finding> {
        for transaction in message.transactions() {
            if self.entries.len() == MAX_STEPS {
                let text = format!("more than {MAX_STEPS} transactions: cut the recording");
                return Err(place.invalid(text));
            }
            if matches!(transaction, Transaction::Request(_) | Transaction::Reply(_)) {
                self.entries.push(Entry {
                    place: place.clone(),
                    version,
                    sender: message.mid.clone(),
                    transaction: transaction.clone(),
                });
            }
        }
        Ok(())
    }

    /// The script of `stage.role`, or `None` if that side has nothing to send or expect.
    ///
    /// Every address in it is ours or the peer's. `renamed` pairs recorded terminations with the
    /// live ones.
    ///
    /// # Errors
    /// If a message cannot be rewritten.
    pub fn script(
        &self,
        stage: &Stage,
        detail: Detail,
        renamed: &[(TerminationId, TerminationId)],
    ) -> Result<Option<Script>, Finding> {
        let sides = self.sides(stage.role, detail);
        let mut remap = Remap::new(stage, detail, renamed);
        let mut asked: HashMap<(Role, TransactionId), Asked> = HashMap::new();
        let mut steps = Vec::new();
        for entry in self.without_early_requests() {
            let Some((side, request)) = entry.follow(&sides, stage.role, &mut asked) else {
                continue;
            };
            let item = Item::of(entry.version.unwrap_or(3), entry.transaction.clone());
            let item = item.map_err(|cause| entry.place.invalid(cause))?;
            let action = if side == stage.role {
                let mut template = Template::of(remap.ours(item));
                if let Some(version) = entry.version {
                    template.text = format!("MEGACO/{version} {} {}", stage.mid(), template.text);
                }
                Action::Send(template)
            } else {
                let pattern = remap.theirs(item, request);
                Action::Expect(Template::open(&entry.place, pattern.text())?)
            };
            let place = entry.place.clone();
            steps.push(Step { place, action });
        }
        let mut script = Script {
            steps,
            variables: remap.variables,
            keeps_going: true,
        };
        script.expect_every_reply();
        Ok((!script.steps.is_empty()).then_some(script))
    }

    /// A request that got error 505 ran into a registration, which the live one need not repeat.
    fn without_early_requests(&self) -> impl Iterator<Item = &Entry> {
        let refusals = self
            .entries
            .iter()
            .filter_map(|entry| match &entry.transaction {
                Transaction::Reply(reply) if is_too_early(reply) => Some((reply.id, &entry.sender)),
                _ => None,
            });
        let refused: HashMap<_, _> = refusals.collect();
        self.entries
            .iter()
            .filter(move |entry| match &entry.transaction {
                Transaction::Request(request) => refused
                    .get(&request.id)
                    .is_none_or(|&by| *by == entry.sender),
                _ => true,
            })
    }

    /// Tells each sender's side by the commands that only one side sends.
    fn sides(&self, ours: Role, detail: Detail) -> Sides<'_> {
        let mut by_sender = HashMap::new();
        for entry in &self.entries {
            if let Transaction::Request(request) = &entry.transaction
                && let Some(side) = side_of(request)
            {
                by_sender.entry(&entry.sender).or_insert(side);
            }
        }
        let has_one_sender = self
            .entries
            .windows(2)
            .all(|pair| pair[0].sender == pair[1].sender);
        Sides {
            by_sender,
            of_all_requests: (has_one_sender && detail == Detail::Descriptors).then_some(ours),
            has_one_sender,
        }
    }
}

struct Sides<'a> {
    by_sender: HashMap<&'a Mid, Role>,
    /// A file with one sender, or none, lists what to send and what comes back.
    of_all_requests: Option<Role>,
    has_one_sender: bool,
}

impl Sides<'_> {
    fn of_sender(&self, sender: &Mid) -> Option<Role> {
        let own = self.by_sender.get(sender).copied();
        own.filter(|_| !self.has_one_sender)
    }

    fn of_request(&self, sender: &Mid, request: &TransactionRequest) -> Role {
        let known = self.of_all_requests.or_else(|| side_of(request));
        known.or_else(|| self.of_sender(sender)).unwrap_or_else(|| {
            let mut services = request.commands().filter_map(|command| command.services());
            let hands_off = services.any(|services| {
                services.mgc_id.is_some() && services.method == Some(ServiceChangeMethod::Handoff)
            });
            if hands_off {
                Role::Controller
            } else {
                Role::Gateway
            }
        })
    }
}

impl Entry {
    /// The sender's side and, for a reply, its request. `None` for what is not played: a repeat,
    /// a reply to nothing, or the peer's housekeeping, which the player answers whenever it comes.
    fn follow<'a>(
        &'a self,
        sides: &Sides<'_>,
        ours: Role,
        asked: &mut HashMap<(Role, TransactionId), Asked<'a>>,
    ) -> Option<(Role, Option<&'a TransactionRequest>)> {
        match &self.transaction {
            Transaction::Request(request) => {
                let side = sides.of_request(&self.sender, request);
                let earlier = asked.get(&(side, request.id));
                let is_written = sides.of_all_requests.is_some();
                if earlier.is_some_and(|earlier| earlier.request == request) && !is_written {
                    return None;
                }
                let is_played = side == ours || !is_housekeeping(request);
                let is_answered = false;
                asked.insert(
                    (side, request.id),
                    Asked {
                        request,
                        is_played,
                        is_answered,
                    },
                );
                is_played.then_some((side, None))
            }
            Transaction::Reply(reply) => {
                let own = sides.of_sender(&self.sender);
                let mut askers = [ours, ours.other()]
                    .into_iter()
                    .filter(|&side| Some(side) != own);
                let is_open = |side: &Role| {
                    asked
                        .get(&(*side, reply.id))
                        .is_some_and(|asked| !asked.is_answered)
                };
                let asker = askers.find(is_open)?;
                let asked = asked.get_mut(&(asker, reply.id))?;
                asked.is_answered = reply.segment.is_none_or(|segment| segment.last);
                asked
                    .is_played
                    .then_some((asker.other(), Some(asked.request)))
            }
            _ => None,
        }
    }
}

/// Either side may send ServiceChange, and no other command (RFC 3525 7.2).
fn side_of(request: &TransactionRequest) -> Option<Role> {
    let mut kinds = request.commands().map(|command| command.kind).peekable();
    if kinds.peek().is_none() {
        return Some(Role::Controller);
    }
    kinds.find_map(|kind| match kind {
        CommandKind::ServiceChange => None,
        CommandKind::Notify => Some(Role::Gateway),
        _ => Some(Role::Controller),
    })
}

fn is_housekeeping(request: &TransactionRequest) -> bool {
    let mut commands = request.commands().peekable();
    commands.peek().is_some()
        && commands.all(|command| {
            let kinds = [CommandKind::ServiceChange, CommandKind::AuditValue];
            kinds.contains(&command.kind) && command.termination().is_root()
        })
}
