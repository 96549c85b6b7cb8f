//! Messages and the transactions in them.

use super::{
    ActionReply, ActionRequest, Command, CommandReply, ErrorDescriptor, Mid, TransactionId,
};

/// What one datagram or TPKT frame carries.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Message {
    /// The interim authentication header (RFC 3525 10.2).
    pub authentication: Option<Authentication>,
    /// The protocol version: 1, 2 or 3.
    pub version: u8,
    /// The sender.
    pub mid: Mid,
    /// Transactions, or an error.
    pub body: Body,
}

impl Message {
    /// A message holding a request, a reply, any other transaction, several, or an error.
    pub fn new(version: u8, mid: Mid, body: impl Into<Body>) -> Self {
        Self {
            authentication: None,
            version,
            mid,
            body: body.into(),
        }
    }

    /// The transactions; none if the body is an error.
    pub fn transactions(&self) -> &[Transaction] {
        match &self.body {
            Body::Transactions(transactions) => transactions,
            Body::Error(_) => &[],
        }
    }
}

/// The interim authentication header. It is carried, not verified.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Authentication {
    /// Selects the security association.
    pub security_parameter_index: u32,
    /// Guards against replay.
    pub sequence_number: u32,
    /// The integrity check value, 12 to 32 octets.
    pub data: Vec<u8>,
}

/// The content of a message.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Body {
    /// One or more transactions, independent of each other.
    Transactions(Vec<Transaction>),
    /// The peer's message could not be taken as a whole.
    Error(ErrorDescriptor),
}

impl<T: Into<Transaction>> From<T> for Body {
    fn from(transaction: T) -> Self {
        Self::Transactions(vec![transaction.into()])
    }
}

impl From<Vec<Transaction>> for Body {
    fn from(transactions: Vec<Transaction>) -> Self {
        Self::Transactions(transactions)
    }
}

impl From<ErrorDescriptor> for Body {
    fn from(error: ErrorDescriptor) -> Self {
        Self::Error(error)
    }
}

/// One step in the exchange of a request and its reply.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Transaction {
    /// Actions to carry out in order.
    Request(TransactionRequest),
    /// Their outcome.
    Reply(TransactionReply),
    /// The request is still being worked on.
    Pending(TransactionId),
    /// These replies arrived and need not be kept.
    ResponseAck(Vec<AckRange>),
    /// One segment of a reply arrived (version 3).
    SegmentReply(SegmentReply),
}

impl From<TransactionRequest> for Transaction {
    fn from(request: TransactionRequest) -> Self {
        Self::Request(request)
    }
}

impl From<TransactionReply> for Transaction {
    fn from(reply: TransactionReply) -> Self {
        Self::Reply(reply)
    }
}

/// Actions to carry out in order, up to the first failure.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TransactionRequest {
    /// Chosen by the sender and repeated in the reply.
    pub id: TransactionId,
    /// At least one action.
    pub actions: Vec<ActionRequest>,
}

impl TransactionRequest {
    /// A request for `actions`.
    pub fn new(id: TransactionId, actions: impl Into<Vec<ActionRequest>>) -> Self {
        let actions = actions.into();
        Self { id, actions }
    }

    /// The commands of all actions, in order.
    pub fn commands(&self) -> impl Iterator<Item = &Command> {
        self.actions.iter().flat_map(|action| &action.commands)
    }
}

/// The outcome of a request.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TransactionReply {
    /// The id of the request.
    pub id: TransactionId,
    /// Which part of a segmented reply this is (version 3).
    pub segment: Option<Segment>,
    /// The receiver must acknowledge at once.
    pub immediate_ack: bool,
    /// A reply for each action that was started, or why none was.
    pub result: Result<Vec<ActionReply>, ErrorDescriptor>,
}

impl TransactionReply {
    /// A reply that reports on `actions`.
    pub fn new(id: TransactionId, actions: impl Into<Vec<ActionReply>>) -> Self {
        Self {
            id,
            segment: None,
            immediate_ack: false,
            result: Ok(actions.into()),
        }
    }

    /// A reply that refuses the whole transaction.
    pub fn failed(id: TransactionId, error: impl Into<ErrorDescriptor>) -> Self {
        Self {
            result: Err(error.into()),
            ..Self::new(id, [])
        }
    }

    /// The action replies; none if the whole transaction was refused.
    pub fn actions(&self) -> &[ActionReply] {
        self.result.as_deref().unwrap_or_default()
    }

    /// The command replies of all actions, in order.
    pub fn commands(&self) -> impl Iterator<Item = &CommandReply> {
        self.actions().iter().flat_map(|action| &action.commands)
    }

    /// The first error at any level: transaction, command or action.
    pub fn first_error(&self) -> Option<&ErrorDescriptor> {
        match &self.result {
            Ok(actions) => actions.iter().find_map(ActionReply::first_error),
            Err(error) => Some(error),
        }
    }
}

/// The place of one segment in a segmented reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Segment {
    /// Counts from 1.
    pub number: u16,
    /// No segment follows.
    pub last: bool,
}

/// Acknowledges one segment of a reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SegmentReply {
    /// The transaction that the segment belongs to.
    pub id: TransactionId,
    /// The segment that arrived.
    pub segment: Segment,
}

/// One acknowledged transaction, or a run of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct AckRange {
    /// The first id.
    pub first: TransactionId,
    /// The last id, if this is a run.
    pub last: Option<TransactionId>,
}

impl AckRange {
    /// Whether `id` is acknowledged.
    pub fn contains(&self, id: TransactionId) -> bool {
        (self.first..=self.last.unwrap_or(self.first)).contains(&id)
    }
}

impl From<TransactionId> for AckRange {
    fn from(first: TransactionId) -> Self {
        Self { first, last: None }
    }
}
