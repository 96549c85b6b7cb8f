//! Puts commands in order, passes over repeats, and joins segments.

use std::collections::VecDeque;

use super::{Command, Part};

/// The longest recorded run of messages is under 300 octets.
const MAX_JOINED: usize = 16 * 1024;
/// The WNSRP commands that may wait for an earlier one. OpenCORE's window is 5.
const MAX_AHEAD: usize = 64;

/// Segments ran beyond the bound, and all of them were dropped.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct TooLong;

/// H.245 messages, end to end.
pub(crate) type Joined = Result<Vec<u8>, TooLong>;

#[derive(Debug, Default)]
pub(crate) struct Receiver {
    last_number: Option<u8>,
    /// Once the peer uses WNSRP, its commands may overtake each other.
    is_windowed: bool,
    pub(crate) has_seen_ccsrl: bool,
    /// From the next number on: each segment, and whether it is the last.
    ahead: VecDeque<Option<(Vec<u8>, bool)>>,
    joined: Vec<u8>,
    overflowed: bool,
}

impl Receiver {
    /// What this command completes.
    pub(crate) fn handle_command(&mut self, command: Command<'_>) -> Vec<Joined> {
        self.is_windowed |= command.windowed;
        self.has_seen_ccsrl |= command.part == Part::Last;
        let next = self.last_number.map_or(0, |last| last.wrapping_add(1));
        let distance = command.number.wrapping_sub(next);
        let is_repeat = self.last_number.is_some()
            && (distance == u8::MAX || self.is_windowed && distance >= 128);
        if is_repeat {
            return Vec::new();
        }
        let mut place = usize::from(distance);
        if !self.is_windowed || place >= MAX_AHEAD {
            // Nothing earlier will come any more.
            self.ahead.retain(Option::is_some);
            place = self.ahead.len();
            self.last_number = Some(command.number.wrapping_sub(place as u8 + 1));
        }
        self.ahead.resize(self.ahead.len().max(place + 1), None);
        self.ahead[place] = Some((command.segment.to_vec(), command.part != Part::Early));
        let mut complete = Vec::new();
        while let Some(Some((segment, last))) = self.ahead.pop_front_if(|it| it.is_some()) {
            self.last_number = Some(self.last_number.map_or(0, |last| last.wrapping_add(1)));
            complete.extend(self.join(&segment, last));
        }
        complete
    }

    fn join(&mut self, segment: &[u8], last: bool) -> Option<Joined> {
        self.overflowed |= self.joined.len() + segment.len() > MAX_JOINED;
        if !self.overflowed {
            self.joined.extend_from_slice(segment);
        }
        last.then(|| {
            match (
                std::mem::take(&mut self.overflowed),
                std::mem::take(&mut self.joined),
            ) {
                (true, _) => Err(TooLong),
                (false, joined) => Ok(joined),
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hear(commands: &[(bool, u8, bool, &[u8])]) -> Vec<Joined> {
        let mut receiver = Receiver::default();
        let heard = commands
            .iter()
            .flat_map(|&(windowed, number, last, segment)| {
                receiver.handle_command(Command {
                    windowed,
                    number,
                    part: if last { Part::Last } else { Part::Early },
                    segment,
                })
            });
        heard.collect()
    }

    #[test]
    fn segments_join_once_however_often_they_come() {
        let (first, last) = ((false, 255, false, &b"a"[..]), (false, 0, true, &b"b"[..]));
        assert_eq!(hear(&[first, first, last, last]), [Ok(b"ab".to_vec())]);
    }

    #[test]
    fn windowed_commands_come_in_order_and_once_in_either_form() {
        let heard = hear(&[
            (true, 1, false, b"b"),
            (false, 0, true, b"a"),
            (true, 3, true, b"d"),
            (true, 0, true, b"a"),
            (true, 2, true, b"c"),
            (false, 0, true, b"a"),
        ]);
        assert_eq!(heard, ["a", "bc", "d"].map(|text| Ok(text.into())));
    }

    #[test]
    fn an_overlong_message_is_dropped_whole_and_the_next_is_heard() {
        let mut commands = Vec::from_iter((0..100).map(|n| (false, n, false, &[0; 256][..])));
        commands.extend([(false, 100, true, &b"end"[..]), (false, 101, true, b"next")]);
        assert_eq!(hear(&commands), [Err(TooLong), Ok(b"next".to_vec())]);
    }
}
