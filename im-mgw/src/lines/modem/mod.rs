//! `modem:` lines: a 3G modem driven by AT commands, whose serial port turns into the bearer
//! unless it has a second one for that.

mod response;
mod serial;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use super::{
    Action, Actions, Cause, DialString, Driver, InitString, Kind, RATE, Request, Role, Status,
};
use response::{CarrierWatch, Reader, Response};

pub(super) const KIND: Kind = Kind {
    scheme: "modem",
    role: Role::Circuit,
    example: "/dev/ttyUSB0[,data=/dev/ttyUSB1]",
    accepts: serial::accepts,
    driver: |address, init| Box::new(Modem::new(address, init)),
    port: serial::port,
};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    Send(&'static str),
    /// The init string. It is the only command that a modem must accept.
    Init,
    /// Sent only behind an init string of the operator's, which may have reset the modem.
    Restore(&'static str),
}

type Script = &'static [Step];

/// Sent after every call too, since some modems forget the bearer. `ATH` comes first so that
/// [`SET_UP`] can leave it out: it would refuse a call that has just begun to ring.
const HANG_UP: Script = &[
    Step::Send("ATH"),
    Step::Send("ATE0"),
    Step::Init,
    Step::Restore("ATE0"),
    Step::Send("AT+CRC=1"),
    Step::Send("AT+CLIP=1"),
];
const SET_UP: Script = HANG_UP.split_at(1).1;

const COMMAND_TIME: Duration = Duration::from_secs(3);
const DIAL_TIME: Duration = Duration::from_secs(120);
const ANSWER_TIME: Duration = Duration::from_secs(30);
/// Lets the modem finish answering whatever it was sent before.
const SETTLE_TIME: Duration = Duration::from_millis(100);
/// The silence around `+++`: register S12 is one second unless someone changed it.
const GUARD_TIME: Duration = Duration::from_millis(1100);
const RETRY_TIME: Duration = Duration::from_secs(5);
/// `+CLIP` follows its `RING` at once, if it comes at all.
const CALLER_ID_TIME: Duration = Duration::from_millis(200);
/// Rings come every 3 to 6 s, and not every modem says when they have stopped.
const RING_GAP: Duration = Duration::from_secs(8);

#[derive(Default)]
enum State {
    #[default]
    Unopened,
    Detached,
    /// Waiting for stale results to pass before running a script.
    Settling(Script),
    /// The script's first command awaits its result.
    Running(Script),
    Idle,
    Dialling,
    Answering,
    Online {
        rate: u32,
        /// None with a data port: the first port then stays in command mode.
        watch: Option<CarrierWatch>,
    },
    /// DTR is down and the line silent, before `+++`.
    Guarding,
    /// `+++` is sent.
    Escaping,
    /// Set-up failed and will be tried again.
    Resting,
}

/// A call that is ringing.
struct Incoming {
    cli: Option<DialString>,
    /// Until when the caller's number is awaited. The call is announced after that.
    awaiting_cli: Option<Instant>,
    expires: Instant,
}

#[derive(Default)]
struct Modem {
    init: InitString,
    has_data_port: bool,
    state: State,
    deadline: Option<Instant>,
    reader: Reader,
    /// The last set-up failed.
    faulty: bool,
    incoming: Option<Incoming>,
    /// A dial or answer that came before the modem was ready.
    waiting: Option<Request>,
}

impl Modem {
    fn new(address: &str, init: &InitString) -> Self {
        Self {
            init: init.clone(),
            has_data_port: serial::paths(address).1.is_some(),
            ..Self::default()
        }
    }

    fn command(&self, step: Step) -> &str {
        match step {
            Step::Send(command) | Step::Restore(command) => command,
            Step::Init => self.init.as_str(),
        }
    }

    fn go_online(&mut self, rate: u32) {
        let watch = (!self.has_data_port).then(|| self.reader.carrier_watch());
        self.enter(State::Online { rate, watch }, None);
    }

    fn enter(&mut self, state: State, deadline: impl Into<Option<Instant>>) {
        self.state = state;
        self.deadline = deadline.into();
    }

    /// The lone CR aborts a dial in progress and ends any stray octets in the command buffer.
    fn settle(&mut self, script: Script, now: Instant, actions: &mut Actions) {
        actions.extend([Action::SetDtr(true), Action::Write("\r".into())]);
        self.enter(State::Settling(script), now + SETTLE_TIME);
    }

    fn run(&mut self, script: Script, now: Instant, actions: &mut Actions) {
        let script = match script {
            [Step::Restore(_), rest @ ..] if self.init == InitString::default() => rest,
            whole => whole,
        };
        if let Some(&step) = script.first() {
            let command = self.command(step);
            actions.push_back(Action::Write(format!("{command}\r")));
            self.enter(State::Running(script), now + COMMAND_TIME);
            return;
        }
        self.faulty = false;
        self.enter(State::Idle, None);
        if let Some(request) = self.waiting.take() {
            self.handle_request(request, now, actions);
        }
    }

    fn leave_data_mode(&mut self, now: Instant, actions: &mut Actions) {
        if self.has_data_port {
            return self.settle(HANG_UP, now, actions);
        }
        actions.push_back(Action::SetDtr(false));
        self.enter(State::Guarding, now + GUARD_TIME);
    }

    fn call_failed(&mut self, cause: Cause, now: Instant, actions: &mut Actions) {
        actions.push_back(Action::Disconnected(cause));
        self.settle(SET_UP, now, actions);
    }

    fn set_up_failed(&mut self, why: String, actions: &mut Actions) {
        actions.push_back(Action::Garbage(why));
        self.faulty = true;
        self.incoming = None;
        if self.waiting.take().is_some() {
            actions.push_back(Action::Disconnected(Cause::Error));
        }
    }

    fn ring(&mut self, now: Instant) -> &mut Incoming {
        let incoming = self.incoming.get_or_insert(Incoming {
            cli: None,
            awaiting_cli: Some(now + CALLER_ID_TIME),
            expires: now,
        });
        incoming.expires = now + RING_GAP;
        incoming
    }

    fn caller_gave_up(&mut self, actions: &mut Actions) {
        let incoming = self.incoming.take();
        if incoming.is_some_and(|call| call.awaiting_cli.is_none()) {
            actions.push_back(Action::Disconnected(Cause::Normal));
        }
    }

    fn handle_response(&mut self, response: Response, now: Instant, actions: &mut Actions) {
        use State::*;
        match (&self.state, response) {
            (Dialling | Answering, Response::Connect { rate }) => self.go_online(rate),
            (Dialling | Answering, Response::MakersCode) => self.go_online(RATE),
            // The call came up just as it was abandoned.
            (Settling(_) | Running(_) | Idle, Response::Connect { .. }) => {
                self.leave_data_mode(now, actions);
            }
            (Dialling | Answering, Response::Failure(cause)) => {
                self.call_failed(cause, now, actions);
            }
            (Dialling, Response::NoCarrier) => self.call_failed(Cause::NoAnswer, now, actions),
            (Answering | Online { .. }, Response::NoCarrier) => {
                self.call_failed(Cause::Normal, now, actions)
            }
            (Guarding | Escaping, Response::Ok | Response::NoCarrier) => {
                self.settle(HANG_UP, now, actions);
            }
            (Running([Step::Init, ..]), Response::Failure(_)) => {
                let why = format!("the modem refuses {}", self.init.as_str());
                self.set_up_failed(why, actions);
                self.enter(Resting, now + RETRY_TIME);
            }
            (Running([_, rest @ ..]), Response::Ok | Response::Failure(_)) => {
                self.run(rest, now, actions);
            }
            // These rings belong to the call that is about to be refused.
            (Settling(HANG_UP) | Running(HANG_UP), _) => {}
            (Settling(_) | Running(_) | Idle, Response::Ring) => {
                self.ring(now);
            }
            (Settling(_) | Running(_) | Idle, Response::CallerId(cli)) => {
                if let Some(incoming) = &mut self.incoming {
                    incoming.cli = cli;
                    incoming.awaiting_cli = None;
                }
            }
            (Idle, Response::ForeignRing) => self.run(HANG_UP, now, actions),
            (Idle, Response::NoCarrier) => self.caller_gave_up(actions),
            (Idle | Dialling | Answering, Response::Garbage(text)) => {
                actions.push_back(Action::Garbage(format!("the modem said \"{text}\"")));
            }
            _ => {}
        }
    }

    fn handle_deadline(&mut self, now: Instant, actions: &mut Actions) {
        use State::*;
        match self.state {
            Settling(script) => self.run(script, now, actions),
            // A gateway that died in a call leaves its modem in data mode, deaf to commands.
            Running(script) => {
                let command = script.first().map_or("", |step| self.command(*step));
                self.set_up_failed(format!("the modem does not answer {command}"), actions);
                self.leave_data_mode(now, actions);
            }
            Dialling | Answering => {
                actions.push_back(Action::Disconnected(match self.state {
                    Dialling => Cause::NoAnswer,
                    _ => Cause::Error,
                }));
                self.settle(HANG_UP, now, actions);
            }
            Online { .. } => self.call_failed(Cause::Normal, now, actions),
            Guarding => {
                actions.extend([Action::SetDtr(true), Action::Write("+++".into())]);
                self.enter(Escaping, now + GUARD_TIME + SETTLE_TIME);
            }
            Escaping | Resting => self.settle(HANG_UP, now, actions),
            Unopened | Detached | Idle => self.deadline = None,
        }
    }

    fn release(&mut self, now: Instant, actions: &mut Actions) {
        self.waiting = None;
        let ringing = self.incoming.take().is_some();
        match self.state {
            // No second `NO CARRIER` would cut the escape short, and its `ATH` would end the next call.
            State::Online { .. } if !self.clear_to_send() => self.settle(SET_UP, now, actions),
            State::Online { .. } => self.leave_data_mode(now, actions),
            State::Dialling | State::Answering => self.settle(HANG_UP, now, actions),
            _ if ringing => self.settle(HANG_UP, now, actions),
            _ => {}
        }
    }
}

impl Driver for Modem {
    fn handle_attached(&mut self, now: Instant, actions: &mut Actions) {
        self.reader = Reader::default();
        self.run(SET_UP, now, actions);
    }

    fn handle_detached(&mut self, actions: &mut Actions) {
        let in_call = matches!(
            self.status(),
            Status::Ringing { .. } | Status::Connecting | Status::Connected { .. }
        );
        if in_call || self.waiting.is_some() {
            actions.push_back(Action::Disconnected(Cause::Error));
        }
        *self = Self {
            init: self.init.clone(),
            has_data_port: self.has_data_port,
            state: State::Detached,
            ..Self::default()
        };
    }

    fn handle_octets<'a>(
        &mut self,
        mut octets: &'a [u8],
        now: Instant,
        actions: &mut Actions,
    ) -> &'a [u8] {
        loop {
            if let State::Online {
                watch: Some(watch), ..
            } = &mut self.state
            {
                watch.scan(octets);
                let confirmed_at = self.deadline.unwrap_or(now + SETTLE_TIME);
                self.deadline = watch.seems_lost().then_some(confirmed_at);
                return octets;
            }
            let Some((&octet, rest)) = octets.split_first() else {
                return octets;
            };
            octets = rest;
            if let Some(response) = self.reader.push(octet) {
                self.handle_response(response, now, actions);
            }
        }
    }

    fn handle_request(&mut self, request: Request, now: Instant, actions: &mut Actions) {
        let ringing = self.incoming.is_some();
        let refusal = match (&self.state, request) {
            (_, Request::Release) => return self.release(now, actions),
            // A repeated signal leaves the call in progress alone.
            (State::Dialling | State::Answering | State::Online { .. }, _) => return,
            (State::Detached, _) => Cause::Error,
            _ if self.faulty => Cause::Error,
            (_, Request::Dial(_)) if ringing => Cause::NoDialTone,
            (_, Request::Answer) if !ringing => Cause::Normal,
            (State::Idle, Request::Dial(number)) => {
                actions.push_back(Action::Write(format!("ATD{number}\r")));
                return self.enter(State::Dialling, now + DIAL_TIME);
            }
            (State::Idle, Request::Answer) => {
                self.incoming = None;
                actions.push_back(Action::Write("ATA\r".into()));
                return self.enter(State::Answering, now + ANSWER_TIME);
            }
            (_, request) => return self.waiting = Some(request),
        };
        actions.push_back(Action::Disconnected(refusal));
    }

    fn handle_tick(&mut self, now: Instant, actions: &mut Actions) -> bool {
        if self.deadline.is_some_and(|deadline| deadline <= now) {
            self.handle_deadline(now, actions);
        }
        if let Some(incoming) = &mut self.incoming {
            incoming.awaiting_cli.take_if(|until| *until <= now);
            if incoming.expires <= now {
                self.caller_gave_up(actions);
            }
        }
        self.deadline.is_some() || self.incoming.is_some()
    }

    fn status(&self) -> Status {
        match (&self.state, &self.incoming) {
            (State::Detached, _) => Status::OutOfService,
            _ if self.faulty => Status::OutOfService,
            (State::Online { rate, .. }, _) => Status::Connected { rate: *rate },
            (State::Dialling | State::Answering, _) => Status::Connecting,
            (_, Some(call)) if call.awaiting_cli.is_none() => Status::Ringing {
                cli: call.cli.clone(),
            },
            (State::Idle, None) => Status::Idle,
            _ => Status::Preparing,
        }
    }

    fn has_data_port(&self) -> bool {
        self.has_data_port
    }

    /// After `NO CARRIER` the modem reads commands, and a caller's media must not become one.
    fn clear_to_send(&self) -> bool {
        matches!(&self.state, State::Online { watch, .. } if !watch.as_ref().is_some_and(CarrierWatch::seems_lost))
    }
}
