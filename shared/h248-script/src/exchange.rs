//! Transactions with the one peer (RFC 3525 Annex D.1), under a tester's control: unlike a
//! daemon's link, it sends malformed text and repeats a request on demand.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use h248_codec::{
    ActionReply, Body, Command, CommandKind, CommandReply, ContextId, ErrorCode, Message,
    SegmentReply, Services, Transaction, TransactionId, TransactionReply, TransactionRequest,
};

use crate::stage::Stage;

const FIRST_RETRANSMIT: Duration = Duration::from_millis(200);
const MAX_RETRANSMIT: Duration = Duration::from_secs(2);
/// How many requests of each side are remembered. The oldest is forgotten first.
pub(crate) const MAX_REMEMBERED: usize = 1_024;
/// Later Pendings no longer extend the wait.
const MAX_PENDINGS: u32 = 100;
const MAX_SEGMENTS: usize = 256;

/// One of our requests.
pub(crate) struct Sent {
    pub id: TransactionId,
    /// The id that the script gave it.
    pub label: Option<u32>,
    /// Absent for raw text, which is sent once.
    request: Option<Message>,
    payload: Vec<u8>,
    /// When it is next repeated, and the wait before that.
    repeat: Option<(Instant, Duration)>,
    pendings: u32,
    /// When the peer last sent Pending.
    pub pending_at: Option<Instant>,
    segments: Vec<TransactionReply>,
    pub reply: Option<Message>,
}

/// A new request from the peer.
#[derive(Clone)]
pub(crate) struct Received {
    pub version: u8,
    pub request: TransactionRequest,
}

pub(crate) struct Exchange {
    pub stage: Stage,
    next_id: u32,
    pub sent: VecDeque<Sent>,
    /// The peer's requests, each with our reply once there is one.
    answers: VecDeque<(TransactionId, Option<Vec<u8>>)>,
    pub outbox: VecDeque<Vec<u8>>,
    /// Whether anything has come from the peer.
    pub has_heard: bool,
    /// While set, error 505 means that the gateway has yet to register, and we ask anew.
    pub awaits_registration: bool,
}

impl Exchange {
    pub fn new(stage: Stage, seed: u64) -> Self {
        Self {
            stage,
            // Ids of an earlier run would be answered from the peer's cache.
            next_id: fastrand::Rng::with_seed(seed).u32(1..1 << 30),
            sent: VecDeque::new(),
            answers: VecDeque::new(),
            outbox: VecDeque::new(),
            has_heard: false,
            awaits_registration: false,
        }
    }

    pub fn fresh_id(&mut self) -> TransactionId {
        self.next_id = self.next_id.wrapping_add(1).max(1);
        TransactionId(self.next_id)
    }

    /// Sends a message under our mId. Its requests get live ids, and the written ones become labels.
    pub fn send(&mut self, mut message: Message, now: Instant) -> Result<(), String> {
        message.mid = self.stage.mid();
        let mut requests = Vec::new();
        if let Body::Transactions(transactions) = &mut message.body {
            for transaction in transactions {
                if let Transaction::Request(request) = transaction {
                    let label = std::mem::replace(&mut request.id, self.fresh_id());
                    requests.push((label, request.clone()));
                }
            }
        }
        let payload = self.encode(&message)?;
        for (label, request) in requests {
            let id = request.id;
            let alone = Message::new(message.version, self.stage.mid(), request);
            let sent = Sent {
                label: Some(label.0),
                repeat: Some((now + FIRST_RETRANSMIT, FIRST_RETRANSMIT)),
                request: Some(alone.clone()),
                ..Sent::new(id, self.encode(&alone)?)
            };
            remember(&mut self.sent, sent);
        }
        for transaction in message.transactions() {
            if let Transaction::Reply(reply) = transaction {
                self.keep_answer(reply.id, &payload);
            }
        }
        self.outbox.push_back(payload);
        Ok(())
    }

    pub fn send_raw(&mut self, id: TransactionId, payload: Vec<u8>) {
        self.outbox.push_back(payload.clone());
        remember(&mut self.sent, Sent::new(id, payload));
    }

    /// Repeats the latest request as if its reply were lost.
    pub fn send_again(&mut self, now: Instant) {
        if let Some(sent) = self.sent.back_mut() {
            sent.reply = None;
            sent.segments.clear();
            sent.repeat = Some((now + FIRST_RETRANSMIT, FIRST_RETRANSMIT));
            self.outbox.push_back(sent.payload.clone());
        }
    }

    /// Takes a message and gives the requests in it that are new.
    pub fn receive(&mut self, message: &Message, now: Instant) -> Vec<Received> {
        self.has_heard = true;
        let version = message.version;
        if let (Body::Error(_), Some(sent)) = (&message.body, self.latest_open()) {
            sent.finish(message.clone());
        }
        let mut new = Vec::new();
        for transaction in message.transactions() {
            match transaction {
                Transaction::Request(request) if self.is_new(version, request.id) => {
                    let request = request.clone();
                    new.push(Received { version, request });
                }
                Transaction::Reply(reply) => self.take_reply(version, reply, now),
                Transaction::Pending(id) => self.take_pending(*id, now),
                _ => {}
            }
        }
        new
    }

    /// Gives the answer that needs no script, unless the request has one.
    pub fn answer(&mut self, Received { version, request }: &Received) {
        if !self.is_unanswered(request.id) {
            return;
        }
        let reply = self.plain_reply(request);
        if let Some(payload) = self.tell(*version, reply) {
            self.keep_answer(request.id, &payload);
        }
    }

    pub fn is_unanswered(&self, id: TransactionId) -> bool {
        self.answers.contains(&(id, None))
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        for sent in &mut self.sent {
            if let Some((_, wait)) = sent.repeat.filter(|&(due, _)| due <= now) {
                let wait = MAX_RETRANSMIT.min(wait * 2);
                sent.repeat = Some((now + wait, wait));
                self.outbox.push_back(sent.payload.clone());
            }
        }
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        self.sent
            .iter()
            .filter_map(|sent| Some(sent.repeat?.0))
            .min()
    }

    fn is_new(&mut self, version: u8, id: TransactionId) -> bool {
        match self.answers.iter().find(|(known, _)| *known == id) {
            Some((_, Some(answer))) => self.outbox.push_back(answer.clone()),
            Some((_, None)) => drop(self.tell(version, Transaction::Pending(id))),
            None => {
                remember(&mut self.answers, (id, None));
                return true;
            }
        }
        false
    }

    fn take_pending(&mut self, id: TransactionId, now: Instant) {
        let is_awaited = |sent: &&mut Sent| sent.id == id && sent.reply.is_none();
        let sent = self.sent.iter_mut().find(is_awaited);
        if let Some(sent) = sent.filter(|sent| sent.pendings < MAX_PENDINGS) {
            sent.pendings += 1;
            sent.pending_at = Some(now);
            sent.repeat = sent.repeat.map(|_| (now + MAX_RETRANSMIT, MAX_RETRANSMIT));
        }
    }

    fn take_reply(&mut self, version: u8, reply: &TransactionReply, now: Instant) {
        let id = reply.id;
        if let Some(segment) = reply.segment {
            self.tell(
                version,
                Transaction::SegmentReply(SegmentReply { id, segment }),
            );
        }
        if reply.immediate_ack {
            self.tell(version, Transaction::ResponseAck(vec![id.into()]));
        }
        let is_awaited = |sent: &Sent| sent.id == id && sent.reply.is_none();
        let known = self.sent.iter().any(|sent| sent.id == id);
        // Raw text may hold any id, and a reply to an unreadable one has id 0 (RFC 3525 8.2.2).
        let may_be_meant =
            |sent: &Sent| !known && sent.reply.is_none() && (sent.request.is_none() || id.0 == 0);
        let Some(index) =
            (self.sent.iter()).rposition(|sent| is_awaited(sent) || may_be_meant(sent))
        else {
            return;
        };
        if is_too_early(reply) && self.awaits_registration && self.renew(index, now).is_some() {
            return;
        }
        self.awaits_registration = false;
        let mid = self.stage.mid();
        let sent = &mut self.sent[index];
        if let Some(whole) = sent.assemble(reply) {
            sent.finish(Message::new(version, mid, whole));
        }
    }

    /// Asks again in a moment, under a new id, since the old one would get the same refusal.
    fn renew(&mut self, index: usize, now: Instant) -> Option<()> {
        let mut message = self.sent[index].request.clone()?;
        let [Transaction::Request(request)] = message.transactions() else {
            return None;
        };
        let id = self.fresh_id();
        message.body = TransactionRequest::new(id, request.actions.clone()).into();
        let payload = self.encode(&message).ok()?;
        let sent = &mut self.sent[index];
        (sent.id, sent.payload) = (id, payload);
        sent.repeat = Some((now + FIRST_RETRANSMIT, FIRST_RETRANSMIT));
        Some(())
    }

    fn latest_open(&mut self) -> Option<&mut Sent> {
        self.sent.iter_mut().rfind(|sent| sent.reply.is_none())
    }

    /// Success for whatever needs nothing created or chosen.
    fn plain_reply(&mut self, request: &TransactionRequest) -> TransactionReply {
        let creates = |command: &Command| {
            matches!(command.kind, CommandKind::Add | CommandKind::Move)
                || command.termination().has_choose()
        };
        let mut actions = Vec::new();
        for action in &request.actions {
            if action.context == ContextId::CHOOSE || action.commands.iter().any(creates) {
                actions.push(ActionReply::failed(
                    action.context,
                    ErrorCode::NOT_IMPLEMENTED,
                ));
                break;
            }
            let commands = action.commands.iter().map(|command| self.accept(command));
            actions.push(ActionReply {
                properties: action.properties.clone(),
                ..ActionReply::new(action.context, commands.collect::<Vec<_>>())
            });
        }
        TransactionReply::new(request.id, actions)
    }

    /// A registration settles on the lower of the two versions (RFC 3525 11.3).
    fn accept(&mut self, command: &Command) -> CommandReply {
        let Some(offered) = command.services().and_then(|services| services.version) else {
            return command.reply();
        };
        self.stage.version = self.stage.version.min(offered.max(1));
        command.reply().with(Services {
            version: Some(self.stage.version),
            ..Services::default()
        })
    }

    /// Sends what no script asked for. It holds only what the peer itself has encoded.
    fn tell(&mut self, version: u8, body: impl Into<Body>) -> Option<Vec<u8>> {
        let payload = self
            .encode(&Message::new(version, self.stage.mid(), body))
            .ok()?;
        self.outbox.push_back(payload.clone());
        Some(payload)
    }

    fn keep_answer(&mut self, id: TransactionId, payload: &[u8]) {
        if let Some((_, answer)) = self.answers.iter_mut().find(|(known, _)| *known == id) {
            *answer = Some(payload.to_vec());
        }
    }

    fn encode(&self, message: &Message) -> Result<Vec<u8>, String> {
        h248_codec::encode(message, self.stage.encoding).map_err(|error| error.to_string())
    }
}

impl Sent {
    fn new(id: TransactionId, payload: Vec<u8>) -> Self {
        Self {
            id,
            label: None,
            request: None,
            payload,
            repeat: None,
            pendings: 0,
            pending_at: None,
            segments: Vec::new(),
            reply: None,
        }
    }

    fn finish(&mut self, reply: Message) {
        (self.reply, self.repeat) = (Some(reply), None);
    }

    /// The whole reply, once all of its segments are here.
    fn assemble(&mut self, reply: &TransactionReply) -> Option<TransactionReply> {
        if reply.segment.is_none() || reply.result.is_err() {
            return Some(reply.clone());
        }
        let number = |reply: &TransactionReply| reply.segment.map(|segment| segment.number);
        let place = self.segments.binary_search_by_key(&number(reply), number);
        if let (Err(index), true) = (place, self.segments.len() < MAX_SEGMENTS) {
            self.segments.insert(index, reply.clone());
        }
        let last = self
            .segments
            .last()?
            .segment
            .filter(|segment| segment.last)?;
        (usize::from(last.number) <= self.segments.len()).then(|| {
            let actions = self
                .segments
                .iter()
                .flat_map(|part| part.actions().to_vec());
            TransactionReply::new(reply.id, actions.collect::<Vec<_>>())
        })
    }
}

/// Error 505: the gateway's registration is not answered yet.
pub(crate) fn is_too_early(reply: &TransactionReply) -> bool {
    reply
        .first_error()
        .is_some_and(|error| error.code == ErrorCode(505))
}

fn remember<T>(queue: &mut VecDeque<T>, entry: T) {
    if queue.len() == MAX_REMEMBERED {
        queue.pop_front();
    }
    queue.push_back(entry);
}
