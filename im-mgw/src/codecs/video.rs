//! What the video codecs share: finding where pictures end on the way to RTP, and giving up
//! gracefully on the way to the circuit.

mod budget;

use std::time::{Duration, Instant};

use rtp_media::{Continuity, Packet, Released};

use super::{Circuit, Emit, Malformed, Refusal, ToCircuit, ToRtp};
use crate::scratch;

pub(crate) use budget::{Budget, Coding};

pub(crate) const CLOCK_RATE: u32 = 90_000;
/// Of bitstream in a packet. With all headers it fits the smallest IPv6 MTU.
pub(super) const MAX_PIECE: usize = 1_200;
/// Of what must be whole before it is passed on: an H.264 NAL unit or an H.261 picture. It is
/// 4 s of the bearer, and a larger one is dropped.
pub(super) const MAX_UNIT: usize = 32 * 1024;
/// A channel that has been idle this long has finished its picture.
pub(super) const END_OF_PICTURE: Duration = Duration::from_millis(60);
/// Nothing is held longer than this, even while the next SDU is half there.
const MAX_HOLD: Duration = Duration::from_secs(1);
/// Of headers that wait for their picture. Any more take their place.
const MAX_HEADERS: usize = 2 * 1024;
/// This many octets tell what a start code begins, in every codec.
const LOOK_AHEAD: usize = 6;

/// The end of the first piece of some bitstream.
pub(super) struct Cut {
    pub(super) end: usize,
    /// Where the next piece begins: `end`, unless the two share an octet.
    pub(super) next: usize,
    pub(super) ends_picture: bool,
}

impl Cut {
    pub(super) fn at(end: usize, ends_picture: bool) -> Self {
        Self {
            end,
            next: end,
            ends_picture,
        }
    }
}

/// A codec's part in sending RTP.
pub(super) trait Packer: Send {
    fn begins_picture(bitstream: &[u8]) -> bool;

    /// Whether a piece holds the start of an intra picture.
    fn is_intra(piece: &[u8]) -> bool;

    /// Whether what is held can end a picture, as headers alone cannot.
    fn is_whole(_held: &[u8]) -> bool {
        true
    }

    /// Where the first piece ends, once that is known. No start code before `searched` ends it.
    fn cut(&mut self, held: &[u8], searched: usize) -> Option<Cut>;

    fn write(&mut self, piece: &[u8], ends_picture: bool, arrival: Instant, emit: Emit);
}

/// The last packet of a picture takes the marker bit, but H.223 does not say which SDU is the
/// last. So the newest piece is held until the next picture begins or the channel falls idle.
pub(super) struct Packetiser<P> {
    packer: P,
    held: Vec<u8>,
    /// Of the first and the last SDU in `held`.
    arrivals: Option<(Instant, Instant)>,
    /// The receiver has had an intra picture and everything since.
    in_step: bool,
}

impl<P: Packer> Packetiser<P> {
    pub(super) fn new(packer: P) -> Self {
        Self {
            packer,
            held: Vec::new(),
            arrivals: None,
            in_step: false,
        }
    }

    fn release(&mut self, ends_picture: bool, emit: Emit) {
        if let Some((arrival, _)) = self.arrivals.take().filter(|_| !self.held.is_empty()) {
            self.in_step |= P::is_intra(&self.held);
            self.packer.write(&self.held, ends_picture, arrival, emit);
            self.held.clear();
        }
    }
}

impl<P: Packer> ToRtp for Packetiser<P> {
    fn handle_sdu(&mut self, sdu: &[u8], now: Instant, emit: Emit) -> Result<(), Refusal> {
        let mut searched = self.held.len().saturating_sub(LOOK_AHEAD);
        let mut arrival = self.arrivals.map_or(now, |(first, _)| first);
        self.held.extend_from_slice(sdu);
        let mut sent = 0;
        while let Some(cut) = self.packer.cut(&self.held[sent..], searched) {
            let piece = &self.held[sent..sent + cut.end];
            self.in_step |= P::is_intra(piece);
            self.packer.write(piece, cut.ends_picture, arrival, emit);
            (sent, searched, arrival) = (sent + cut.next, 0, now);
        }
        self.held.drain(..sent);
        self.arrivals = Some((arrival, now));
        if self.held.len() > MAX_UNIT {
            self.held.clear();
            (self.arrivals, self.in_step) = (None, false);
            return Err(Malformed::Oversized.into());
        }
        Ok(())
    }

    fn handle_loss(&mut self, emit: Emit) {
        self.release(false, emit);
        self.in_step = false;
    }

    fn handle_tick(&mut self, next: &[u8], now: Instant, emit: Emit) {
        let patience = if next.is_empty() {
            END_OF_PICTURE
        } else {
            MAX_HOLD
        };
        let is_overdue = |(_, last)| now - last >= patience;
        let has_ended = P::begins_picture(next) || self.arrivals.is_some_and(is_overdue);
        if has_ended && P::is_whole(&self.held) {
            self.release(true, emit);
        }
    }

    fn flush(&mut self, emit: Emit) {
        self.release(true, emit);
    }

    fn needs_intra(&self) -> bool {
        !self.in_step && !P::is_intra(&self.held)
    }
}

/// How a packet's bitstream begins, from the least to the most use to a decoder that is lost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Start {
    #[default]
    Anywhere,
    /// At a start code or a resynchronisation marker.
    Segment,
    Picture,
}

/// A codec's part in receiving RTP.
pub(super) trait Unpacker: Send {
    /// Appends a packet's bitstream.
    fn unpack(&mut self, packet: &Packet, bitstream: &mut Vec<u8>) -> Result<Start, Malformed>;

    /// Of the picture that `bitstream` begins. `None` if it has only the headers before one.
    fn coding(bitstream: &[u8]) -> Option<Coding>;

    fn budget() -> Budget {
        Budget::new()
    }

    /// The packet before the next is missing.
    fn handle_loss(&mut self) {}

    /// Whether bitstream brings a decoder configuration of its own.
    fn is_configured(_bitstream: &[u8]) -> bool {
        false
    }

    /// Cuts bitstream into SDUs.
    fn sdus(bitstream: &[u8], max_octets: usize) -> impl Iterator<Item = &[u8]> {
        bitstream.chunks(max_octets)
    }
}

pub(super) struct Depacketiser<U> {
    unpacker: U,
    budget: Budget,
    /// Until it has gone in band, before the first picture.
    configuration: Vec<u8>,
    /// Packets are dropped until one begins this well: the decoder could make nothing of them.
    awaited: Start,
    /// Those that came while a picture might be dropped. They share their picture's fate.
    headers: Vec<u8>,
}

impl<U: Unpacker> Depacketiser<U> {
    pub(super) fn new(unpacker: U, configuration: &[u8]) -> Self {
        Self {
            unpacker,
            configuration: configuration.to_vec(),
            budget: U::budget(),
            headers: Vec::new(),
            awaited: Start::Anywhere,
        }
    }

    fn handle_loss(&mut self) {
        self.unpacker.handle_loss();
        self.awaited = self.awaited.max(Start::Segment);
    }

    /// Whether the bitstream, which begins a picture, goes now.
    fn admit(&mut self, bitstream: &mut Vec<u8>, queued: usize) -> Result<bool, Refusal> {
        self.awaited = Start::Picture;
        match U::coding(bitstream) {
            Some(coding) if !self.budget.admits(coding, queued) => {
                self.headers.clear();
                return Err(Refusal::Overflow);
            }
            None if !self.budget.admits_any(queued) => {
                if self.headers.len() + bitstream.len() > MAX_HEADERS {
                    self.headers.clear();
                }
                self.headers.extend_from_slice(bitstream);
                return Ok(false);
            }
            _ => {}
        }
        bitstream.splice(..0, self.headers.drain(..));
        let configuration = std::mem::take(&mut self.configuration);
        if !configuration.is_empty() && !U::is_configured(bitstream) {
            bitstream.splice(..0, configuration);
        }
        Ok(true)
    }

    fn pass(
        &mut self,
        packet: &Packet,
        bitstream: &mut Vec<u8>,
        circuit: &mut dyn Circuit,
    ) -> Result<(), Refusal> {
        let start = self.unpacker.unpack(packet, bitstream);
        let start = start.inspect_err(|_| self.handle_loss())?;
        self.budget.observe(circuit.queued());
        if start < self.awaited
            || start == Start::Picture && !self.admit(bitstream, circuit.queued())?
        {
            return Ok(());
        }
        self.awaited = Start::Anywhere;
        U::sdus(bitstream, circuit.max_sdu().max(1))
            .try_for_each(|sdu| circuit.send(sdu))
            .inspect_err(|_| {
                self.awaited = Start::Picture;
                self.budget.handle_drop();
            })
    }
}

impl<U: Unpacker> ToCircuit for Depacketiser<U> {
    fn handle_packet(
        &mut self,
        released: &Released,
        circuit: &mut dyn Circuit,
    ) -> Result<(), Refusal> {
        if matches!(released.continuity, Continuity::Missing(_)) {
            self.handle_loss();
        }
        scratch::lend(|bitstream| self.pass(&released.packet, bitstream, circuit))
    }

    fn handle_tick(&mut self, circuit: &mut dyn Circuit) -> Result<(), Refusal> {
        self.budget.handle_tick(circuit.queued());
        Ok(())
    }
}

/// The offset of each `00 00 01` from `from` on, with what follows it. MPEG-4 Visual and H.264
/// both begin their start codes so.
pub(super) fn prefixes(bitstream: &[u8], from: usize) -> impl Iterator<Item = (usize, &[u8])> {
    let windows = bitstream.windows(3).enumerate().skip(from);
    let found = windows.filter(|(_, window)| *window == [0, 0, 1]);
    found.map(|(offset, _)| (offset, &bitstream[offset + 3..]))
}
