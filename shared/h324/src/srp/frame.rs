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
    Command {
        number: u8,
        last: bool,
        segment: &'a [u8],
    },
    Response(Response),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Response {
    Srp,
    Nsrp { number: u8 },
}

/// A wrong CRC, or a form that is not defined.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct BadFrame;

impl<'a> Frame<'a> {
    /// A WNSRP frame is good but gives `None`: left unanswered, its sender falls back to NSRP.
    pub(crate) fn decode(octets: &'a [u8]) -> Result<Option<Self>, BadFrame> {
        let (body, crc) = octets.split_last_chunk().ok_or(BadFrame)?;
        if crc16(body).to_le_bytes() != *crc {
            return Err(BadFrame);
        }
        Ok(Some(match *body {
            [
                COMMAND,
                number,
                mark @ (LAST_SEGMENT | MORE_SEGMENTS),
                ref segment @ ..,
            ] => Self::Command {
                number,
                last: mark == LAST_SEGMENT,
                segment,
            },
            [SRP_RESPONSE] => Self::Response(Response::Srp),
            [NSRP_RESPONSE, number] => Self::Response(Response::Nsrp { number }),
            [WNSRP_COMMAND | WNSRP_RESPONSE, ..] => return Ok(None),
            _ => return Err(BadFrame),
        }))
    }

    pub(crate) fn encode(self) -> Vec<u8> {
        let mut octets = match self {
            Self::Command {
                number,
                last,
                segment,
            } => {
                let mark = if last { LAST_SEGMENT } else { MORE_SEGMENTS };
                [&[COMMAND, number, mark], segment].concat()
            }
            Self::Response(Response::Srp) => vec![SRP_RESPONSE],
            Self::Response(Response::Nsrp { number }) => vec![NSRP_RESPONSE, number],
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
        let command = Frame::Command {
            number: 0,
            last: true,
            segment: &[0x20, 0xA0],
        };
        for (frame, octets) in [
            (command, &[0xF9, 0x00, 0xFF, 0x20, 0xA0, 0x7F, 0x41][..]),
            (Frame::Response(Response::Srp), &[0xFB, 0x24, 0xB9]),
            (
                Frame::Response(Response::Nsrp { number: 1 }),
                &[0xF7, 0x01, 0xCE, 0x2F],
            ),
        ] {
            assert_eq!(frame.encode(), octets);
            assert_eq!(Frame::decode(octets), Ok(Some(frame)));
        }
    }

    #[test]
    fn wnsrp_is_passed_over_and_damage_is_refused() {
        assert_eq!(
            Frame::decode(&[0xF1, 0x00, 0xFF, 0x20, 0xA0, 0x5F, 0x1B]),
            Ok(None)
        );
        for octets in [&[][..], &[0xFB], &[0, 0], &[0xF7, 0x00, 0xCE, 0x2F]] {
            assert_eq!(Frame::decode(octets), Err(BadFrame));
        }
    }
}
