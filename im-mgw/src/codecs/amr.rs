//! AMR: IF2 on the circuit, RFC 4867 in either packing on RTP.

use std::time::Duration;

use h324::Codec;
use rtp_media::amr::{self, FrameType, Packing, Payload};
use sdp::Format;

use super::bits::{Reader, Writer};
use super::speech::{EachPayload, EachSdu, Framing, Join, Packetiser, Player};
use super::{Carried, Malformed};

pub(super) const CODEC: Carried = Carried {
    codec: Codec::Amr,
    accepts: |format| format.is("AMR") && has_plain_payload(format),
    same_payload: |one, other| packing(one) == packing(other),
    default_format: || Format::new(97, "AMR", amr::CLOCK_RATE).with_parameters("octet-align=1"),
    configuration: None,
    to_rtp: |format, _| Box::new(Packetiser::new(Frames::new(format))),
    to_circuit: |format, _| Box::new(Player::new(Frames::new(format))),
};

/// Whether a format has one channel and none of the options of RFC 4867 clause 8.1.
pub(super) fn has_plain_payload(format: &Format) -> bool {
    let is_on = |name| format.parameter(name).is_some_and(|value| value != "0");
    let channels = format.rtpmap.as_ref().and_then(|rtpmap| rtpmap.channels);
    channels.unwrap_or(1) == 1
        && !["crc", "robust-sorting", "interleaving"]
            .into_iter()
            .any(is_on)
}

pub(super) fn packing(format: &Format) -> Packing {
    match format.parameter("octet-align") {
        Some("1") => Packing::OctetAligned,
        _ => Packing::BandwidthEfficient,
    }
}

/// The bits that a field takes up in a payload.
pub(super) fn width(packing: Packing, bits: usize) -> usize {
    match packing {
        Packing::BandwidthEfficient => bits,
        Packing::OctetAligned => bits.next_multiple_of(8),
    }
}

/// Appends one payload, of either band, for several of a frame each. `speech_bits` takes a frame's
/// type and quality bit.
pub(super) fn join(
    packing: Packing,
    speech_bits: fn(u8) -> Option<usize>,
    frames: &[Vec<u8>],
    payload: &mut Vec<u8>,
) {
    let entry = width(packing, 4);
    let speech = entry + width(packing, 6);
    let mut writer = Writer::default();
    for (index, frame) in frames.iter().enumerate() {
        writer.copy(frame, 0..if index == 0 { entry } else { 0 }, payload);
        writer.put((index + 1 < frames.len()).into(), 1, payload);
        writer.copy(frame, entry + 1..speech, payload);
    }
    for frame in frames {
        let header = Reader::at(frame, entry + 1).take(5);
        let bits = header.and_then(|it| speech_bits(it as u8)).unwrap_or(0);
        writer.copy(frame, speech..speech + width(packing, bits), payload);
    }
    writer.pad(payload);
}

fn speech_bits(header: u8) -> Option<usize> {
    FrameType::new(header >> 1).ok().map(FrameType::bits)
}

/// No-data frames are passed on too, so that both sides see the same frames.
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
}

impl Framing for Frames {
    const CLOCK_RATE: u32 = amr::CLOCK_RATE;
    const FRAME_TIME: Duration = Duration::from_millis(20);

    fn read_sdu(&mut self, sdu: &[u8], each: EachPayload) -> Result<(), Malformed> {
        for frame in amr::read_if2(sdu) {
            let frame = frame.map_err(Malformed::AmrSdu)?;
            amr::write_payload(self.packing, None, &[frame], &mut self.out);
            each(frame.frame_type().is_speech(), &self.out);
        }
        Ok(())
    }

    fn read_payload(&mut self, payload: &[u8], each: EachSdu) -> Result<(), Malformed> {
        let payload = Payload::parse(payload, self.packing).map_err(Malformed::AmrPayload)?;
        for frame in payload.frames() {
            self.out.clear();
            frame.append_if2(&mut self.out);
            each(&self.out);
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
    use super::super::bench::{self, Bench, payloads};
    use super::*;

    const SID: [u8; 6] = [0x78, 0x22, 0x4C, 0x38, 0xCD, 0x57];
    const SPEECH: [u8; 31] = [0x07; 31];

    /// The marker and timestamp of each SDU that arrives at the given millisecond.
    fn stamps(arrivals: &[(u64, &[u8])]) -> Vec<(bool, u32)> {
        bench::stamps(&Bench::new(&CODEC, "").to_rtp(arrivals.iter().copied()))
    }

    #[test]
    fn jitter_on_the_bearer_leaves_timestamps_even() {
        assert_eq!(
            stamps(&[(0, &SPEECH), (75, &SPEECH), (76, &SPEECH)]),
            [(true, 0), (false, 160), (false, 320)]
        );
    }

    #[test]
    fn silence_between_sid_frames_advances_the_timestamp() {
        assert_eq!(
            stamps(&[(0, &SID), (160, &SID), (321, &SPEECH)]),
            [(false, 0), (false, 1280), (true, 2560)]
        );
    }

    #[test]
    fn a_packet_ends_at_the_packet_time_before_a_talk_spurt_and_at_a_pause() {
        let (speech, sid) = (&SPEECH[..], &[&SID[..5], &[0x07]].concat()[..]);
        let sdus = [speech, speech, speech, sid, speech, speech];
        let arrivals = || [0, 20, 40, 60, 80, 300].into_iter().zip(sdus);
        for parameters in ["ptime=60", "octet-align=1; ptime=100; maxptime=70"] {
            let bench = Bench::new(&CODEC, parameters);
            let packets = bench.to_rtp(arrivals());
            assert_eq!(
                bench::stamps(&packets),
                [(true, 0), (false, 480), (true, 640), (true, 2400)]
            );
            assert_eq!(bench.to_circuit(160, payloads(&packets)), sdus);
        }
        for parameters in ["ptime=0", "ptime=30", "ptime=x", "maxptime=60"] {
            assert_eq!(Bench::new(&CODEC, parameters).to_rtp(arrivals()).len(), 6);
        }
    }

    #[test]
    fn all_eight_modes_sid_and_no_data_pass_both_ways_in_both_packings() {
        let octets = [13, 14, 16, 18, 19, 21, 26, 31];
        let mut sdus = Vec::from_iter((0..).zip(octets).map(|(mode, octets)| {
            let mut sdu = Vec::from_iter((0..octets).map(|index: u8| index.wrapping_mul(37)));
            (sdu[0], sdu[usize::from(octets) - 1]) = (0xD0 | mode, 0x01);
            sdu
        }));
        // The recorded SID has ones in its padding, which RTP does not carry.
        sdus.extend([[&SID[..5], &[0x07]].concat(), vec![0x0F]]);
        for (parameters, sizes) in [
            ("octet-align=1", [14, 15, 17, 19, 21, 22, 28, 33, 7, 2]),
            ("", [14, 15, 16, 18, 20, 22, 27, 32, 7, 2]),
        ] {
            let bench = Bench::new(&CODEC, parameters);
            let packets = bench.to_rtp(sdus.iter().map(|sdu| (0, &**sdu)));
            assert_eq!(Vec::from_iter(packets.iter().map(|it| it.2.len())), sizes);
            assert_eq!(bench.to_circuit(160, payloads(&packets)), sdus);
        }
    }
}
