//! H.261: the bare bitstream on the circuit, RFC 4587 on RTP. Its start codes are not octet aligned.

use std::ops::Range;
use std::time::Instant;

use h324::Codec;
use rtp_media::Packet;
use rtp_media::h263::PictureClock;
use sdp::Format;

use super::bits::{self, Reader};
use super::video::{
    CLOCK_RATE, Coding, Cut, Depacketiser, MAX_PIECE, Packer, Packetiser, Start, Unpacker,
};
use super::{Carried, Emit, Malformed};

pub(super) const CODEC: Carried = Carried {
    codec: Codec::H261,
    accepts: |format| format.is("H261"),
    same_payload: |_, _| true,
    default_format: || Format::new(31, "H261", CLOCK_RATE),
    configuration: None,
    to_rtp: |_, _| Box::new(Packetiser::new(Writer::default())),
    to_circuit: |_, _| Box::new(Depacketiser::new(Payloads::default(), &[])),
};

/// Fifteen zeros, a one and a group number (H.261 clause 4.2.2).
const START_CODE_BITS: usize = 20;
/// The group number in a picture's start code.
const PICTURE: u32 = 0;
/// The V bit: the stream may have motion vectors.
const MOTION_VECTORS: u8 = 0x01;

/// The group number of the start code at this bit.
fn group_at(bitstream: &[u8], bit: usize) -> Option<u32> {
    let code = Reader::at(bitstream, bit).take(START_CODE_BITS)?;
    (code >> 4 == 1).then_some(code & 0x0F)
}

/// The first bit and the group number of each start code, from octet `from` on. The fifteen
/// zeros cover a whole octet, and the one is the first set bit after it.
fn start_codes(bitstream: &[u8], from: usize) -> impl Iterator<Item = (usize, u32)> {
    let pairs = bitstream.windows(2).enumerate().skip(from);
    let candidates = pairs.filter(|(_, pair)| pair[0] == 0 && pair[1] != 0);
    candidates.filter_map(|(offset, pair)| {
        let bit = (8 * offset + pair[1].leading_zeros() as usize).checked_sub(7)?;
        Some((bit, group_at(bitstream, bit)?))
    })
}

/// Each piece is a picture. It is cut only between groups of blocks, because anywhere else the
/// payload header needs the decoder's state.
#[derive(Default)]
struct Writer {
    /// The bits in the last octet of the coming piece that belong to the picture after it.
    shared_bits: usize,
    clock: PictureClock,
    /// The picture header's five bits, extended to eight.
    temporal_reference: u8,
    timestamp: u32,
    payload: Vec<u8>,
}

impl Writer {
    fn write_bits(&mut self, piece: &[u8], bits: Range<usize>, marker: bool, emit: Emit) {
        let (start, end) = (bits.start % 8, bits.end.next_multiple_of(8) - bits.end);
        self.payload.clear();
        (self.payload).extend([(start << 5 | end << 2) as u8 | MOTION_VECTORS, 0, 0, 0]);
        (self.payload).extend_from_slice(&piece[bits.start / 8..bits.end.div_ceil(8)]);
        emit(marker, self.timestamp, &self.payload);
    }
}

impl Packer for Writer {
    fn begins_picture(bitstream: &[u8]) -> bool {
        group_at(bitstream, 0) == Some(PICTURE)
    }

    /// There is no picture type, but the answer to a fast update request releases a frozen
    /// picture (clause 4.3.3).
    fn is_intra(piece: &[u8]) -> bool {
        const FREEZE_RELEASE: usize = START_CODE_BITS + 7;
        start_codes(piece, 0).next().is_some_and(|(bit, group)| {
            group == PICTURE && Reader::at(piece, bit + FREEZE_RELEASE).flag() == Some(true)
        })
    }

    fn cut(&mut self, held: &[u8], searched: usize) -> Option<Cut> {
        let (bit, _) =
            start_codes(held, searched).find(|&(bit, group)| bit >= 8 && group == PICTURE)?;
        self.shared_bits = bit.next_multiple_of(8) - bit;
        Some(Cut {
            end: bit.div_ceil(8),
            next: bit / 8,
            ends_picture: true,
        })
    }

    fn write(&mut self, piece: &[u8], ends_picture: bool, arrival: Instant, emit: Emit) {
        let end = 8 * piece.len() - std::mem::take(&mut self.shared_bits);
        let mut codes = start_codes(piece, 0).filter(|(bit, _)| *bit < end);
        let Some((mut start, group)) = codes.next() else {
            return;
        };
        if group == PICTURE {
            let stated = Reader::at(piece, start + START_CODE_BITS).take(5);
            let step = (stated.unwrap_or(0) as u8).wrapping_sub(self.temporal_reference) % 32;
            self.temporal_reference = self.temporal_reference.wrapping_add(step);
            self.timestamp = self.clock.timestamp(self.temporal_reference, arrival);
            // The picture header stays with the first group.
            codes.next();
        }
        let mut last = start;
        for boundary in codes.map(|(bit, _)| bit).chain([end]) {
            if boundary - start > 8 * MAX_PIECE && last > start {
                self.write_bits(piece, start..last, false, emit);
                start = last;
            }
            last = boundary;
        }
        self.write_bits(piece, start..end, ends_picture, emit);
    }
}

/// Joins payloads bit by bit, and pads each picture so that the next begins an SDU.
#[derive(Default)]
struct Payloads {
    writer: bits::Writer,
}

impl Unpacker for Payloads {
    fn coding(bitstream: &[u8]) -> Option<Coding> {
        Some(Coding::intra_if(Writer::is_intra(bitstream)))
    }

    fn unpack(&mut self, packet: &Packet, bitstream: &mut Vec<u8>) -> Result<Start, Malformed> {
        let truncated = || Malformed::Truncated("H.261");
        let ([header, ..], data) =
            (packet.payload.split_first_chunk::<4>()).ok_or_else(truncated)?;
        let first = usize::from(header >> 5);
        let end = (8 * data.len()).checked_sub(usize::from(header >> 2 & 7));
        let end = end.filter(|end| *end >= first).ok_or_else(truncated)?;
        let start = match group_at(data, first) {
            Some(PICTURE) => Start::Picture,
            Some(_) => Start::Segment,
            None => Start::Anywhere,
        };
        if start == Start::Picture {
            self.writer.pad(bitstream);
        }
        self.writer.copy(data, first..end, bitstream);
        if packet.marker {
            self.writer.pad(bitstream);
        }
        Ok(start)
    }
}

#[cfg(test)]
mod tests {
    use super::super::bench::{Bench, stamps};
    use super::*;

    /// A picture of three groups, each with this many bits of ones after its start code.
    fn append_picture(reference: u8, ones: usize, writer: &mut bits::Writer, out: &mut Vec<u8>) {
        writer.copy(&[0, 1, reference >> 1, reference << 7 | 0x16], 0..32, out);
        for group in [1, 3, 5] {
            writer.copy(&[0, 1, group << 4], 0..START_CODE_BITS, out);
            writer.copy(&vec![0xFF; ones], 0..ones, out);
        }
    }

    fn stream(is_aligned: bool) -> Vec<u8> {
        let (mut writer, mut out) = (bits::Writer::default(), Vec::new());
        for (reference, ones) in [(30, 4001), (1, 11), (3, 10_002)] {
            append_picture(reference, ones, &mut writer, &mut out);
            if is_aligned {
                writer.pad(&mut out);
            }
        }
        writer.pad(&mut out);
        out
    }

    #[test]
    fn packets_begin_at_start_codes_and_join_up_again_wherever_the_sdus_end() {
        let bench = Bench::new(&CODEC, "");
        for (is_aligned, size) in [(true, 160), (false, 1), (false, 160), (false, 9999)] {
            let packets = bench.to_rtp(stream(is_aligned).chunks(size).map(|sdu| (0, sdu)));
            let last = [(false, 15_015), (false, 15_015), (true, 15_015)];
            let expected = [[(false, 0), (true, 0), (true, 9009)], last].concat();
            assert_eq!(stamps(&packets), expected);
            for (.., payload) in &packets {
                assert!(group_at(&payload[4..], usize::from(payload[0] >> 5)).is_some());
            }
            let arrivals = packets.iter().map(|(marker, _, it)| Some((*marker, &**it)));
            let joined = bench.marked_to_circuit(160, arrivals).concat();
            // The padding at the very end may spill into one more octet.
            assert!(matches!(
                joined.strip_prefix(&*stream(true)),
                Some([] | [0])
            ));
        }
    }
}
