//! One script under way, step by step.

mod expect;

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use h248_codec::{Body, Transaction, TransactionId};

use crate::exchange::{Exchange, MAX_REMEMBERED, Received};
use crate::item::{Item, TRANSACTION};
use crate::outcome::{Finding, Outcome, Place, Verdict};
use crate::pattern::{accepts, normalise};
use crate::script::{self, Action, LOOK_AHEAD, Script, Step, Template};

/// Play pauses while this many messages wait to be polled.
const MAX_BURST: usize = 64;
/// A recording stops after this many mismatches.
const MAX_FINDINGS: usize = 1_000;

pub(crate) struct Run {
    script: Script,
    next: usize,
    /// When the current step began to wait.
    since: Option<Instant>,
    timeout: Duration,
    repeats: Vec<Round>,
    is_cleaning_up: bool,
    /// Requests that no `expect` has taken, oldest first.
    inbox: VecDeque<Arrival>,
    /// The requests that were taken, by the id that the script gave them.
    taken: HashMap<u32, TransactionId>,
    /// Requests that were taken and await the script's reply.
    unanswered: VecDeque<Received>,
    outcome: Outcome,
}

struct Round {
    first_step: usize,
    number: u32,
    count: u32,
}

struct Arrival {
    received: Received,
    item: Item,
    is_since_send: bool,
}

enum Progress {
    Done,
    Until(Instant),
}

impl Run {
    pub fn new(script: Script, timeout: Duration) -> Self {
        Self {
            script,
            next: 0,
            since: None,
            timeout,
            repeats: Vec::new(),
            is_cleaning_up: false,
            inbox: VecDeque::new(),
            taken: HashMap::new(),
            unanswered: VecDeque::new(),
            outcome: Outcome::default(),
        }
    }

    /// Plays up to the next wait and gives its end, or `None` once the script is over.
    pub fn advance(&mut self, exchange: &mut Exchange, now: Instant) -> Option<Instant> {
        while exchange.outbox.len() < MAX_BURST {
            let step = self.script.steps.get(self.next)?.clone();
            match self.play(&step, exchange, now) {
                Ok(Progress::Until(wake)) => return Some(wake),
                Ok(Progress::Done) => self.go_to(self.next + 1),
                Err(finding) => self.fail(finding),
            }
        }
        Some(now)
    }

    /// Leaves no request of the peer without an answer.
    pub fn finish(self, exchange: &mut Exchange) -> Outcome {
        let held = self.inbox.iter().map(|arrival| &arrival.received);
        held.chain(&self.unanswered)
            .for_each(|received| exchange.answer(received));
        exchange.sent.clear();
        self.outcome
    }

    /// Fails the current step over a message that cannot be decoded.
    pub fn refuse(&mut self, cause: &str) {
        if let Some(step) = self.script.steps.get(self.next) {
            let cause = cause.replace(char::is_control, " ");
            let text = format!("the peer's message cannot be read: {cause}");
            self.fail(step.place.finding(Verdict::Mismatch, text));
        }
    }

    fn go_to(&mut self, step: usize) {
        (self.next, self.since) = (step, None);
    }

    fn fail(&mut self, finding: Finding) {
        let verdict = finding.verdict;
        if !self.is_cleaning_up || verdict == Verdict::Silent {
            self.outcome.findings.push(finding);
        }
        let steps = &self.script.steps;
        let goes_on = self.script.keeps_going && self.outcome.findings.len() < MAX_FINDINGS;
        let next = match verdict {
            Verdict::Silent => None,
            _ if self.is_cleaning_up || goes_on => Some(self.next + 1),
            _ => steps
                .iter()
                .position(|step| matches!(step.action, Action::Finally)),
        };
        self.go_to(next.unwrap_or(steps.len()));
    }

    /// Answers a request at once, unless the script is going to.
    pub fn admit(&mut self, received: Received, exchange: &mut Exchange) -> Result<(), String> {
        let item = normalise(Item::of(received.version, received.request.clone())?);
        if !self.will_answer(&item) {
            exchange.answer(&received);
        }
        if self.inbox.len() == MAX_REMEMBERED {
            self.inbox
                .pop_front()
                .inspect(|oldest| exchange.answer(&oldest.received));
        }
        self.inbox.push_back(Arrival {
            received,
            item,
            is_since_send: true,
        });
        Ok(())
    }

    fn will_answer(&self, request: &Item) -> bool {
        let steps = &self.script.steps;
        let repeated = self
            .repeats
            .first()
            .map_or(self.next, |round| round.first_step);
        let ahead = (self.next..steps.len()).take(LOOK_AHEAD);
        ahead
            .chain((repeated..self.next).take(LOOK_AHEAD))
            .any(|index| {
                matches!(&steps[index].action, Action::Expect(pattern)
                if pattern.outline.is(TRANSACTION)
                    && accepts(&normalise(pattern.outline.clone()), request)
                    && self.is_answered(pattern, index))
            })
    }

    /// Whether a reply to what step `index` expects is written further down.
    fn is_answered(&self, pattern: &Template, index: usize) -> bool {
        let later = self.script.steps[index + 1..].iter().take(LOOK_AHEAD);
        let mut same_label = later.filter_map(|step| match &step.action {
            Action::Send(sent) if !sent.outline.is(TRANSACTION) => Some((sent.label(), true)),
            Action::Expect(next) if next.outline.is(TRANSACTION) => Some((next.label(), false)),
            _ => None,
        });
        let first = same_label.find(|(label, _)| label.is_some() && *label == pattern.label());
        first.is_some_and(|(_, is_reply)| is_reply)
    }

    fn play(
        &mut self,
        step: &Step,
        exchange: &mut Exchange,
        now: Instant,
    ) -> Result<Progress, Finding> {
        let place = &step.place;
        let since = *self.since.get_or_insert(now);
        if matches!(
            step.action,
            Action::Send(_) | Action::SendRaw(_) | Action::SendAgain
        ) {
            self.inbox
                .iter_mut()
                .for_each(|arrival| arrival.is_since_send = false);
        }
        match &step.action {
            Action::Send(message) => self.send(place, message, exchange, now)?,
            Action::SendRaw(text) => self.send_raw(place, text, exchange)?,
            Action::SendAgain => exchange.send_again(now),
            Action::Expect(pattern) if pattern.outline.is(TRANSACTION) => {
                return self.expect_request(place, pattern, exchange, now);
            }
            Action::Expect(_) | Action::SkipIf(_) => return self.expect_reply(step, exchange, now),
            Action::ExpectNothing(time) => {
                self.expect_nothing(place)?;
                return Ok(until(since + *time, now));
            }
            Action::Wait(time) => return Ok(until(since + *time, now)),
            Action::Timeout(time) => self.timeout = *time,
            Action::Repeat(count) => self.next_round(Round {
                first_step: self.next + 1,
                number: 0,
                count: *count,
            }),
            Action::End => self
                .repeats
                .pop()
                .into_iter()
                .for_each(|round| self.next_round(round)),
            Action::Finally => {
                self.is_cleaning_up = true;
                self.repeats.clear();
            }
        }
        Ok(Progress::Done)
    }

    fn next_round(&mut self, mut round: Round) {
        if round.number < round.count {
            round.number += 1;
            self.next = round.first_step - 1;
            self.repeats.push(round);
        }
        if let Some(innermost) = self.repeats.last() {
            self.script
                .variables
                .set("round", innermost.number.to_string());
        }
    }

    fn fill(&self, place: &Place, text: &str) -> Result<String, Finding> {
        let filled = self.script.variables.fill(text);
        filled.map_err(|error| place.invalid(error.to_string()))
    }

    fn send(
        &mut self,
        place: &Place,
        template: &Template,
        exchange: &mut Exchange,
        now: Instant,
    ) -> Result<(), Finding> {
        let text = self.fill(place, &template.text)?;
        let mut message = script::decode(place, &text, exchange.stage.version)?;
        if let Body::Transactions(transactions) = &mut message.body {
            for transaction in transactions {
                let id = match transaction {
                    Transaction::Reply(reply) => &mut reply.id,
                    Transaction::Pending(id) => id,
                    _ => continue,
                };
                *id = match self.taken.get(&id.0) {
                    Some(&live) => live,
                    // The missing request is a finding already.
                    None if self.script.keeps_going => return Ok(()),
                    None => return Err(place.invalid(format!("first `expect Transaction = {id}`"))),
                };
            }
        }
        let sent = exchange.send(message, now);
        sent.map_err(|cause| place.finding(Verdict::Skipped, format!("cannot be encoded: {cause}")))
    }

    fn send_raw(
        &mut self,
        place: &Place,
        text: &str,
        exchange: &mut Exchange,
    ) -> Result<(), Finding> {
        let (id, stage) = (exchange.fresh_id(), &exchange.stage);
        if stage.encoding == h248_codec::Encoding::Ber {
            return Err(place.finding(Verdict::Skipped, "raw text cannot be sent in BER"));
        }
        let variables = &mut self.script.variables;
        variables.set(
            "header",
            format!("MEGACO/{} {}", stage.version, stage.mid()),
        );
        variables.set("transaction", id.to_string());
        exchange.send_raw(id, self.fill(place, text)?.into_bytes());
        Ok(())
    }
}

fn until(end: Instant, now: Instant) -> Progress {
    if now < end {
        Progress::Until(end)
    } else {
        Progress::Done
    }
}
