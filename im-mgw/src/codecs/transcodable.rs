//! Which codecs the transcoder turns into which, and their framing on the RTP side of it.

use std::time::Duration;

use h324::Codec;
use rtp_media::{Continuity, Released};
use sdp::Format;
use transcoding::Form;
use voice::Law;

use super::speech::{EachPayload, EachSdu, Framing, Packetiser};
use super::video::{Coding, Unpacker};
use super::{
    Circuit, G711, Malformed, Refusal, ToCircuit, ToRtp, for_format, h263, h264, law, mpeg4,
};

pub(crate) use super::video::Budget;

/// Best first.
const CODECS: [(Codec, Form); 4] = [
    (Codec::Amr, Form::Amr),
    (Codec::H263, Form::H263),
    (Codec::Mpeg4, Form::Mpeg4),
    (Codec::H264, Form::H264),
];
/// Up to so many lost packets of G.711 in a row are replaced by silence.
const MAX_FILLED: usize = 5;

/// The names of all that the transcoder reads and writes: sound, and then video.
pub(crate) fn transcodable() -> Vec<&'static str> {
    let names = |is_audio| {
        let codecs = CODECS
            .iter()
            .filter(move |(_, it)| it.is_audio() == is_audio);
        codecs.map(|(codec, _)| codec.name())
    };
    let g711 = G711.iter().map(|(_, name, _)| *name);
    names(true).chain(g711).chain(names(false)).collect()
}

/// How a picture that the transcoder has made is coded. `None` for sound.
pub(crate) fn coding(codec: Codec, unit: &[u8]) -> Option<Coding> {
    match codec {
        Codec::H263 => h263::Payloads::coding(unit),
        Codec::Mpeg4 => mpeg4::Payloads::coding(unit),
        Codec::H264 => h264::Payloads::coding(unit),
        _ => None,
    }
}

/// Adds each codec that can be transcoded to one of the same medium in `offer`.
pub(crate) fn append_transcodable(offer: &mut Vec<Codec>) {
    let listed = offer.clone();
    let has_partner = |codec: &Codec| {
        let mut partners = listed.iter().filter(|it| form(**it).is_some());
        !listed.contains(codec) && partners.any(|it| it.medium() == codec.medium())
    };
    offer.extend(
        CODECS
            .map(|(codec, _)| codec)
            .into_iter()
            .filter(has_partner),
    );
}

pub(crate) fn form(codec: Codec) -> Option<Form> {
    CODECS
        .iter()
        .find(|(known, _)| *known == codec)
        .map(|(_, form)| *form)
}

/// The form of an RTP format that can be transcoded to and from a channel's.
pub(crate) fn partner(channel: Form, format: &Format) -> Option<Form> {
    match (channel, law(format)) {
        (Form::Amr, Some(Law::A)) => Some(Form::Pcma),
        (Form::Amr, Some(Law::Mu)) => Some(Form::Pcmu),
        _ => form(for_format(format)?.codec).filter(|it| !it.is_audio() && !channel.is_audio()),
    }
}

/// Packs what the transcoder makes for this format.
pub(crate) fn packetiser(format: &Format) -> Box<dyn ToRtp> {
    match for_format(format) {
        Some(carried) => (carried.to_rtp)(format, &[]),
        None => Box::new(Packetiser::new(Samples)),
    }
}

/// Unpacks this format for the transcoder.
pub(crate) fn depacketiser(format: &Format) -> Option<Box<dyn ToCircuit>> {
    Some(match law(format) {
        Some(law) => Box::new(Gapless(law)),
        None => (for_format(format)?.to_circuit)(format, &[]),
    })
}

/// G.711, 20 ms at a time.
struct Samples;

impl Framing for Samples {
    const CLOCK_RATE: u32 = voice::SAMPLE_RATE;
    const FRAME_TIME: Duration = Duration::from_millis(20);

    fn read_sdu(&mut self, sdu: &[u8], each: EachPayload) -> Result<(), Malformed> {
        each(true, sdu);
        Ok(())
    }

    fn read_payload(&mut self, payload: &[u8], each: EachSdu) -> Result<(), Malformed> {
        each(payload);
        Ok(())
    }
}

/// G.711 with its losses filled.
struct Gapless(Law);

impl ToCircuit for Gapless {
    fn handle_packet(
        &mut self,
        released: &Released,
        circuit: &mut dyn Circuit,
    ) -> Result<(), Refusal> {
        let payload = released.packet.payload;
        if let Continuity::Missing(packets) = released.continuity {
            let samples = (packets as usize).min(MAX_FILLED) * payload.len();
            circuit.send(&vec![self.0.encode(0); samples])?;
        }
        circuit.send(payload)
    }
}
