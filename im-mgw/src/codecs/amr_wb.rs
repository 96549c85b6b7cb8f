//! AMR-WB: IF2 (TS 26.201 annex A) on the circuit, RFC 4867 in either packing on RTP.
//!
//! Unlike narrow-band IF2 it is top bit first and has a quality bit. So a frame is the type, the
//! quality bit and the speech bits in both wrappings, and only their places differ.

use std::time::Duration;

use h324::Codec;
use rtp_media::amr::{MAX_FRAMES_PER_PACKET, Packing};
use sdp::Format;

use super::amr::{has_plain_payload, join, packing, width};
use super::bits::{Reader, Writer};
use super::speech::{EachPayload, EachSdu, Framing, Join, Packetiser, Player};
use super::{Carried, Malformed};

pub(super) const CODEC: Carried = Carried {
    codec: Codec::AmrWb,
    accepts: |format| format.is("AMR-WB") && has_plain_payload(format),
    same_payload: |one, other| packing(one) == packing(other),
    default_format: || {
        Format::new(103, "AMR-WB", Frames::CLOCK_RATE).with_parameters("octet-align=1")
    },
    configuration: None,
    to_rtp: |format, _| Box::new(Packetiser::new(Frames::new(format))),
    to_circuit: |format, _| Box::new(Player::new(Frames::new(format))),
};

/// The frame type and the quality bit.
const HEADER_BITS: usize = 5;
const SID: u8 = 9;
const NO_MODE_REQUEST: u8 = 15;

/// The speech bits that follow a header. Type 14 is a lost frame, and 15 is no data.
fn speech_bits(header: u8) -> Option<usize> {
    const BITS: [usize; 10] = [132, 177, 253, 285, 317, 365, 397, 461, 477, 40];
    match header >> 1 {
        14 | 15 => Some(0),
        frame_type => BITS.get(usize::from(frame_type)).copied(),
    }
}

struct Frames {
    packing: Packing,
    out: Vec<u8>,
}

impl Frames {
    fn new(format: &Format) -> Self {
        Self {
            packing: packing(format),
            out: Vec::new(),
        }
    }

    fn width(&self, bits: usize) -> usize {
        width(self.packing, bits)
    }

    fn entry_position(&self, index: usize) -> usize {
        self.width(4) + index * self.width(1 + HEADER_BITS)
    }

    /// Whether another entry follows this one of the table of contents, its header, and its bits.
    fn entry(&self, payload: &[u8], index: usize) -> Option<(bool, u8, usize)> {
        let mut reader = Reader::at(payload, self.entry_position(index));
        let (is_followed, header) = (reader.flag()?, reader.take(HEADER_BITS)? as u8);
        Some((is_followed, header, speech_bits(header)?))
    }

    /// How many frames a payload has, provided that its length fits their types.
    fn count(&self, payload: &[u8]) -> Option<usize> {
        let mut speech = 0;
        for count in 1..=MAX_FRAMES_PER_PACKET {
            let (is_followed, _, bits) = self.entry(payload, count - 1)?;
            speech += self.width(bits);
            if !is_followed {
                let octets = (self.entry_position(count) + speech).div_ceil(8);
                return (octets == payload.len()).then_some(count);
            }
        }
        None
    }
}

impl Framing for Frames {
    const CLOCK_RATE: u32 = 16_000;
    const FRAME_TIME: Duration = Duration::from_millis(20);

    fn read_sdu(&mut self, mut sdu: &[u8], each: EachPayload) -> Result<(), Malformed> {
        while let Some(first) = sdu.first() {
            let header = first >> (8 - HEADER_BITS);
            let end = HEADER_BITS + speech_bits(header).ok_or(Malformed::AmrWb)?;
            let frame = sdu.split_off(..end.div_ceil(8)).ok_or(Malformed::AmrWb)?;
            let mut writer = Writer::default();
            self.out.clear();
            for (field, bits) in [(NO_MODE_REQUEST, 4), (header, 1 + HEADER_BITS)] {
                let width = self.width(bits);
                writer.put(field << (width - bits), width, &mut self.out);
            }
            writer.copy(frame, HEADER_BITS..end, &mut self.out);
            writer.pad(&mut self.out);
            each(header >> 1 < SID, &self.out);
        }
        Ok(())
    }

    fn read_payload(&mut self, payload: &[u8], each: EachSdu) -> Result<(), Malformed> {
        let count = self.count(payload).ok_or(Malformed::AmrWb)?;
        let mut position = self.entry_position(count);
        for index in 0..count {
            let (_, header, bits) = self.entry(payload, index).ok_or(Malformed::AmrWb)?;
            let mut writer = Writer::default();
            self.out.clear();
            writer.put(header, HEADER_BITS, &mut self.out);
            writer.copy(payload, position..position + bits, &mut self.out);
            writer.pad(&mut self.out);
            each(&self.out);
            position += self.width(bits);
        }
        Ok(())
    }

    fn join(&self) -> Join {
        match self.packing {
            Packing::OctetAligned => |it, out| join(Packing::OctetAligned, speech_bits, it, out),
            _ => |it, out| join(Packing::BandwidthEfficient, speech_bits, it, out),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::bench::{Bench, payloads};
    use super::*;

    /// A good SID frame whose speech is 01 23 45 67 89.
    const SID_IF2: &[u8] = &[0x98, 0x09, 0x1A, 0x2B, 0x3C, 0x48];

    #[test]
    fn each_packing_has_its_layout() {
        for (parameters, payload) in [
            ("octet-align=1", [0xF0, 0x4C, 0x01, 0x23, 0x45, 0x67, 0x89]),
            ("", [0xF4, 0xC0, 0x48, 0xD1, 0x59, 0xE2, 0x40]),
        ] {
            let packets = Bench::new(&CODEC, parameters).to_rtp([(0, SID_IF2)]);
            assert_eq!(payloads(&packets), [payload]);
        }
    }

    #[test]
    fn a_payload_of_several_frames_gives_an_sdu_for_each() {
        let payload = [0xF0, 0xFC, 0x4C, 0x01, 0x23, 0x45, 0x67, 0x89];
        let bench = Bench::new(&CODEC, "octet-align=1");
        assert_eq!(bench.to_circuit(160, [&payload[..]]), [&[0xF8], SID_IF2]);
        assert_eq!(Frames::new(&bench.format).count(&payload[..7]), None);
    }

    #[test]
    fn every_frame_type_passes_both_ways_in_both_packings() {
        let octets = [18, 23, 33, 37, 41, 47, 51, 59, 61, 6];
        let mut sdus = Vec::from_iter((0..).zip(octets).map(|(frame_type, octets)| {
            let mut sdu = Vec::from_iter((0..octets).map(|index: u8| index.wrapping_mul(37)));
            (sdu[0], sdu[usize::from(octets) - 1]) = (frame_type << 4 | 0x0D, 0x80);
            sdu
        }));
        sdus.extend([vec![0xE0], vec![0xF8]]);
        for parameters in ["octet-align=1", ""] {
            let bench = Bench::new(&CODEC, parameters);
            let packets = bench.to_rtp(sdus.iter().map(|sdu| (0, &**sdu)));
            assert!(packets.iter().map(|it| it.1).eq((0..12).map(|it| 320 * it)));
            assert_eq!(bench.to_circuit(160, payloads(&packets)), sdus);
            let bench = Bench::new(&CODEC, &format!("ptime=80; {parameters}"));
            let packets = bench.to_rtp(sdus.iter().map(|sdu| (0, &**sdu)));
            assert!(packets.iter().map(|it| it.1).eq([0, 1280, 2560]));
            assert_eq!(bench.to_circuit(160, payloads(&packets)), sdus);
        }
    }
}
