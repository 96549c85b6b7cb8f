//! G.723.1: the same 30 ms frames on the circuit and on RTP (RFC 3551 clause 4.5.3).

use std::time::Duration;

use h324::Codec;
use sdp::Format;

use super::speech::{EachPayload, EachSdu, Framing, Packetiser, Player};
use super::{Carried, Malformed};

pub(super) const CODEC: Carried = Carried {
    codec: Codec::G7231,
    accepts: |format| format.is("G723"),
    same_payload: |_, _| true,
    default_format: || Format::new(4, "G723", Frames::CLOCK_RATE),
    configuration: None,
    to_rtp: |_, _| Box::new(Packetiser::new(Frames)),
    to_circuit: |_, _| Box::new(Player::new(Frames)),
};

const SID_OCTETS: usize = 4;
/// By the low two bits of a frame: 6.3 kbit/s, 5.3 kbit/s, SID, and an untransmitted frame.
const OCTETS: [usize; 4] = [24, 20, SID_OCTETS, 1];

/// Gives out each frame. An untransmitted one, which encoders write as a single octet and neither
/// wrapping carries, is empty.
fn split(mut rest: &[u8], mut each: impl FnMut(&[u8])) -> Result<(), Malformed> {
    while let Some(first) = rest.first() {
        let frame = rest.split_off(..OCTETS[usize::from(first & 3)]);
        let frame = frame.ok_or(Malformed::Truncated("G.723.1"))?;
        each(if frame.len() < SID_OCTETS { &[] } else { frame });
    }
    Ok(())
}

struct Frames;

impl Framing for Frames {
    const CLOCK_RATE: u32 = 8000;
    const FRAME_TIME: Duration = Duration::from_millis(30);

    fn read_sdu(&mut self, sdu: &[u8], each: EachPayload) -> Result<(), Malformed> {
        split(sdu, |frame| each(frame.len() > SID_OCTETS, frame))
    }

    fn read_payload(&mut self, payload: &[u8], each: EachSdu) -> Result<(), Malformed> {
        split(payload, |frame| {
            if !frame.is_empty() {
                each(frame);
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use rtp_media::Continuity;

    use super::super::ToCircuit;
    use super::super::bench::{Bench, Recorder, payloads, released, stamps};
    use super::*;

    const HIGH: &[u8] = &[0x54; 24];
    const LOW: &[u8] = &[0x55; 20];
    const SID: &[u8] = &[0x56; 4];

    #[test]
    fn frames_of_each_size_pass_both_ways_30_ms_apart() {
        let bench = Bench::new(&CODEC, "");
        let packets = bench.to_rtp([(0, &*[HIGH, LOW, &[3], SID].concat()), (300, HIGH)]);
        assert_eq!(payloads(&packets), [HIGH, LOW, SID, HIGH]);
        assert_eq!(
            stamps(&packets),
            [(true, 0), (false, 240), (false, 720), (true, 2400)]
        );
        assert_eq!(
            bench.to_circuit(160, [&*[HIGH, LOW, SID].concat()]),
            [HIGH, LOW, SID]
        );
        assert!(split(&HIGH[..23], |_| panic!("half a frame")).is_err());
    }

    #[test]
    fn two_frames_go_to_the_phone_in_three_ticks() {
        let (mut player, mut circuit) = (Player::new(Frames), Recorder::new(160));
        let payload = HIGH.repeat(4);
        let packet = released(false, &payload, Continuity::Start);
        player.handle_packet(&packet, &mut circuit).unwrap();
        let sent = [(); 6].map(|()| {
            player.handle_tick(&mut circuit).unwrap();
            circuit.sdus.len()
        });
        assert_eq!(sent, [1, 2, 2, 3, 4, 4]);
    }
}
