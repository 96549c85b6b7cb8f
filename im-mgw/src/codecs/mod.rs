//! The codecs that the gateway carries between H.223 and RTP.
//!
//! Each has a half for either direction. A new codec is one file and one row in [`CODECS`].

#[cfg(test)]
mod against_ffmpeg;
mod amr;
mod amr_wb;
#[cfg(test)]
mod bench;
mod bits;
pub(crate) mod entry;
mod frame_clock;
mod g7231;
mod h261;
mod h263;
mod h264;
#[cfg(test)]
mod hostile;
mod mode_set;
mod mpeg4;
mod speech;
mod surplus;
pub(crate) mod transcodable;
mod video;

use std::time::{Duration, Instant};

use h324::{Codec, LogicalChannel, Medium, Session};
use rtp_media::Released;
use sdp::{Format, MediaKind};
use voice::Law;

pub(crate) use frame_clock::FrameClock;
pub(crate) use mode_set::ModeSet;
pub(crate) use surplus::Surplus;
pub(crate) use transcodable::{append_transcodable, transcodable};
pub(crate) use video::CLOCK_RATE as VIDEO_CLOCK_RATE;

/// In the order in which they are offered when the controller lists none.
const CODECS: &[Carried] = &[
    amr::CODEC,
    h263::CODEC,
    mpeg4::CODEC,
    h264::CODEC,
    h261::CODEC,
    amr_wb::CODEC,
    g7231::CODEC,
];

/// In octets. A longer decoder configuration is ignored, and must come in band.
const MAX_CONFIGURATION: usize = 256;

/// With each law, its name and its static payload type.
const G711: [(Law, &str, u8); 2] = [(Law::A, "PCMA", 8), (Law::Mu, "PCMU", 0)];
/// DTMF as RTP events (RFC 4733).
pub(crate) const TELEPHONE_EVENT: &str = "telephone-event";
/// The SDP attributes that are also parameters of a format of sound.
pub(crate) const PACKET_TIMES: [&str; 2] = ["ptime", "maxptime"];

/// One row of [`CODECS`].
pub(crate) struct Carried {
    pub(crate) codec: Codec,
    /// Whether the gateway can read and write this RTP format.
    accepts: fn(&Format) -> bool,
    /// Whether a payload of one accepted format is also valid in the other.
    same_payload: fn(&Format, &Format) -> bool,
    /// For a Local that leaves the format to the gateway.
    default_format: fn() -> Format,
    configuration: Option<ConfigurationParameter>,
    /// Each half takes the decoder configuration of its source, which may be empty.
    pub(crate) to_rtp: fn(&Format, &[u8]) -> Box<dyn ToRtp>,
    pub(crate) to_circuit: fn(&Format, &[u8]) -> Box<dyn ToCircuit>,
}

/// How SDP writes a decoder configuration, which H.245 and the stream itself have as bitstream.
struct ConfigurationParameter {
    name: &'static str,
    read: fn(&str) -> Option<Vec<u8>>,
    write: fn(&[u8]) -> String,
}

/// Takes the marker bit, the timestamp since the stream began, and the payload.
pub(crate) type Emit<'a> = &'a mut dyn FnMut(bool, u32, &[u8]);

/// From the phone's AL-SDUs to RTP payloads.
pub(crate) trait ToRtp: Send {
    /// Takes Remote's format, before the first SDU.
    fn follow_packet_time(&mut self, _format: &Format) {}

    fn handle_sdu(&mut self, sdu: &[u8], now: Instant, emit: Emit) -> Result<(), Refusal>;

    /// An SDU arrived damaged, and is not passed on.
    fn handle_loss(&mut self, emit: Emit);

    /// `next` is what has arrived of the following SDU.
    fn handle_tick(&mut self, _next: &[u8], _now: Instant, _emit: Emit) {}

    /// No more SDUs will come.
    fn flush(&mut self, _emit: Emit) {}

    /// Whether the receiver cannot decode until the phone sends an intra picture.
    fn needs_intra(&self) -> bool {
        false
    }
}

/// From RTP packets, already in order, to AL-SDUs.
pub(crate) trait ToCircuit: Send {
    fn handle_packet(
        &mut self,
        packet: &Released,
        circuit: &mut dyn Circuit,
    ) -> Result<(), Refusal>;

    /// How long the next packet will wait here.
    fn backlog(&self) -> Duration {
        Duration::ZERO
    }

    fn handle_tick(&mut self, _circuit: &mut dyn Circuit) -> Result<(), Refusal> {
        Ok(())
    }
}

/// Why media was dropped.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("{0}")]
    Malformed(#[from] Malformed),
    #[error("media arrives faster than the circuit carries it: lower the sender's bit rate")]
    Overflow,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Malformed {
    #[error("{0}: check the octet-align parameter")]
    AmrPayload(rtp_media::amr::Error),
    #[error("{0}")]
    AmrSdu(rtp_media::amr::Error),
    #[error("{0}")]
    H263(rtp_media::h263::TruncatedPayload),
    #[error("an AMR-WB frame's type is unknown or does not fit its length: check octet-align")]
    AmrWb,
    #[error("{0} is cut short: check that the sender uses the agreed format")]
    Truncated(&'static str),
    #[error("H.264 payload type {0} is not of packetization mode 0 or 1: send in the agreed mode")]
    H264Type(u8),
    #[error(
        "over {} octets of video without a start code: lower the bit rate",
        video::MAX_UNIT
    )]
    Oversized,
}

/// Where SDUs go.
pub(crate) trait Circuit {
    fn send(&mut self, sdu: &[u8]) -> Result<(), Refusal>;

    /// The octets that wait for the bearer.
    fn queued(&self) -> usize;

    fn max_sdu(&self) -> usize;
}

/// One of the gateway's open logical channels.
pub(crate) struct Channel<'a> {
    pub(crate) session: &'a mut Session,
    pub(crate) number: LogicalChannel,
    pub(crate) octets_sent: usize,
}

impl Circuit for Channel<'_> {
    fn send(&mut self, sdu: &[u8]) -> Result<(), Refusal> {
        let sent = self.session.send_media(self.number, sdu);
        sent.map_err(|_| Refusal::Overflow)?;
        self.octets_sent += sdu.len();
        Ok(())
    }

    fn queued(&self) -> usize {
        self.session.queued(self.number)
    }

    fn max_sdu(&self) -> usize {
        self.session.max_sdu()
    }
}

impl Carried {
    pub(crate) fn accepts(&self, format: &Format) -> bool {
        (self.accepts)(format)
    }

    /// The first decoder configuration for this codec in some formats. Empty if there is none.
    pub(crate) fn configuration<'a>(
        &self,
        formats: impl IntoIterator<Item = &'a Format>,
    ) -> Vec<u8> {
        let read = |format: &Format| {
            let parameter = self
                .configuration
                .as_ref()
                .filter(|_| self.accepts(format))?;
            (parameter.read)(format.parameter(parameter.name)?).filter(|it| is_usable(it))
        };
        formats.into_iter().find_map(read).unwrap_or_default()
    }

    /// Puts a decoder configuration into a format of this codec, in place of any other.
    pub(crate) fn describe(&self, configuration: &[u8], format: &mut Format) {
        if let Some(parameter) = self.configuration.as_ref().filter(|_| self.accepts(format)) {
            let ours = format!("{}={}", parameter.name, (parameter.write)(configuration));
            let is_other = |text: &&str| {
                let name = text.split('=').next().unwrap_or_default().trim();
                !name.is_empty() && !name.eq_ignore_ascii_case(parameter.name)
            };
            let others = format.fmtp.iter().flat_map(|text| text.split(';'));
            let others = others.map(str::trim).filter(is_other);
            format.fmtp = Some(Vec::from_iter(others.chain([&*ours])).join("; "));
        }
    }
}

fn is_usable(configuration: &[u8]) -> bool {
    (1..=MAX_CONFIGURATION).contains(&configuration.len())
}

/// The decoder configuration that the phone gave with a channel. Empty if there is none.
pub(crate) fn incoming_configuration(session: &Session, channel: LogicalChannel) -> &[u8] {
    let given = session.incoming_configuration(channel);
    if is_usable(given) { given } else { &[] }
}

/// The decoder configuration of each codec that has one in these formats.
pub(crate) fn configurations(formats: &[Format]) -> Vec<(Codec, Vec<u8>)> {
    let all = CODECS
        .iter()
        .map(|it| (it.codec, it.configuration(formats)));
    all.filter(|(_, octets)| !octets.is_empty()).collect()
}

pub(crate) fn find(codec: Codec) -> Option<&'static Carried> {
    CODECS.iter().find(|carried| carried.codec == codec)
}

pub(crate) fn for_format(format: &Format) -> Option<&'static Carried> {
    CODECS.iter().find(|carried| carried.accepts(format))
}

/// The law of a format that is G.711, which lines carry and tones are made in.
pub(crate) fn law(format: &Format) -> Option<Law> {
    let found = G711.iter().find(|(_, name, _)| format.is(name));
    found.map(|(law, ..)| *law)
}

/// Whether a format accompanies a codec, and is no alternative to it.
pub(crate) fn is_companion(format: &Format) -> bool {
    format.is(TELEPHONE_EVENT) || format.is("CN")
}

pub(crate) fn names() -> Vec<&'static str> {
    CODECS.iter().map(|carried| carried.codec.name()).collect()
}

pub(crate) fn default_formats(kind: &MediaKind) -> Vec<Format> {
    let of_kind = |carried: &&Carried| match carried.codec.medium() {
        Medium::Audio => *kind == MediaKind::Audio,
        Medium::Video => *kind == MediaKind::Video,
    };
    let g711 = G711.iter().filter(|_| *kind == MediaKind::Audio);
    let g711 = g711.map(|(_, name, number)| Format::new(*number, name, voice::SAMPLE_RATE));
    let carried = CODECS.iter().filter(of_kind);
    g711.chain(carried.map(|carried| (carried.default_format)()))
        .collect()
}

/// The codecs to offer a phone: those that the controller listed, or else all.
pub(crate) fn offer(listed: &[Format]) -> Vec<Codec> {
    let mut offer = Vec::new();
    for carried in listed.iter().filter_map(for_format) {
        if !offer.contains(&carried.codec) {
            offer.push(carried.codec);
        }
    }
    if listed.is_empty() {
        offer.extend(CODECS.iter().map(|carried| carried.codec));
    }
    offer
}

/// Whether packets of one format can be relayed as the other, with only their number changed.
pub(crate) fn same(one: &Format, other: &Format) -> bool {
    match (for_format(one), for_format(other), one.name()) {
        (Some(a), Some(b), _) => a.codec == b.codec && (a.same_payload)(one, other),
        (None, None, Some(name)) => other.is(name) && one.clock_rate() == other.clock_rate(),
        (None, None, None) => one.id == other.id,
        _ => false,
    }
}
