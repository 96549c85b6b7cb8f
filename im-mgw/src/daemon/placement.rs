//! Which media thread has each line and RTP stream. All of a context are on one.

use foldhash::HashMap;
use h248_codec::ContextId;

use crate::orders::{Bearer, Order};

/// Where an order goes.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Route {
    /// The line or stream that the order is about.
    pub(super) part: Bearer,
    pub(super) thread: usize,
    /// The thread that has the part so far, and must first hand it over.
    pub(super) from: Option<usize>,
}

#[derive(Clone, Copy)]
struct Place {
    thread: usize,
    context: ContextId,
}

struct Home {
    thread: usize,
    parts: usize,
}

pub(super) struct Placement {
    /// A line that has had no order yet is missing.
    parts: HashMap<Bearer, Place>,
    homes: HashMap<ContextId, Home>,
    /// For each thread, how many of its parts are in a context.
    loads: Vec<usize>,
}

impl Placement {
    pub(super) fn new(threads: usize) -> Self {
        Self {
            parts: HashMap::default(),
            homes: HashMap::default(),
            loads: vec![0; threads],
        }
    }

    /// At the start, the lines are dealt out in turn.
    pub(super) fn thread_of(&self, part: Bearer) -> Option<usize> {
        match (self.parts.get(&part), part) {
            (Some(place), _) => Some(place.thread),
            (None, Bearer::Line(line)) => Some(line.0 % self.loads.len()),
            (None, Bearer::Rtp(_)) => None,
        }
    }

    /// A context lives where its first part is, or if that is new, where there is least to do.
    pub(super) fn route(&mut self, order: &Order) -> Route {
        let (part, context) = match order {
            Order::SetLeg(port, plan) => (Bearer::Rtp(*port), Some(plan.owner.context)),
            Order::DropLeg(port) => (Bearer::Rtp(*port), Some(ContextId::NULL)),
            Order::SetMultiplex(bearer, plan) => (*bearer, Some(plan.owner.context)),
            Order::SetCircuit(line, context, _) => (Bearer::Line(*line), Some(*context)),
            Order::Line(line, ..) => (Bearer::Line(*line), None),
            Order::DropMultiplex(bearer) | Order::H245(bearer, _) | Order::Refresh(bearer) => {
                (*bearer, None)
            }
        };
        let before = self.thread_of(part);
        let idlest = || (0..self.loads.len()).min_by_key(|thread| self.loads[*thread]);
        let mut thread = before.or_else(idlest).unwrap_or_default();
        if let Some(context) = context {
            thread = self.homes.get(&context).map_or(thread, |home| home.thread);
            self.settle(part, Place { thread, context });
        }
        if matches!(order, Order::DropLeg(_)) {
            self.parts.remove(&part);
        }
        let from = before.filter(|it| *it != thread);
        Route { part, thread, from }
    }

    fn settle(&mut self, part: Bearer, place @ Place { thread, context }: Place) {
        if context != ContextId::NULL {
            let home = self.homes.entry(context);
            home.or_insert(Home { thread, parts: 0 }).parts += 1;
            self.loads[thread] += 1;
        }
        if let Some(left) = self.parts.insert(part, place)
            && let Some(home) = self.homes.get_mut(&left.context)
        {
            self.loads[left.thread] -= 1;
            home.parts -= 1;
            if home.parts == 0 {
                self.homes.remove(&left.context);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::LineId;

    #[test]
    fn a_line_goes_to_its_context_and_nothing_is_left_of_a_call() {
        let mut placement = Placement::new(2);
        let mut put = |line, context| {
            let route = placement.route(&Order::SetCircuit(LineId(line), context, None));
            (route.from, route.thread)
        };
        let (first, second) = (ContextId(1), ContextId(2));
        assert_eq!([put(0, first), put(1, second)], [(None, 0), (None, 1)]);
        assert_eq!([put(3, first), put(3, first)], [(Some(1), 0), (None, 0)]);
        assert_eq!(put(0, second), (Some(0), 1));
        let idle = [0, 1, 3].map(|line| put(line, ContextId::NULL));
        assert_eq!(idle, [(None, 1), (None, 1), (None, 0)]);
        assert!(placement.homes.is_empty() && placement.loads == [0, 0]);
    }
}
