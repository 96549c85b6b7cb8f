//! H.263: the bare bitstream on the circuit, RFC 4629 on RTP.

use std::time::{Duration, Instant};

use h324::Codec;
use rtp_media::Released;
use rtp_media::h263::{self, Fragment, PictureClock, PictureHeader, StartCode};
use sdp::Format;

use super::{Carried, Channel, Emit, Malformed, Refusal, ToCircuit, ToRtp};

pub(super) const CODEC: Carried = Carried {
    codec: Codec::H263,
    // Plain `H263` is RFC 2190, another payload format.
    accepts: |format| format.is("H263-1998") || format.is("H263-2000"),
    same_payload: |_, _| true,
    default_format: || Format::new(96, "H263-1998", h263::CLOCK_RATE),
    to_rtp: |_| Box::new(Packetiser::default()),
    to_circuit: |_| Box::new(Depacketiser::default()),
};

/// Of bitstream in a packet. With all headers it fits the smallest IPv6 MTU.
const MAX_PIECE: usize = 1_200;
/// A channel that has been idle this long has finished its picture.
const END_OF_PICTURE: Duration = Duration::from_millis(60);
/// Nothing is held longer than this, even while the next SDU is half there.
const MAX_HOLD: Duration = Duration::from_secs(1);
/// A picture that finds more than this queued is dropped whole. It is about 4 s of the bearer.
const MAX_QUEUED: usize = 24 * 1024;

/// The last packet of a picture takes the marker bit, but H.223 does not say which SDU is the
/// last. So the newest piece is held until the next picture begins or the channel falls idle.
#[derive(Default)]
struct Packetiser {
    held: Vec<u8>,
    last_sdu: Option<Instant>,
    writer: Writer,
}

#[derive(Default)]
struct Writer {
    clock: PictureClock,
    timestamp: u32,
    /// The receiver has had an intra picture and everything since.
    in_step: bool,
    payload: Vec<u8>,
}

impl Writer {
    fn write(&mut self, piece: &[u8], ends_picture: bool, now: Instant, emit: Emit) {
        if let Some(header) = PictureHeader::parse(piece) {
            self.timestamp = self.clock.timestamp(header.temporal_reference, now);
            self.in_step |= header.intra;
        }
        for fragment in h263::packetise(piece, MAX_PIECE + 2) {
            fragment.write_payload(&mut self.payload);
            emit(ends_picture, self.timestamp, &self.payload);
        }
    }
}

fn begins_picture(bitstream: &[u8]) -> bool {
    StartCode::at_start_of(bitstream) == Some(StartCode::Picture)
}

impl Packetiser {
    fn release(&mut self, ends_picture: bool, emit: Emit) {
        if let Some(arrival) = self.last_sdu.take() {
            self.writer.write(&self.held, ends_picture, arrival, emit);
            self.held.clear();
        }
    }
}

impl ToRtp for Packetiser {
    fn handle_sdu(&mut self, sdu: &[u8], now: Instant, emit: Emit) -> Result<(), Refusal> {
        self.held.extend_from_slice(sdu);
        self.last_sdu = Some(now);
        let mut sent = 0;
        for piece in h263::pieces(&self.held, MAX_PIECE) {
            let rest = &self.held[sent + piece.len()..];
            if !rest.is_empty() {
                self.writer.write(piece, begins_picture(rest), now, emit);
                sent += piece.len();
            }
        }
        self.held.drain(..sent);
        Ok(())
    }

    fn handle_loss(&mut self, emit: Emit) {
        self.release(false, emit);
        self.writer.in_step = false;
    }

    fn handle_tick(&mut self, next: &[u8], now: Instant, emit: Emit) {
        let patience = if next.is_empty() {
            END_OF_PICTURE
        } else {
            MAX_HOLD
        };
        if begins_picture(next) || self.last_sdu.is_some_and(|at| now - at >= patience) {
            self.release(true, emit);
        }
    }

    fn flush(&mut self, emit: Emit) {
        self.release(true, emit);
    }

    fn needs_intra(&self) -> bool {
        let holds_intra = PictureHeader::parse(&self.held).is_some_and(|header| header.intra);
        !self.writer.in_step && !holds_intra
    }
}

#[derive(Default)]
struct Depacketiser {
    /// Until where packets are dropped, because the decoder could make nothing of them.
    skipping: Option<Resume>,
    bitstream: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Resume {
    /// After a loss.
    AtStartCode,
    /// After an overflow.
    AtPicture,
}

impl ToCircuit for Depacketiser {
    fn handle_packet(&mut self, released: &Released, channel: &mut Channel) -> Result<(), Refusal> {
        let fragment = Fragment::parse(released.packet.payload).map_err(Malformed::H263)?;
        self.bitstream.clear();
        fragment.append_bitstream(&mut self.bitstream);
        if matches!(released.continuity, rtp_media::Continuity::Missing(_)) {
            self.skipping.get_or_insert(Resume::AtStartCode);
        }
        if begins_picture(&self.bitstream) {
            self.skipping = (channel.queued() > MAX_QUEUED).then_some(Resume::AtPicture);
        }
        match self.skipping {
            Some(Resume::AtPicture) => return Err(Refusal::Overflow),
            Some(Resume::AtStartCode) if !fragment.is_at_start_code() => return Ok(()),
            _ => self.skipping = None,
        }
        h263::pieces(&self.bitstream, channel.session.max_sdu())
            .try_for_each(|sdu| channel.send(sdu))
            .inspect_err(|_| self.skipping = Some(Resume::AtPicture))
    }
}

#[cfg(test)]
mod tests {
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
        let (mut packetiser, mut packets, now) = (Packetiser::default(), vec![], Instant::now());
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
        let (mut packetiser, mut packets, now) = (Packetiser::default(), vec![], Instant::now());
        (packetiser.handle_sdu(INTRA, now, &mut collect(&mut packets))).unwrap();
        packetiser.handle_tick(&[], now + END_OF_PICTURE / 2, &mut collect(&mut packets));
        packetiser.handle_tick(GROUP, now + END_OF_PICTURE, &mut collect(&mut packets));
        assert_eq!(packets, []);
        packetiser.handle_tick(&[], now + END_OF_PICTURE, &mut collect(&mut packets));
        assert_eq!(packets, [(true, 0, payload(&[INTRA]))]);
    }

    #[test]
    fn an_intra_picture_is_needed_after_a_late_join_and_after_a_loss() {
        let (mut packetiser, now) = (Packetiser::default(), Instant::now());
        let discard = &mut |_, _, _: &[u8]| {};
        packetiser.handle_sdu(INTER, now, discard).unwrap();
        assert!(packetiser.needs_intra());
        packetiser.handle_sdu(INTRA, now, discard).unwrap();
        assert!(!packetiser.needs_intra());
        packetiser.handle_loss(discard);
        assert!(packetiser.needs_intra());
    }
}
