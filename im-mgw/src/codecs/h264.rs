//! H.264: the byte stream of Annex B on the circuit, RFC 6184 in modes 0 and 1 on RTP.

use std::time::Instant;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use h324::Codec;
use rtp_media::Packet;
use rtp_media::h263::PictureClock;
use sdp::Format;

use super::video::{
    CLOCK_RATE, Coding, Cut, Depacketiser, MAX_PIECE, MAX_UNIT, Packer, Packetiser, Start,
    Unpacker, prefixes,
};
use super::{Carried, ConfigurationParameter, Emit, Malformed};

pub(super) const CODEC: Carried = Carried {
    codec: Codec::H264,
    accepts: |format| format.is("H264") && matches!(mode(format), "0" | "1"),
    same_payload: |one, other| mode(one) == mode(other),
    // Constrained Baseline, level 1.
    default_format: || {
        Format::new(102, "H264", CLOCK_RATE)
            .with_parameters("profile-level-id=42E00A; packetization-mode=1")
    },
    configuration: Some(ConfigurationParameter {
        name: "sprop-parameter-sets",
        read: read_parameter_sets,
        write: |octets| Vec::from_iter(units(octets).map(|unit| STANDARD.encode(unit))).join(","),
    }),
    to_rtp: |format, configuration| {
        Box::new(Packetiser::new(Writer {
            may_fragment: mode(format) == "1",
            configuration: configuration.to_vec(),
            ..Writer::default()
        }))
    },
    to_circuit: |_, configuration| Box::new(Depacketiser::new(Payloads::default(), configuration)),
};

const START_CODE: [u8; 4] = [0, 0, 0, 1];

// The first octet of a NAL unit, and its types (H.264 table 7-1, RFC 6184 table 1).
const TYPE_BITS: u8 = 0x1F;
const SLICE: u8 = 1;
pub(super) const IDR_SLICE: u8 = 5;
const SEI: u8 = 6;
pub(super) const SEQUENCE_PARAMETERS: u8 = 7;
pub(super) const PICTURE_PARAMETERS: u8 = 8;
const DELIMITER: u8 = 9;
pub(super) const STAP_A: u8 = 24;
pub(super) const FU_A: u8 = 28;
// The second octet of an FU-A.
pub(super) const FIRST_FRAGMENT: u8 = 0x80;
const LAST_FRAGMENT: u8 = 0x40;

fn mode(format: &Format) -> &str {
    format.parameter("packetization-mode").unwrap_or("0")
}

fn read_parameter_sets(text: &str) -> Option<Vec<u8>> {
    let mut stream = Vec::new();
    for set in text.split(',') {
        stream.extend(START_CODE);
        let set = set.trim().trim_end_matches('=');
        STANDARD_NO_PAD.decode_vec(set, &mut stream).ok()?;
    }
    Some(stream)
}

pub(super) fn type_of(unit: &[u8]) -> u8 {
    unit.first().map_or(0, |header| header & TYPE_BITS)
}

fn is_slice(unit: &[u8]) -> bool {
    (SLICE..=IDR_SLICE).contains(&type_of(unit))
}

/// The NAL units of a byte stream, without their start codes and trailing zeros.
fn units(stream: &[u8]) -> impl Iterator<Item = &[u8]> {
    prefixes(stream, 0).filter_map(|(_, rest)| {
        let end = prefixes(rest, 0).next().map_or(rest.len(), |(at, _)| at);
        let last = rest[..end].iter().rposition(|octet| *octet != 0)?;
        Some(&rest[..=last])
    })
}

/// Whether a unit that follows a slice is of another picture (clause 7.4.1.2.3). A slice is if
/// it begins at macroblock 0, which is coded as a single 1.
fn opens_picture(unit: &[u8]) -> bool {
    match type_of(unit) {
        SLICE | IDR_SLICE => matches!(unit, [_, 0x80..=0xFF, ..]),
        other => (SEI..=DELIMITER).contains(&other),
    }
}

/// What follows the start code that `stream` begins with.
fn after_start_code(stream: &[u8]) -> Option<&[u8]> {
    (stream.strip_prefix(&START_CODE)).or(stream.strip_prefix(&START_CODE[1..]))
}

/// Each piece is one NAL unit.
#[derive(Default)]
struct Writer {
    may_fragment: bool,
    /// The channel's, until it has gone in band.
    configuration: Vec<u8>,
    clock: PictureClock,
    /// Of the picture that has begun and not ended.
    timestamp: Option<u32>,
    has_slice: bool,
    payload: Vec<u8>,
}

impl Writer {
    fn write_unit(&mut self, unit: &[u8], marker: bool, timestamp: u32, emit: Emit) {
        if unit.len() <= MAX_PIECE || !self.may_fragment {
            return emit(marker, timestamp, unit);
        }
        let mut fragments = unit[1..].chunks(MAX_PIECE).peekable();
        let mut first = FIRST_FRAGMENT;
        while let Some(fragment) = fragments.next() {
            let is_last = fragments.peek().is_none();
            let place = std::mem::take(&mut first) | if is_last { LAST_FRAGMENT } else { 0 };
            self.payload.clear();
            (self.payload).extend([unit[0] & !TYPE_BITS | FU_A, place | type_of(unit)]);
            self.payload.extend_from_slice(fragment);
            emit(marker && is_last, timestamp, &self.payload);
        }
    }
}

impl Packer for Writer {
    fn begins_picture(bitstream: &[u8]) -> bool {
        after_start_code(bitstream).is_some_and(opens_picture)
    }

    fn is_intra(piece: &[u8]) -> bool {
        after_start_code(piece).is_some_and(|unit| type_of(unit) == IDR_SLICE)
    }

    fn cut(&mut self, held: &[u8], searched: usize) -> Option<Cut> {
        let (end, next) = prefixes(held, searched.max(1)).next()?;
        (next.len() >= 2).then(|| Cut::at(end, opens_picture(next)))
    }

    fn write(&mut self, piece: &[u8], ends_picture: bool, arrival: Instant, emit: Emit) {
        // What is left of a unit whose start was lost has no start code, and yields nothing.
        for unit in units(piece).filter(|unit| (SLICE..STAP_A).contains(&type_of(unit))) {
            if self.has_slice && opens_picture(unit) {
                (self.timestamp, self.has_slice) = (None, false);
            }
            // The stream need state no time. A reference that stands still leaves it to arrival.
            let timestamp =
                *(self.timestamp).get_or_insert_with(|| self.clock.timestamp(0, arrival));
            if type_of(unit) == SEQUENCE_PARAMETERS {
                self.configuration.clear();
            } else if type_of(unit) != DELIMITER {
                for set in units(&std::mem::take(&mut self.configuration)) {
                    self.write_unit(set, false, timestamp, emit);
                }
            }
            self.has_slice |= is_slice(unit);
            self.write_unit(unit, ends_picture && self.has_slice, timestamp, emit);
        }
    }
}

#[derive(Default)]
pub(super) struct Payloads {
    /// The unit whose fragments are arriving. It is passed on only once it is whole.
    partial: Vec<u8>,
}

fn append_unit(unit: &[u8], stream: &mut Vec<u8>) {
    stream.extend(START_CODE);
    stream.extend_from_slice(unit);
}

fn append_aggregate(mut rest: &[u8], stream: &mut Vec<u8>) -> Option<()> {
    while !rest.is_empty() {
        let (size, tail) = rest.split_first_chunk()?;
        let (unit, tail) = tail.split_at_checked(u16::from_be_bytes(*size).into())?;
        append_unit(unit, stream);
        rest = tail;
    }
    Some(())
}

impl Unpacker for Payloads {
    fn coding(bitstream: &[u8]) -> Option<Coding> {
        let slice = units(bitstream).find(|unit| is_slice(unit))?;
        Some(Coding::intra_if(type_of(slice) == IDR_SLICE))
    }

    fn unpack(&mut self, packet: &Packet, stream: &mut Vec<u8>) -> Result<Start, Malformed> {
        match (type_of(packet.payload), packet.payload) {
            (SLICE..STAP_A, unit) => append_unit(unit, stream),
            (STAP_A, [_, units @ ..]) => {
                append_aggregate(units, stream).ok_or(Malformed::Truncated("H.264"))?;
            }
            (FU_A, [indicator, place, fragment @ ..]) => {
                if place & FIRST_FRAGMENT != 0 {
                    self.partial.clear();
                    (self.partial).push(indicator & !TYPE_BITS | place & TYPE_BITS);
                }
                if self.partial.len() + fragment.len() > MAX_UNIT {
                    return Err(Malformed::Oversized);
                }
                if !self.partial.is_empty() {
                    self.partial.extend_from_slice(fragment);
                    if place & LAST_FRAGMENT != 0 {
                        append_unit(&self.partial, stream);
                        self.partial.clear();
                    }
                }
            }
            (FU_A, _) => return Err(Malformed::Truncated("H.264")),
            (other, _) => return Err(Malformed::H264Type(other)),
        }
        Ok(match after_start_code(stream) {
            Some(unit) if opens_picture(unit) => Start::Picture,
            Some(_) => Start::Segment,
            None => Start::Anywhere,
        })
    }

    fn handle_loss(&mut self) {
        self.partial.clear();
    }

    fn is_configured(stream: &[u8]) -> bool {
        units(stream).any(|unit| type_of(unit) == SEQUENCE_PARAMETERS)
    }

    /// Each unit begins an SDU, so that a damaged SDU spoils only one.
    fn sdus(mut stream: &[u8], max_octets: usize) -> impl Iterator<Item = &[u8]> {
        let units = std::iter::from_fn(move || {
            let next = prefixes(stream, START_CODE.len()).next();
            let end = next.map_or(stream.len(), |(at, _)| {
                at - usize::from(stream[at - 1] == 0)
            });
            stream.split_off(..end).filter(|unit| !unit.is_empty())
        });
        units.flat_map(move |unit| unit.chunks(max_octets))
    }
}

#[cfg(test)]
mod tests {
    use super::super::bench::{Bench, payloads, released, stamps};
    use super::*;

    const SETS: &str = "sprop-parameter-sets=Z0IACpZTBYmI,aMljiA==";
    const SPS: &[u8] = &[0x67, 0x42, 0x00, 0x0A, 0x96, 0x53, 0x05, 0x89, 0x88];
    const PPS: &[u8] = &[0x68, 0xC9, 0x63, 0x88];
    const IDR: &[u8] = &[0x65, 0x88, 0x55];
    const SECOND_SLICE: &[u8] = &[0x65, 0x21, 0x55];
    const INTER: &[u8] = &[0x41, 0x9A, 0x55];

    fn framed(units: &[&[u8]]) -> Vec<Vec<u8>> {
        Vec::from_iter(units.iter().map(|unit| [&START_CODE, *unit].concat()))
    }

    #[test]
    fn a_picture_has_one_timestamp_and_one_marker_wherever_the_sdus_end() {
        let units = [SPS, PPS, IDR, SECOND_SLICE, INTER];
        let stream = framed(&units).concat();
        for size in 1..=stream.len() {
            let packets = Bench::new(&CODEC, SETS).to_rtp(stream.chunks(size).map(|it| (0, it)));
            assert_eq!(payloads(&packets), units);
            let expected = [(false, 0), (false, 0), (false, 0), (true, 0), (true, 3003)];
            assert_eq!(stamps(&packets), expected);
        }
    }

    #[test]
    fn only_mode_1_fragments() {
        let unit = [IDR, &[0x55; 1300]].concat();
        let stream = framed(&[&unit]).concat();
        let send = |mode| Bench::new(&CODEC, mode).to_rtp([(0, &*stream)]);
        assert_eq!(send(""), [(true, 0, unit.clone())]);
        let expected = [
            (false, 0, [&[0x7C, 0x85], &unit[1..1201]].concat()),
            (true, 0, [&[0x7C, 0x45], &unit[1201..]].concat()),
        ];
        assert_eq!(send("packetization-mode=1"), expected);
        assert!(!CODEC.accepts(&(CODEC.default_format)().with_parameters("packetization-mode=2")));
    }

    #[test]
    fn parameter_sets_go_in_band_both_ways_and_back_into_sdp() {
        let bench = Bench::new(&CODEC, SETS);
        let packets = bench.to_rtp([(0, &*framed(&[IDR, INTER]).concat())]);
        assert_eq!(payloads(&packets), [SPS, PPS, IDR, INTER]);
        assert_eq!(
            bench.to_circuit(160, [IDR, INTER]),
            framed(&[SPS, PPS, IDR, INTER])
        );
        let mut format = Format::new(96, "H264", CLOCK_RATE);
        CODEC.describe(&framed(&[SPS, PPS]).concat(), &mut format);
        assert_eq!(format.fmtp.unwrap(), SETS);
    }

    #[test]
    fn aggregates_are_split_and_a_unit_that_lacks_a_fragment_is_dropped() {
        let aggregate = [&[0x78, 0, 9], SPS, &[0, 4], PPS].concat();
        let (first, last) = (Some(&[0x7C, 0x85, 0x88][..]), Some(&[0x7C, 0x45, 0x55][..]));
        let arrivals = [
            Some(&*aggregate),
            first,
            last,
            first,
            None,
            last,
            Some(INTER),
        ];
        let sdus = Bench::new(&CODEC, SETS).to_circuit(160, arrivals);
        assert_eq!(sdus, framed(&[SPS, PPS, IDR, INTER]));
    }

    #[test]
    fn short_interleaved_and_endless_payloads_are_refused() {
        let mut payloads = Payloads::default();
        let mut is_taken = |payload: &[u8]| {
            let packet = released(false, payload, rtp_media::Continuity::InOrder).packet;
            payloads.unpack(&packet, &mut Vec::new()).is_ok()
        };
        for payload in [
            &[][..],
            &[0x78, 0],
            &[0x78, 0, 2, 0x67],
            &[0x7C],
            &[0x79, 0, 0],
        ] {
            assert!(!is_taken(payload), "{payload:02X?}");
        }
        assert!(is_taken(&[0x7C, 0x85]));
        assert!(!is_taken(&[&[0x7C, 0x05][..], &[0x55; MAX_UNIT]].concat()));
    }
}
