//! H.263: the bare bitstream on the circuit, RFC 4629 on RTP.

use std::time::Instant;

use h324::Codec;
use rtp_media::Packet;
use rtp_media::h263::{self, Fragment, PictureClock, PictureHeader, StartCode};
use sdp::Format;

use super::video::{Coding, Cut, Depacketiser, MAX_PIECE, Packer, Packetiser, Start, Unpacker};
use super::{Carried, Emit, Malformed};
use crate::scratch;

pub(super) const CODEC: Carried = Carried {
    codec: Codec::H263,
    // Plain `H263` is RFC 2190, another payload format.
    accepts: |format| format.is("H263-1998") || format.is("H263-2000"),
    same_payload: |_, _| true,
    default_format: || Format::new(96, "H263-1998", h263::CLOCK_RATE),
    configuration: None,
    to_rtp: |_, _| Box::new(Packetiser::new(Writer::default())),
    to_circuit: |_, _| Box::new(Depacketiser::new(Payloads, &[])),
};

#[derive(Default)]
struct Writer {
    clock: PictureClock,
    timestamp: u32,
}

impl Packer for Writer {
    fn begins_picture(bitstream: &[u8]) -> bool {
        StartCode::at_start_of(bitstream) == Some(StartCode::Picture)
    }

    fn is_intra(piece: &[u8]) -> bool {
        PictureHeader::parse(piece).is_some_and(|header| header.intra)
    }

    fn cut(&mut self, held: &[u8], _: usize) -> Option<Cut> {
        let end = h263::pieces(held, MAX_PIECE).next()?.len();
        (end < held.len()).then(|| Cut::at(end, Self::begins_picture(&held[end..])))
    }

    fn write(&mut self, piece: &[u8], ends_picture: bool, arrival: Instant, emit: Emit) {
        if let Some(header) = PictureHeader::parse(piece) {
            self.timestamp = self.clock.timestamp(header.temporal_reference, arrival);
        }
        for fragment in h263::packetise(piece, MAX_PIECE + 2) {
            scratch::lend(|payload| {
                fragment.write_payload(payload);
                emit(ends_picture, self.timestamp, payload);
            });
        }
    }
}

pub(super) struct Payloads;

impl Unpacker for Payloads {
    fn coding(bitstream: &[u8]) -> Option<Coding> {
        Some(Coding::intra_if(Writer::is_intra(bitstream)))
    }

    fn unpack(&mut self, packet: &Packet, bitstream: &mut Vec<u8>) -> Result<Start, Malformed> {
        let fragment = Fragment::parse(packet.payload).map_err(Malformed::H263)?;
        fragment.append_bitstream(bitstream);
        Ok(if Writer::begins_picture(bitstream) {
            Start::Picture
        } else if fragment.is_at_start_code() {
            Start::Segment
        } else {
            Start::Anywhere
        })
    }

    fn sdus(bitstream: &[u8], max_octets: usize) -> impl Iterator<Item = &[u8]> {
        h263::pieces(bitstream, max_octets)
    }
}

#[cfg(test)]
mod tests {
    use super::super::ToRtp;
    use super::super::video::END_OF_PICTURE;
    use super::*;

    /// QCIF picture headers with temporal references 0 and 3, and a GOB header.
    const INTRA: &[u8] = &[0x00, 0x00, 0x80, 0x02, 0x08, 0x0A, 0x2F];
    const INTER: &[u8] = &[0x00, 0x00, 0x80, 0x0E, 0x0A, 0x0A, 0x2F];
    const GROUP: &[u8] = &[0x00, 0x00, 0x84, 0x55];

    type Packets = Vec<(bool, u32, Vec<u8>)>;

    fn collect(packets: &mut Packets) -> impl FnMut(bool, u32, &[u8]) {
        |marker, ticks, payload| packets.push((marker, ticks, payload.to_vec()))
    }

    fn payload(bitstream: &[&[u8]]) -> Vec<u8> {
        [&[0x04, 0x00], &bitstream.concat()[2..]].concat()
    }

    #[test]
    fn a_start_code_cut_by_an_sdu_boundary_still_ends_the_picture() {
        let (mut packetiser, mut packets, now) =
            (Packetiser::new(Writer::default()), vec![], Instant::now());
        for sdu in [INTRA, &[GROUP, &INTER[..1]].concat(), &INTER[1..]] {
            let emit = &mut collect(&mut packets);
            packetiser.handle_sdu(sdu, now, emit).unwrap();
        }
        packetiser.flush(&mut collect(&mut packets));
        let expected = [
            (true, 0, payload(&[INTRA, GROUP])),
            (true, 9009, payload(&[INTER])),
        ];
        assert_eq!(packets, expected);
    }

    #[test]
    fn a_picture_ends_when_the_channel_is_idle_but_not_while_an_sdu_arrives() {
        let (mut packetiser, mut packets, now) =
            (Packetiser::new(Writer::default()), vec![], Instant::now());
        (packetiser.handle_sdu(INTRA, now, &mut collect(&mut packets))).unwrap();
        packetiser.handle_tick(&[], now + END_OF_PICTURE / 2, &mut collect(&mut packets));
        packetiser.handle_tick(GROUP, now + END_OF_PICTURE, &mut collect(&mut packets));
        assert_eq!(packets, []);
        packetiser.handle_tick(&[], now + END_OF_PICTURE, &mut collect(&mut packets));
        assert_eq!(packets, [(true, 0, payload(&[INTRA]))]);
    }

    #[test]
    fn an_intra_picture_is_needed_after_a_late_join_and_after_a_loss() {
        let (mut packetiser, now) = (Packetiser::new(Writer::default()), Instant::now());
        let discard = &mut |_, _, _: &[u8]| {};
        packetiser.handle_sdu(INTER, now, discard).unwrap();
        assert!(packetiser.needs_intra());
        packetiser.handle_sdu(INTRA, now, discard).unwrap();
        assert!(!packetiser.needs_intra());
        packetiser.handle_loss(discard);
        assert!(packetiser.needs_intra());
    }
}
