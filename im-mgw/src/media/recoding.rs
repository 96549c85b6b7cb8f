//! The ways to the circuit that lead through the transcoder: from RTP, and from a still picture.

use std::time::{Duration, Instant};

use h324::{Codec, Direction, LogicalChannel, Session};
use rtp_media::{Released, h263};
use sdp::Format;
use transcoding::{Form, StreamId};

use super::transcoder::{Job, Transcoder, VIDEO_RATE_TO_CIRCUIT, rate_to_circuit};
use crate::codecs::{self, Channel, Circuit, Refusal, ToCircuit, transcodable};

/// A bit error spoils a whole SDU, so a picture is cut into ones of at most this size.
const MAX_SDU: usize = 512;
const STILL_INTERVAL: Duration = Duration::from_secs(1);

/// From one RTP format to one channel's codec.
pub(super) struct Recoding {
    pub(super) payload_type: u8,
    pub(super) codec: Codec,
    pub(super) stream: StreamId,
    framing: Box<dyn ToCircuit>,
    unpacked: Unpacked,
}

#[derive(Default)]
struct Unpacked(Vec<u8>);

impl Circuit for Unpacked {
    fn send(&mut self, sdu: &[u8]) -> Result<(), Refusal> {
        self.0.extend(sdu);
        Ok(())
    }

    fn queued(&self) -> usize {
        0
    }

    fn max_sdu(&self) -> usize {
        u16::MAX.into()
    }
}

impl Recoding {
    /// `None` if there is no transcoder, or it cannot do this. `remote` describes what is sent.
    pub(super) fn new(
        format: &Format,
        remote: &[Format],
        codec: Codec,
        transcoder: &mut Transcoder,
        now: Instant,
    ) -> Option<Self> {
        let to = transcodable::form(codec)?;
        let job = Job {
            from: transcodable::partner(to, format)?,
            to,
            bit_rate: rate_to_circuit(to),
            configuration: codecs::for_format(format)
                .map_or(Vec::new(), |it| it.configuration(remote)),
        };
        Some(Self {
            payload_type: format.payload_type()?,
            codec,
            framing: transcodable::depacketiser(format)?,
            unpacked: Unpacked::default(),
            stream: transcoder.open(job, now)?,
        })
    }

    pub(super) fn handle_packet(
        &mut self,
        released: &Released,
        transcoder: &mut Transcoder,
        now: Instant,
    ) -> Result<(), Refusal> {
        self.unpacked.0.clear();
        self.framing.handle_packet(released, &mut self.unpacked)?;
        if !self.unpacked.0.is_empty() {
            transcoder.feed(self.stream, &self.unpacked.0, released.packet.marker, now);
        }
        Ok(())
    }
}

/// Sends the pictures that the transcoder has made. Called once a tick.
///
/// The transcoder keeps to the usual rate, so pictures are dropped here only when the channel has
/// less, as when the phone has lowered it.
pub(super) fn deliver(
    stream: StreamId,
    codec: Codec,
    channel: &mut Channel,
    transcoder: &mut Transcoder,
) -> Result<(), Refusal> {
    let mut outcome = Ok(());
    while let (Some(unit), Some(budget)) = (transcoder.poll(stream), transcoder.budget(stream)) {
        budget.observe(channel.queued());
        let fits =
            transcodable::coding(codec, &unit).is_none_or(|it| budget.admits(it, channel.queued()));
        if !fits || send(&unit, codec, channel).is_err() {
            budget.handle_drop();
            outcome = Err(Refusal::Overflow);
        }
    }
    if let Some(budget) = transcoder.budget(stream) {
        budget.handle_tick(channel.queued());
    }
    outcome.inspect_err(|_| transcoder.force_intra(stream))
}

fn send(unit: &[u8], codec: Codec, channel: &mut Channel) -> Result<(), Refusal> {
    let size = channel.max_sdu().clamp(1, MAX_SDU);
    match codec {
        Codec::H263 => h263::pieces(unit, size).try_for_each(|sdu| channel.send(sdu)),
        _ => unit.chunks(size).try_for_each(|sdu| channel.send(sdu)),
    }
}

/// What a video phone is shown in a call with sound alone.
pub(super) struct Still {
    stream: Option<StreamId>,
    /// The first picture waits one interval, in which the controller may still join a stream.
    due: Instant,
}

impl Still {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            stream: None,
            due: now + STILL_INTERVAL,
        }
    }

    /// Every picture is intra, so the phone never has to ask.
    pub(super) fn handle_tick(
        &mut self,
        session: &mut Session,
        number: LogicalChannel,
        transcoder: &mut Transcoder,
        now: Instant,
    ) -> Option<()> {
        let codec = session.channel_codec(Direction::Out, number)?;
        if now >= self.due {
            self.due = now + STILL_INTERVAL;
            let job = Job {
                from: Form::Still,
                to: transcodable::form(codec)?,
                bit_rate: VIDEO_RATE_TO_CIRCUIT,
                configuration: Vec::new(),
            };
            let open = self.stream.filter(|it| transcoder.is_open(*it));
            self.stream = open.or_else(|| transcoder.open(job, now));
            transcoder.force_intra(self.stream?);
            transcoder.feed(self.stream?, &[], true, now);
        }
        let mut channel = Channel {
            session,
            number,
            octets_sent: 0,
        };
        deliver(self.stream?, codec, &mut channel, transcoder).ok()
    }
}
