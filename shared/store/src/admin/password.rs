//! Getting a password without showing it.

use std::io::{self, BufRead, Read, Write};

use rustix::termios::{LocalModes, OptionalActions, tcgetattr, tcsetattr};

use super::Console;
use crate::Error;

const MAX_OCTETS: usize = 1024;

pub(super) fn check(password: &str) -> Result<(), String> {
    match password.len() {
        0 => Err("the password is empty".into()),
        1..=MAX_OCTETS if password.contains(char::is_control) => {
            Err("the password holds a control character".into())
        }
        1..=MAX_OCTETS => Ok(()),
        _ => Err(format!("the password is longer than {MAX_OCTETS} octets")),
    }
}

/// Asks twice at a terminal. Otherwise it takes the first line of the input.
pub(super) fn read(console: &mut Console) -> Result<String, Error> {
    if !console.is_terminal {
        return line(console.input).map_err(Error::Stream);
    }
    let mut ask = |prompt| ask(console.input, prompt).map_err(Error::Stream);
    match (ask("Password: ")?, ask("Again: ")?) {
        (first, second) if first == second => Ok(first),
        _ => Err(Error::Refused("the two passwords differ".into())),
    }
}

fn line(input: &mut dyn BufRead) -> io::Result<String> {
    let mut line = String::new();
    input.take(2 * MAX_OCTETS as u64).read_line(&mut line)?;
    Ok(line
        .trim_start_matches('\u{FEFF}')
        .trim_end_matches(['\r', '\n'])
        .to_owned())
}

fn ask(input: &mut dyn BufRead, prompt: &str) -> io::Result<String> {
    let terminal = &io::stdin();
    let usual = tcgetattr(terminal)?;
    let mut silent = usual.clone();
    silent.local_modes.remove(LocalModes::ECHO);
    silent.local_modes.insert(LocalModes::ECHONL);
    tcsetattr(terminal, OptionalActions::Now, &silent)?;
    let answer = write!(io::stderr(), "{prompt}").and_then(|()| line(input));
    tcsetattr(terminal, OptionalActions::Now, &usual)?;
    answer
}
