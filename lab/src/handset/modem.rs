//! The modem's side of the AT dialogue (V.250, 3GPP TS 27.007). It is as strict as a real one:
//! no video call without `AT+CBST=134,1,0`, and no escape without its guard time.

use std::time::{Duration, Instant};

use super::{Callee, Event, Out};

const MAX_COMMAND: usize = 128;
/// From dialling or answering to the result.
const NETWORK_TIME: Duration = Duration::from_millis(200);
const RING_INTERVAL: Duration = Duration::from_secs(3);
const GUARD_TIME: Duration = Duration::from_secs(1);
const CONNECT: &str = "CONNECT 64000";

enum State {
    OnHook,
    Ringing {
        number: String,
        next: Instant,
    },
    /// The result comes at the given time, if ever.
    Calling(Option<(Instant, &'static str)>),
    /// `pluses` counts an escape sequence that began after silence.
    Online {
        last_octet: Instant,
        pluses: usize,
    },
    /// The call is up, and commands are read.
    Escaped,
}

pub(super) struct Modem {
    callee: Callee,
    state: State,
    command: Vec<u8>,
    echoes: bool,
    has_video_bearer: bool,
    names_ring_type: bool,
    names_caller: bool,
}

fn say(result: &str, out: &mut Out) {
    out.octets.extend(format!("\r\n{result}\r\n").bytes());
    out.events.push_back(Event::Result(result.to_owned()));
}

impl Modem {
    pub(super) fn new(callee: Callee) -> Self {
        Self {
            callee,
            state: State::OnHook,
            command: Vec::new(),
            echoes: true,
            has_video_bearer: false,
            names_ring_type: false,
            names_caller: false,
        }
    }

    pub(super) fn is_off_hook(&self) -> bool {
        !matches!(self.state, State::OnHook)
    }

    pub(super) fn has_carrier(&self) -> bool {
        matches!(self.state, State::Online { .. } | State::Escaped)
    }

    pub(super) fn passes_data(&self) -> bool {
        matches!(self.state, State::Online { .. })
    }

    pub(super) fn ring(&mut self, number: String, now: Instant) {
        if !self.is_off_hook() {
            self.state = State::Ringing { number, next: now };
        }
    }

    pub(super) fn pick_up(&mut self, now: Instant) {
        if let State::Calling(result @ None) = &mut self.state {
            *result = Some((now, CONNECT));
        }
    }

    pub(super) fn lose_carrier(&mut self, out: &mut Out) {
        if self.is_off_hook() {
            self.state = State::OnHook;
            say("NO CARRIER", out);
        }
    }

    /// Returns the part that is the bearer's.
    pub(super) fn handle_octets<'a>(
        &mut self,
        octets: &'a [u8],
        now: Instant,
        out: &mut Out,
    ) -> &'a [u8] {
        if let State::Online { last_octet, pluses } = &mut self.state {
            for &octet in octets {
                let may_escape = *pluses > 0 || now - *last_octet >= GUARD_TIME;
                *pluses = if octet == b'+' && may_escape {
                    *pluses + 1
                } else {
                    0
                };
                *last_octet = now;
            }
            return octets;
        }
        for &octet in octets {
            self.handle_command_octet(octet, now, out);
        }
        &[]
    }

    fn handle_command_octet(&mut self, octet: u8, now: Instant, out: &mut Out) {
        if matches!(self.state, State::Calling(_)) && octet != b'\n' {
            // V.250 5.6.1: any character aborts.
            return self.lose_carrier(out);
        }
        if self.echoes {
            out.octets.push(octet);
        }
        if octet == b'\r' && self.command.starts_with(b"AT") {
            let command = String::from_utf8_lossy(&self.command).into_owned();
            out.events.push_back(Event::Command(command.clone()));
            if let Some(result) = self.execute(&command, now) {
                say(result, out);
            }
        }
        // Whatever stands before AT is ignored.
        self.command.push(octet.to_ascii_uppercase());
        let is_command = self.command.starts_with(b"AT") || self.command == b"A";
        if !is_command || !(b' '..=b'~').contains(&octet) || self.command.len() > MAX_COMMAND {
            self.command.clear();
        }
    }

    /// Returns the result, unless that is left to the network.
    fn execute(&mut self, command: &str, now: Instant) -> Option<&'static str> {
        match (command, &self.state) {
            ("AT" | "ATV1" | "ATQ0", _) => {}
            ("ATZ" | "AT&F", _) => *self = Self::new(self.callee),
            ("ATE0" | "ATE1", _) => self.echoes = command.ends_with('1'),
            ("AT+CRC=0" | "AT+CRC=1", _) => self.names_ring_type = command.ends_with('1'),
            ("AT+CLIP=0" | "AT+CLIP=1", _) => self.names_caller = command.ends_with('1'),
            ("AT+CBST=134,1,0", _) => self.has_video_bearer = true,
            ("ATH" | "ATH0" | "AT+CHUP", _) => self.state = State::OnHook,
            ("ATA", State::Ringing { .. }) => {
                self.state = State::Calling(Some((now + NETWORK_TIME, CONNECT)));
                return None;
            }
            ("ATA", _) => return Some("NO CARRIER"),
            (_, State::OnHook) if is_dial(command) && self.has_video_bearer => {
                let result = match self.callee {
                    Callee::Answers => Some(CONNECT),
                    Callee::Busy => Some("BUSY"),
                    Callee::NoAnswer => Some("NO ANSWER"),
                    Callee::NoDialtone => Some("NO DIALTONE"),
                    Callee::RingsOn => None,
                };
                self.state = State::Calling(result.map(|result| (now + NETWORK_TIME, result)));
                return None;
            }
            _ => return Some("ERROR"),
        }
        Some("OK")
    }

    pub(super) fn handle_tick(&mut self, now: Instant, out: &mut Out) {
        match &mut self.state {
            State::Ringing { number, next } if *next <= now => {
                *next = now + RING_INTERVAL;
                say(
                    if self.names_ring_type {
                        "+CRING: SYNC"
                    } else {
                        "RING"
                    },
                    out,
                );
                if self.names_caller {
                    let kind = if number.starts_with('+') { 145 } else { 129 };
                    say(&format!("+CLIP: \"{number}\",{kind}"), out);
                }
            }
            State::Calling(Some((at, result))) if *at <= now => {
                say(result, out);
                self.state = match *result {
                    CONNECT => State::Online {
                        last_octet: now,
                        pluses: 0,
                    },
                    _ => State::OnHook,
                };
            }
            State::Online {
                last_octet,
                pluses: 3,
            } if now - *last_octet >= GUARD_TIME => {
                out.events.push_back(Event::Command("+++".into()));
                say("OK", out);
                self.state = State::Escaped;
            }
            _ => {}
        }
    }
}

pub(super) fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|c| b"0123456789+*#".contains(&c))
}

fn is_dial(command: &str) -> bool {
    command.strip_prefix("ATD").is_some_and(is_number)
}
