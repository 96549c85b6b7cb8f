//! Joins the segments of SRP commands, and passes over repeats.

/// The longest recorded run of messages is under 300 octets.
const MAX_JOINED: usize = 16 * 1024;

/// Segments ran beyond the bound, and all of them were dropped.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct TooLong;

#[derive(Debug, Default)]
pub(crate) struct Receiver {
    last_number: Option<u8>,
    joined: Vec<u8>,
    overflowed: bool,
}

impl Receiver {
    /// The H.245 messages, end to end, that this command completes. Empty if there are none.
    pub(crate) fn handle_command(
        &mut self,
        number: u8,
        last: bool,
        segment: &[u8],
    ) -> Result<Vec<u8>, TooLong> {
        if self.last_number.replace(number) == Some(number) {
            return Ok(Vec::new());
        }
        self.overflowed |= self.joined.len() + segment.len() > MAX_JOINED;
        if !self.overflowed {
            self.joined.extend_from_slice(segment);
        }
        if !last {
            return Ok(Vec::new());
        }
        let joined = std::mem::take(&mut self.joined);
        if std::mem::take(&mut self.overflowed) {
            Err(TooLong)
        } else {
            Ok(joined)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn segments_join_once_however_often_they_come() {
        let mut receiver = Receiver::default();
        let commands = [
            (255, false, b"a"),
            (255, false, b"a"),
            (0, true, b"b"),
            (0, true, b"b"),
        ];
        let heard = commands
            .map(|(number, last, segment)| receiver.handle_command(number, last, segment).unwrap());
        assert_eq!(heard, [&b""[..], b"", b"ab", b""]);
    }

    #[test]
    fn an_overlong_message_is_dropped_whole_and_the_next_is_heard() {
        let mut receiver = Receiver::default();
        for number in 0..100 {
            assert_eq!(
                receiver.handle_command(number, false, &[0; 256]),
                Ok(vec![])
            );
        }
        assert_eq!(receiver.handle_command(100, true, b"end"), Err(TooLong));
        assert_eq!(
            receiver.handle_command(101, true, b"next"),
            Ok(b"next".to_vec())
        );
    }
}
