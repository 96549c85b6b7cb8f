//! Notify. A termination has one outstanding at a time, so that its events arrive in order
//! however datagrams are lost (RFC 3525 9.1); those that wait meanwhile travel together.

use std::collections::{HashMap, VecDeque};
use std::net::SocketAddr;
use std::time::Instant;

use h248_codec::{
    ActionRequest, Command, CommandKind, ErrorCode, ErrorDescriptor, ObservedEvents, TerminationId,
    TransactionId,
};
use h248_link::{Link, RequestError};
use tracing::{debug, warn};

use crate::engine::{Engine, News, Notification};

/// For each termination. A call set-up raises six events.
const MAX_WAITING: usize = 64;
/// Events in one Notify.
const MAX_BATCH: usize = 8;

#[derive(Default)]
pub(super) struct Notifier {
    /// Each of these terminations is either in `ready` or in `in_flight`.
    queues: HashMap<TerminationId, VecDeque<Notification>>,
    ready: VecDeque<TerminationId>,
    in_flight: HashMap<TransactionId, (TerminationId, SocketAddr, Vec<Notification>)>,
}

impl Notifier {
    pub(super) fn len(&self) -> usize {
        self.queues.len()
    }

    /// Returns false if the oldest event had to go. The newest stays: it may be the call's end.
    pub(super) fn push(&mut self, notification: Notification) -> bool {
        let id = &notification.termination;
        let queue = self.queues.entry(id.clone()).or_insert_with(|| {
            self.ready.push_back(id.clone());
            VecDeque::new()
        });
        queue.push_back(notification);
        queue.len() <= MAX_WAITING || queue.pop_front().is_none()
    }

    pub(super) fn send(&mut self, engine: &Engine, link: &mut Link, to: SocketAddr, now: Instant) {
        while let Some(id) = self.ready.pop_front() {
            let queue = self.queues.entry(id.clone()).or_default();
            let context = engine.context_of(&id);
            // An event is stale once its termination has left the context. A service state never is.
            queue.retain(|it| {
                context == Some(it.context) || matches!(it.news, News::ServiceChange(_))
            });
            queue.retain(|it| !engine.is_stale_ring(it));
            let Some(((command, count), context)) = command(&id, queue).zip(context) else {
                self.queues.remove(&id);
                continue;
            };
            match link.request(to, vec![ActionRequest::new(context, [command])], now) {
                Ok(transaction) => {
                    debug!(%context, termination = %id, %transaction, count, "notifying");
                    let sent = queue.drain(..count).collect();
                    self.in_flight.insert(transaction, (id, to, sent));
                }
                // A reply or a timeout will make room and bring us back here.
                Err(RequestError::Busy) => return self.ready.push_front(id),
                Err(error) => {
                    warn!(%context, termination = %id, %error, "an event cannot be sent");
                    queue.pop_front();
                    self.ready.push_back(id);
                }
            }
        }
    }

    /// Events that were not delivered are sent again once a controller has accepted the gateway.
    /// Returns where they had gone.
    pub(super) fn finish(
        &mut self,
        transaction: TransactionId,
        delivered: bool,
    ) -> Option<SocketAddr> {
        let (id, to, sent) = self.in_flight.remove(&transaction)?;
        if !delivered {
            let queue = self.queues.entry(id.clone()).or_default();
            sent.into_iter().rev().for_each(|old| queue.push_front(old));
            queue.drain(..queue.len().saturating_sub(MAX_WAITING));
        }
        self.ready.push_back(id);
        Some(to)
    }
}

/// The command for the front of a queue, and how many of its entries that holds.
fn command(id: &TerminationId, queue: &VecDeque<Notification>) -> Option<(Command, usize)> {
    let (first, after_overflow) = match &queue.front()?.news {
        News::ServiceChange(services) => {
            return Some((
                Command::new(CommandKind::ServiceChange, id.clone()).with(*services.clone()),
                1,
            ));
        }
        News::Event {
            request,
            after_overflow,
            ..
        } => (*request, *after_overflow),
    };
    let events = Vec::from_iter(
        queue
            .iter()
            .take(MAX_BATCH)
            .map_while(|next| match &next.news {
                News::Event { request, event, .. } if *request == first => Some(event.clone()),
                _ => None,
            }),
    );
    let count = events.len();
    let mut notify =
        Command::new(CommandKind::Notify, id.clone()).with(ObservedEvents::new(first, events));
    if after_overflow {
        notify = notify.with(ErrorDescriptor::from(ErrorCode::EVENT_BUFFER_FULL));
    }
    Some((notify, count))
}
