//! The SIP phone's media, free of I/O: its SDP, the RTP that it sends, and what it makes of the
//! RTP that it gets.

use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use anyhow::Context;
use rtp_media::amr::{self, Packing, Payload};
use rtp_media::h263::{self, Fragment};
use rtp_media::{JitterBuffer, Packet, Sender};
use sdp::{Description, Format, MediaKind, Port};

use crate::clip::{Clip, Piece, Player};

const MAX_PAYLOAD: usize = 1_200;
const REORDER_TIME: Duration = Duration::from_millis(100);

/// A phone's two RTP streams.
pub struct Media {
    address: IpAddr,
    player: Player,
    /// Audio, then perhaps video.
    streams: Vec<Stream>,
    received: Clip,
}

struct Stream {
    kind: MediaKind,
    port: u16,
    format: Format,
    /// Where to send, and in which format, once both sides have agreed on the stream.
    remote: Option<(SocketAddr, Format)>,
    sender: Sender,
    buffer: JitterBuffer,
}

/// An RTP packet to send.
#[derive(Clone, Debug)]
pub struct Datagram {
    /// The local port to send it from.
    pub port: u16,
    /// Where it goes.
    pub to: SocketAddr,
    /// The whole packet.
    pub octets: Vec<u8>,
}

fn packing(format: &Format) -> Packing {
    match format.parameter("octet-align") {
        Some("1") => Packing::OctetAligned,
        _ => Packing::BandwidthEfficient,
    }
}

impl Stream {
    fn new(kind: MediaKind, port: u16, format: Format) -> Self {
        Self {
            kind,
            port,
            format,
            remote: None,
            sender: Sender::new(port.into(), port, 0),
            buffer: JitterBuffer::new(REORDER_TIME),
        }
    }

    fn section(&self) -> sdp::Media {
        sdp::Media::rtp(
            self.kind.clone(),
            Port::Number(self.port),
            [self.format.clone()],
        )
    }

    /// Takes the other side's section if it has our codec, in our packing where there is a choice.
    fn agree(&mut self, description: &Description, theirs: &sdp::Media) -> bool {
        if theirs.kind != self.kind || self.remote.is_some() {
            return false;
        }
        let name = self.format.name().unwrap_or_default();
        let candidates = theirs.formats.iter().filter(|format| format.is(name));
        let best = candidates.min_by_key(|format| packing(format) != packing(&self.format));
        self.remote = description.address_of(theirs).zip(best.cloned());
        self.remote.is_some()
    }

    fn packet(&mut self, marker: bool, time: Duration, payload: &[u8]) -> Option<Datagram> {
        let (to, format) = self.remote.as_ref()?;
        let ticks = time.as_micros() * u128::from(format.clock_rate()?) / 1_000_000;
        let mut octets = Vec::new();
        (self.sender).write(
            format.payload_type()?,
            marker,
            ticks as u32,
            payload,
            &mut octets,
        );
        Some(Datagram {
            port: self.port,
            to: *to,
            octets,
        })
    }
}

impl Media {
    /// Media at these ports of `address`. Without a video port it is an audio phone.
    pub fn new(
        address: IpAddr,
        audio_port: u16,
        video_port: Option<u16>,
        packing: Packing,
        player: Player,
    ) -> Self {
        let amr = Format::new(97, "AMR", amr::CLOCK_RATE);
        let amr = match packing {
            Packing::OctetAligned => amr.with_parameters("octet-align=1"),
            Packing::BandwidthEfficient => amr,
        };
        let h263 = Format::new(96, "H263-1998", h263::CLOCK_RATE).with_parameters("QCIF=2");
        let mut streams = vec![Stream::new(MediaKind::Audio, audio_port, amr)];
        streams.extend(video_port.map(|port| Stream::new(MediaKind::Video, port, h263)));
        Self {
            address,
            player,
            streams,
            received: Clip::default(),
        }
    }

    /// The SDP offer.
    pub fn offer(&self) -> String {
        self.description(self.streams.iter().map(Stream::section))
    }

    fn description(&self, sections: impl IntoIterator<Item = sdp::Media>) -> String {
        let session = Description::session(1, 1, self.address);
        sections
            .into_iter()
            .fold(session, Description::with_media)
            .to_string()
    }

    /// Takes the other side's offer or answer, and gives what would answer it.
    pub fn agree(&mut self, sdp: &str) -> anyhow::Result<String> {
        let description = Description::parse(sdp).context("the other side's SDP is not valid")?;
        let mut sections = Vec::new();
        for theirs in &description.media {
            let agreed = (self.streams.iter_mut()).find_map(|stream| {
                stream.agree(&description, theirs).then_some(())?;
                stream.format = stream.remote.clone()?.1;
                Some(stream.section())
            });
            sections.push(agreed.unwrap_or_else(|| theirs.refused()));
        }
        let any = self.streams.iter().any(|stream| stream.remote.is_some());
        anyhow::ensure!(any, "the other side has neither AMR nor H263-1998");
        Ok(self.description(sections))
    }

    /// Begins to play at `at`.
    pub fn start(&mut self, at: Instant) {
        self.player.start(at);
    }

    /// Takes a datagram that came to `port`.
    pub fn handle_datagram(&mut self, port: u16, octets: &[u8], now: Instant) {
        let stream = self.streams.iter_mut().find(|stream| stream.port == port);
        if let Some((stream, packet)) = stream.zip(Packet::parse(octets).ok()) {
            stream.buffer.push(&packet, now);
        }
    }

    /// Records what has arrived, and gives the packets that are due.
    pub fn handle_tick(&mut self, now: Instant) -> Vec<Datagram> {
        self.record(now);
        let (mut datagrams, mut payload) = (Vec::new(), Vec::new());
        while let Some((time, piece)) = self.player.poll(now) {
            match (piece, self.streams.as_mut_slice()) {
                (Piece::Audio(frame), [audio, ..]) => {
                    amr::write_payload(packing(&audio.format), None, &[frame], &mut payload);
                    datagrams.extend(audio.packet(time.is_zero(), time, &payload));
                }
                (Piece::Picture(picture), [_, video]) => {
                    let mut fragments = h263::packetise(&picture, MAX_PAYLOAD).peekable();
                    while let Some(fragment) = fragments.next() {
                        fragment.write_payload(&mut payload);
                        datagrams.extend(video.packet(fragments.peek().is_none(), time, &payload));
                    }
                }
                _ => {}
            }
        }
        datagrams
    }

    fn record(&mut self, now: Instant) {
        for stream in &mut self.streams {
            while let Some(released) = stream.buffer.pop(now) {
                let Packet {
                    payload_type,
                    payload,
                    ..
                } = released.packet;
                if stream.format.payload_type() != Some(payload_type) {
                    continue;
                }
                if stream.kind == MediaKind::Audio {
                    let frames = Payload::parse(payload, packing(&stream.format));
                    let frames = frames.iter().flat_map(Payload::frames);
                    frames.for_each(|frame| self.received.record_audio(frame));
                } else if let Ok(fragment) = Fragment::parse(payload) {
                    let mut bitstream = Vec::new();
                    fragment.append_bitstream(&mut bitstream);
                    self.received.record_video(&bitstream);
                }
            }
        }
    }

    /// All that has arrived by `now`.
    pub fn into_received(mut self, now: Instant) -> Clip {
        self.record(now + REORDER_TIME);
        self.received
    }
}
