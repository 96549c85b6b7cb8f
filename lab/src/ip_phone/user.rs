//! The person at an IP phone, who goes by what comes out of its speaker. No I/O.

use std::time::{Duration, Instant};

use im_mgw::UserInput;
use tracing::info;
use voice::{Key, Stroke};

/// From the first ring to answering, and from dial tone to dialling.
const REACTION: Duration = Duration::from_millis(400);
const KEY_TIME: Duration = Duration::from_millis(100);

/// What the user means to do.
#[derive(Clone, Debug, Default)]
pub(super) struct Intent {
    /// Go off hook at once, and dial these keys at dial tone. None are needed for a hotline.
    pub(super) dial: Option<Vec<Key>>,
    pub(super) answers: bool,
    /// From the last key, or from answering, to hanging up.
    pub(super) duration: Option<Duration>,
}

enum State {
    OnHook,
    Answering(Instant),
    AwaitingDialTone(Vec<Key>),
    Dialling(Vec<Key>, Instant),
    /// Until then, if the user means to hang up.
    Talking(Option<Instant>),
    /// What is still heard of the last call is no ringing.
    HungUp(Instant),
}

pub(super) struct User {
    intent: Intent,
    state: State,
}

pub(super) fn press(key: Key) -> [UserInput; 2] {
    [Stroke::Down(key), Stroke::Up(key, KEY_TIME)].map(UserInput::Keypad)
}

impl User {
    pub(super) fn new(intent: Intent) -> Self {
        Self {
            intent,
            state: State::OnHook,
        }
    }

    /// What the user does in this moment.
    pub(super) fn act(&mut self, hears_sound: bool, now: Instant) -> Vec<UserInput> {
        let talking = State::Talking(self.intent.duration.map(|time| now + time));
        let hook = |off| vec![UserInput::Hook { off }];
        let (next, inputs) = match (&mut self.state, self.intent.dial.take()) {
            (_, Some(keys)) => (State::AwaitingDialTone(keys), hook(true)),
            (State::OnHook, _) if hears_sound && self.intent.answers => {
                (State::Answering(now + REACTION), vec![])
            }
            (State::Answering(at), _) if *at <= now => {
                info!("the user answers");
                (talking, hook(true))
            }
            (State::AwaitingDialTone(keys), _) if hears_sound => (
                State::Dialling(std::mem::take(keys), now + REACTION),
                vec![],
            ),
            (State::Dialling(keys, at), _) if *at <= now => {
                info!("the user dials");
                (talking, keys.drain(..).flat_map(press).collect())
            }
            (State::Talking(Some(until)), _) if *until <= now => {
                info!("the user hangs up");
                (State::HungUp(now + REACTION), hook(false))
            }
            (State::HungUp(until), _) if *until <= now && !hears_sound => (State::OnHook, vec![]),
            _ => return Vec::new(),
        };
        self.state = next;
        inputs
    }
}
