//! MPEG-4 Visual: the bare bitstream on the circuit, and on RTP too (RFC 6416 clause 5).

use std::time::Instant;

use h324::Codec;
use rtp_media::Packet;
use rtp_media::h263::PictureClock;
use sdp::Format;

use super::bits::Reader;
use super::video::{
    Budget, CLOCK_RATE, Coding, Cut, Depacketiser, MAX_PIECE, Packer, Packetiser, Start, Unpacker,
    prefixes,
};
use super::{Carried, ConfigurationParameter, Emit, Malformed};

pub(super) const CODEC: Carried = Carried {
    codec: Codec::Mpeg4,
    accepts: |format| format.is("MP4V-ES"),
    same_payload: |_, _| true,
    // Simple profile, level 0.
    default_format: || {
        Format::new(100, "MP4V-ES", CLOCK_RATE).with_parameters("profile-level-id=8")
    },
    configuration: Some(ConfigurationParameter {
        name: "config",
        read: |text| hex::decode(text).ok(),
        write: |octets| hex::encode_upper(octets),
    }),
    to_rtp: |_, configuration| Box::new(Packetiser::new(Writer::new(configuration))),
    to_circuit: |_, configuration| Box::new(Depacketiser::new(Payloads, configuration)),
};

// The last octet of a start code (ISO/IEC 14496-2 table 6-3).
const FIRST_LAYER: u8 = 0x20;
const LAST_LAYER: u8 = 0x2F;
const END_OF_SEQUENCE: u8 = 0xB1;
const GROUP: u8 = 0xB3;
pub(super) const VOP: u8 = 0xB6;

/// The offset and the last octet of each start code, with what follows it.
fn start_codes(bitstream: &[u8]) -> impl Iterator<Item = (usize, u8, &[u8])> {
    prefixes(bitstream, 0).filter_map(|(offset, rest)| {
        let (code, body) = rest.split_first()?;
        Some((offset, *code, body))
    })
}

/// A picture is a VOP with the headers before it.
fn start_of(bitstream: &[u8]) -> Start {
    match bitstream {
        [0, 0, 1, END_OF_SEQUENCE, ..] | [0, 0, 2..=0xFF, ..] => Start::Segment,
        [0, 0, 1, _, ..] => Start::Picture,
        _ => Start::Anywhere,
    }
}

/// Whether a layer header comes before the first VOP.
pub(super) fn has_layer_header(bitstream: &[u8]) -> bool {
    let mut headers = start_codes(bitstream).take_while(|(_, code, _)| *code != VOP);
    headers.any(|(_, code, _)| (FIRST_LAYER..=LAST_LAYER).contains(&code))
}

/// Where a piece of at most `max_octets` ends: at the last video packet within reach, so that a
/// decoder can resume after a loss, or else when it is full.
fn full_piece(bitstream: &[u8], max_octets: usize) -> usize {
    if bitstream.len() <= max_octets {
        return bitstream.len();
    }
    let is_marker = |offset: &usize| start_of(&bitstream[*offset..]) == Start::Segment;
    (1..=max_octets).rfind(is_marker).unwrap_or(max_octets)
}

/// Where the second picture begins.
fn next_picture(bitstream: &[u8]) -> Option<usize> {
    let mut in_vop = start_of(bitstream) != Start::Picture;
    start_codes(bitstream).find_map(|(offset, code, _)| {
        let is_next = in_vop && code != END_OF_SEQUENCE;
        in_vop |= code == VOP;
        is_next.then_some(offset)
    })
}

/// The first `max_octets`, and enough more to see a start code that begins right after them.
fn within_reach(bitstream: &[u8], max_octets: usize) -> &[u8] {
    bitstream.get(..max_octets + 4).unwrap_or(bitstream)
}

/// The time that the headers state (clause 6.3.5).
#[derive(Default)]
struct Time {
    /// Increments in a second, or 0 before the first layer header.
    resolution: u32,
    seconds: u32,
}

impl Time {
    fn read_layer(&mut self, mut bits: Reader) -> Option<()> {
        const EXTENDED_ASPECT_RATIO: u32 = 15;
        const RECTANGULAR: u32 = 0;
        bits.take(9)?;
        if bits.flag()? {
            bits.take(7)?;
        }
        if bits.take(4)? == EXTENDED_ASPECT_RATIO {
            bits.take(16)?;
        }
        // The control parameters, and within them the 79 bits of buffer parameters.
        if bits.flag()? && bits.take(4)? & 1 == 1 {
            bits.take(32).and(bits.take(32)).and(bits.take(15))?;
        }
        let shape = bits.take(3)? >> 1;
        self.resolution = bits.take(16).filter(|_| shape == RECTANGULAR)?;
        Some(())
    }

    fn read_group(&mut self, mut bits: Reader) -> Option<()> {
        let (hours, minutes, _, seconds) =
            (bits.take(5)?, bits.take(6)?, bits.flag(), bits.take(6)?);
        self.seconds = (hours * 60 + minutes) * 60 + seconds;
        Some(())
    }

    /// The VOP's time as an H.263 temporal reference: in steps of 1001/30000 s, modulo 256.
    fn read_vop(&mut self, mut bits: Reader) -> Option<u8> {
        bits.take(2)?;
        while bits.flag()? {
            self.seconds = self.seconds.wrapping_add(1);
        }
        bits.flag()?;
        let width = self.resolution.checked_sub(1)?.max(1).ilog2() + 1;
        let fraction = u64::from(bits.take(width as usize)?) * 30_000 / u64::from(self.resolution);
        Some(((u64::from(self.seconds) * 30_000 + fraction + 500) / 1001) as u8)
    }
}

#[derive(Default)]
struct Writer {
    /// The channel's, until it has gone in band.
    configuration: Vec<u8>,
    time: Time,
    clock: PictureClock,
    temporal_reference: u8,
    timestamp: u32,
}

impl Writer {
    fn new(configuration: &[u8]) -> Self {
        let mut writer = Self {
            configuration: configuration.to_vec(),
            ..Self::default()
        };
        writer.read_headers(configuration);
        writer
    }

    /// Returns whether a VOP begins. One that states no time is stamped with its arrival.
    fn read_headers(&mut self, piece: &[u8]) -> bool {
        for (_, code, body) in start_codes(piece) {
            let bits = Reader::at(body, 0);
            match code {
                FIRST_LAYER..=LAST_LAYER => self.time.read_layer(bits),
                GROUP => self.time.read_group(bits),
                VOP => {
                    let stated = self.time.read_vop(bits);
                    self.temporal_reference = stated.unwrap_or(self.temporal_reference);
                    return true;
                }
                _ => None,
            };
        }
        false
    }
}

impl Packer for Writer {
    fn begins_picture(bitstream: &[u8]) -> bool {
        start_of(bitstream) == Start::Picture
    }

    fn is_intra(piece: &[u8]) -> bool {
        start_codes(piece).any(|(_, code, body)| code == VOP && matches!(body, [..0x40, ..]))
    }

    fn is_whole(held: &[u8]) -> bool {
        start_of(held) != Start::Picture || start_codes(held).any(|(_, code, _)| code == VOP)
    }

    fn cut(&mut self, held: &[u8], _: usize) -> Option<Cut> {
        let reach = within_reach(held, MAX_PIECE);
        let is_full = reach.len() == MAX_PIECE + 4;
        let picture = next_picture(reach).map(|end| Cut::at(end, true));
        picture.or_else(|| is_full.then(|| Cut::at(full_piece(reach, MAX_PIECE), false)))
    }

    fn write(&mut self, piece: &[u8], ends_picture: bool, arrival: Instant, emit: Emit) {
        if self.read_headers(piece) {
            self.timestamp = self.clock.timestamp(self.temporal_reference, arrival);
            let configuration = std::mem::take(&mut self.configuration);
            if !configuration.is_empty() && !has_layer_header(piece) {
                emit(false, self.timestamp, &configuration);
            }
        }
        emit(ends_picture, self.timestamp, piece);
    }
}

pub(super) struct Payloads;

impl Unpacker for Payloads {
    fn coding(bitstream: &[u8]) -> Option<Coding> {
        let (.., vop) = start_codes(bitstream).find(|(_, code, _)| *code == VOP)?;
        Some(Coding::intra_if(matches!(vop, [..0x40, ..])))
    }

    fn budget() -> Budget {
        Budget::with_opening()
    }

    fn unpack(&mut self, packet: &Packet, bitstream: &mut Vec<u8>) -> Result<Start, Malformed> {
        bitstream.extend_from_slice(packet.payload);
        Ok(start_of(packet.payload))
    }

    fn is_configured(bitstream: &[u8]) -> bool {
        has_layer_header(bitstream)
    }

    fn sdus(mut bitstream: &[u8], max_octets: usize) -> impl Iterator<Item = &[u8]> {
        std::iter::from_fn(move || {
            let reach = within_reach(bitstream, max_octets);
            let end = next_picture(reach).unwrap_or_else(|| full_piece(reach, max_octets));
            bitstream.split_off(..end).filter(|sdu| !sdu.is_empty())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::bench::{Bench, payloads, stamps};
    use super::*;

    /// A phone's: QCIF, with 15 increments in a second.
    const CONFIGURATION: &str = "000001B008000001B50ECF000001000000012000844003E82C2090A21F";
    /// At 0/15 s, 2/15 s and 1 + 1/15 s.
    const INTRA: &[u8] = &[0, 0, 1, VOP, 0x10, 0xC2, 0x3A];
    const INTER: &[u8] = &[0, 0, 1, VOP, 0x52, 0xC2, 0x3A];
    const LATER: &[u8] = &[0, 0, 1, VOP, 0x68, 0xE2, 0x3A];

    fn configured() -> (Bench, Vec<u8>) {
        let bench = Bench::new(&CODEC, &format!("config={CONFIGURATION}"));
        (bench, hex::decode(CONFIGURATION).unwrap())
    }

    #[test]
    fn each_vop_has_one_timestamp_and_one_marker_wherever_the_sdus_end() {
        let (bench, configuration) = configured();
        let stream = [&configuration, INTRA, &[0x55; 1300], INTER].concat();
        for size in [1, 7, 160, 2000] {
            let packets = bench.to_rtp(stream.chunks(size).map(|sdu| (0, sdu)));
            assert_eq!(stamps(&packets), [(false, 0), (true, 0), (true, 4 * 3003)]);
            assert_eq!(payloads(&packets).concat(), stream);
        }
    }

    #[test]
    fn the_channels_configuration_goes_once_before_the_first_picture() {
        let (bench, configuration) = configured();
        let packets = bench.to_rtp([(0, INTRA), (100, INTER), (1000, LATER)]);
        assert_eq!(payloads(&packets), [&configuration, INTRA, INTER, LATER]);
        let expected = [(false, 0), (true, 0), (true, 4 * 3003), (true, 32 * 3003)];
        assert_eq!(stamps(&packets), expected);
    }

    #[test]
    fn headers_in_an_sdu_of_their_own_wait_for_their_vop() {
        let (bench, configuration) = configured();
        let packets = bench.to_rtp([(0, &*configuration), (200, INTRA)]);
        assert_eq!(payloads(&packets), [[&configuration, INTRA].concat()]);
    }

    #[test]
    fn the_configuration_of_the_sdp_goes_in_band_unless_the_stream_has_its_own() {
        let (bench, configuration) = configured();
        let first = [&configuration, INTRA].concat();
        for sent in [INTRA, &first] {
            assert_eq!(bench.to_circuit(160, [sent, INTER]), [&first, INTER]);
        }
    }

    #[test]
    fn a_configuration_after_the_first_vop_comes_too_late_to_count() {
        let (bench, configuration) = configured();
        let payload = [INTRA, &configuration].concat();
        let sdus = bench.to_circuit(160, [&*payload]);
        assert_eq!(sdus.concat(), [configuration, payload].concat());
    }

    #[test]
    fn sdus_fit_the_phone_and_begin_at_pictures_and_video_packets() {
        let video_packet = [&[0, 0, 0x80][..], &[0x55; 200]].concat();
        let payload = [INTRA, &video_packet, INTER].concat();
        let sdus = Bench::new(&CODEC, "").to_circuit(160, [&*payload]);
        let (head, tail) = video_packet.split_at(160);
        assert_eq!(sdus, [INTRA, head, tail, INTER]);
    }

    #[test]
    fn after_a_loss_the_phone_gets_nothing_until_a_start_code() {
        let arrivals = [Some(INTRA), None, Some(&[0x55; 9]), Some(INTER)];
        assert_eq!(
            Bench::new(&CODEC, "").to_circuit(160, arrivals),
            [INTRA, INTER]
        );
    }
}
