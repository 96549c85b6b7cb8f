//! The frames on logical channel 0.

use h223::crc16;

const COMMAND: u8 = 0xF9;
const SRP_RESPONSE: u8 = 0xFB;
const NSRP_RESPONSE: u8 = 0xF7;
const WNSRP_COMMAND: u8 = 0xF1;
const WNSRP_RESPONSE: u8 = 0xF3;
const LAST_SEGMENT: u8 = 0xFF;
const MORE_SEGMENTS: u8 = 0x00;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Frame<'a> {
    Command(Command<'a>),
    Response(Response),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Command<'a> {
    /// WNSRP.
    pub(crate) windowed: bool,
    pub(crate) number: u8,
    pub(crate) part: Part,
    pub(crate) segment: &'a [u8],
}

/// What a command is of a run of messages.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Part {
    /// A CCSRL segment before the last.
    Early,
    Last,
    /// All of it, without the octet of CCSRL, which a call at level 0 does not have.
    Whole,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Response {
    Srp,
    Nsrp { number: u8 },
    Wnsrp { number: u8 },
}

/// A wrong CRC, or a form that is not defined.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct BadFrame;

impl<'a> Frame<'a> {
    /// Without `expects_ccsrl`, a last segment is still known by its mark, with which no message begins.
    pub(crate) fn decode(octets: &'a [u8], expects_ccsrl: bool) -> Result<Self, BadFrame> {
        let (body, crc) = octets.split_last_chunk().ok_or(BadFrame)?;
        if crc16(body).to_le_bytes() != *crc {
            return Err(BadFrame);
        }
        Ok(match *body {
            [kind @ (COMMAND | WNSRP_COMMAND), number, ref content @ ..] => {
                let (part, segment) = match (content, expects_ccsrl) {
                    ([LAST_SEGMENT, segment @ ..], _) => (Part::Last, segment),
                    ([MORE_SEGMENTS, segment @ ..], true) => (Part::Early, segment),
                    (whole, false) => (Part::Whole, whole),
                    (_, true) => return Err(BadFrame),
                };
                Self::Command(Command {
                    windowed: kind == WNSRP_COMMAND,
                    number,
                    part,
                    segment,
                })
            }
            [SRP_RESPONSE] => Self::Response(Response::Srp),
            [NSRP_RESPONSE, number] => Self::Response(Response::Nsrp { number }),
            [WNSRP_RESPONSE, number] => Self::Response(Response::Wnsrp { number }),
            _ => return Err(BadFrame),
        })
    }

    pub(crate) fn is_windowed(self) -> bool {
        matches!(
            self,
            Self::Command(Command { windowed: true, .. }) | Self::Response(Response::Wnsrp { .. })
        )
    }

    pub(crate) fn encode(self) -> Vec<u8> {
        let mut octets = match self {
            Self::Command(command) => {
                let kind = if command.windowed {
                    WNSRP_COMMAND
                } else {
                    COMMAND
                };
                let mark: &[u8] = match command.part {
                    Part::Early => &[MORE_SEGMENTS],
                    Part::Last => &[LAST_SEGMENT],
                    Part::Whole => &[],
                };
                [&[kind, command.number], mark, command.segment].concat()
            }
            Self::Response(Response::Srp) => vec![SRP_RESPONSE],
            Self::Response(Response::Nsrp { number }) => vec![NSRP_RESPONSE, number],
            Self::Response(Response::Wnsrp { number }) => vec![WNSRP_RESPONSE, number],
        };
        octets.extend(crc16(&octets).to_le_bytes());
        octets
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_match_recorded_ones() {
        let command = |windowed| {
            Frame::Command(Command {
                windowed,
                number: 0,
                part: Part::Last,
                segment: &[0x20, 0xA0],
            })
        };
        for (frame, octets) in [
            (
                command(false),
                &[0xF9, 0x00, 0xFF, 0x20, 0xA0, 0x7F, 0x41][..],
            ),
            (command(true), &[0xF1, 0x00, 0xFF, 0x20, 0xA0, 0x5F, 0x1B]),
            (Frame::Response(Response::Srp), &[0xFB, 0x24, 0xB9]),
            (
                Frame::Response(Response::Nsrp { number: 1 }),
                &[0xF7, 0x01, 0xCE, 0x2F],
            ),
            (
                Frame::Response(Response::Wnsrp { number: 0 }),
                &[0xF3, 0x00, 0x27, 0x59],
            ),
        ] {
            assert_eq!(frame.encode(), octets);
            assert_eq!(Frame::decode(octets, true), Ok(frame));
        }
    }

    #[test]
    fn damage_is_refused() {
        for octets in [&[][..], &[0xFB], &[0, 0], &[0xF7, 0x00, 0xCE, 0x2F]] {
            assert_eq!(Frame::decode(octets, true), Err(BadFrame));
        }
    }
}
