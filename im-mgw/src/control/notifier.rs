//! Notify. A termination has one outstanding at a time, so that its events arrive in order
//! however datagrams are lost (RFC 3525 9.1); those that wait meanwhile travel together.

use std::collections::{HashMap, VecDeque};
use std::net::SocketAddr;
use std::time::Instant;

use h248_codec::{
    ActionRequest, Command, CommandKind, ObservedEvents, TerminationId, TransactionId,
};
use h248_link::Link;
use tracing::debug;

use crate::engine::{Engine, Notification};

/// For each termination. A call set-up raises six events.
const MAX_WAITING: usize = 64;

#[derive(Default)]
pub(super) struct Notifier {
    /// Each of these terminations is either in `ready` or in `in_flight`.
    queues: HashMap<TerminationId, VecDeque<Notification>>,
    ready: VecDeque<TerminationId>,
    in_flight: HashMap<TransactionId, (TerminationId, Vec<Notification>)>,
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
            queue.retain(|notification| engine.is_current(notification));
            let Some(&Notification {
                context, request, ..
            }) = queue.front()
            else {
                self.queues.remove(&id);
                continue;
            };
            let batch = queue.iter().take_while(|next| next.request == request);
            let events: Vec<_> = batch.map(|next| next.event.clone()).collect();
            let count = events.len();
            let notify = Command::new(CommandKind::Notify, id.clone())
                .with(ObservedEvents::new(request, events));
            match link.request(to, vec![ActionRequest::new(context, [notify])], now) {
                Ok(transaction) => {
                    debug!(%context, termination = %id, %transaction, count, "notifying");
                    let sent = queue.drain(..count).collect();
                    self.in_flight.insert(transaction, (id, sent));
                }
                // The link is full. A reply or a timeout will make room and bring us back here.
                Err(_) => return self.ready.push_front(id),
            }
        }
    }

    /// Events that were not delivered are sent again once a controller has accepted the gateway.
    pub(super) fn finish(&mut self, transaction: TransactionId, delivered: bool) {
        let Some((id, sent)) = self.in_flight.remove(&transaction) else {
            return;
        };
        if !delivered {
            let queue = self.queues.entry(id.clone()).or_default();
            sent.into_iter().rev().for_each(|old| queue.push_front(old));
            queue.drain(..queue.len().saturating_sub(MAX_WAITING));
        }
        self.ready.push_back(id);
    }
}
