//! One video stream: decode, drop, scale, encode.

use transcoding::{Form, Message, StreamId};

use crate::budget::Budget;
use crate::libav::{Codec, Decoder, Encoder};
use crate::picture::Picture;

/// The least time between two requests for an intra picture, in milliseconds.
const REQUEST_INTERVAL: i64 = 1000;
/// A longer pause counts as this long, as MPEG-4 spends a bit on each second of it.
const MAX_PAUSE: i32 = 60_000;

/// A video stream.
pub struct Video {
    /// None for the test card.
    decoder: Option<Decoder>,
    encoder: Encoder,
    to: Codec,
    budget: Budget,
    picture: Box<Picture>,
    coded: Vec<u8>,
    last_time: Option<u32>,
    /// Milliseconds since the first input. It neither wraps nor runs backwards.
    now: i64,
    /// The last H.263 temporal reference, unwrapped.
    tick: i64,
    next_request: i64,
    owes_intra: bool,
}

impl Video {
    /// A stream, if both forms are video and libavcodec has their codecs.
    pub fn new(from: Form, to: Form, bit_rate: u32) -> Option<Self> {
        let to = codec(to)?;
        Some(Self {
            decoder: match from {
                Form::Still => None,
                _ => Some(Decoder::new(codec(from)?)?),
            },
            encoder: Encoder::new(to)?,
            to,
            budget: Budget::new(bit_rate),
            picture: Picture::test_card(),
            coded: Vec::new(),
            last_time: None,
            now: 0,
            tick: -1,
            next_request: 0,
            owes_intra: true,
        })
    }

    /// Makes the next picture out intra.
    pub fn force_intra(&mut self) {
        self.owes_intra = true;
    }

    /// Takes bitstream, and appends the messages that result. Of several pictures that arrive at
    /// one time, all are decoded and the last is coded.
    pub fn push(
        &mut self,
        stream: StreamId,
        time: u32,
        octets: &[u8],
        ends_picture: bool,
        out: &mut Vec<u8>,
    ) {
        let elapsed = time.wrapping_sub(self.last_time.replace(time).unwrap_or(time));
        self.now += i64::from(elapsed.cast_signed().clamp(0, MAX_PAUSE));
        if let Some(decoder) = &mut self.decoder {
            let decoded = decoder.push(octets, ends_picture);
            if decoded.is_damaged() && self.now >= self.next_request {
                self.next_request = self.now + REQUEST_INTERVAL;
                Message::Intra(stream).write(out);
            }
            if !decoded.has_picture() {
                return;
            }
        }
        if self.budget.admits(self.now, self.owes_intra) && self.draw() && self.encode().is_some() {
            Message::Media {
                stream,
                time,
                ends_picture: true,
                octets: &self.coded,
            }
            .write(out);
        }
    }

    fn draw(&mut self) -> bool {
        self.decoder
            .as_mut()
            .is_none_or(|it| it.draw(&mut self.picture))
    }

    /// Codes the picture until it fits. The receiver never sees an attempt that did not, so what
    /// follows one is intra.
    fn encode(&mut self) -> Option<()> {
        loop {
            let forced = std::mem::replace(&mut self.owes_intra, true);
            let quantiser = self.budget.quantiser();
            let intra =
                self.encoder
                    .encode(&self.picture, self.now, quantiser, forced, &mut self.coded)?;
            if self.budget.fits(self.coded.len()) {
                self.budget.spend(self.coded.len(), intra);
                self.owes_intra = false;
                if self.to == Codec::H263 {
                    self.set_temporal_reference();
                }
                return Some(());
            }
            self.budget.coarsen(self.coded.len()).then_some(())?;
        }
    }

    /// libavcodec counts pictures, where H.263 clause 5.1.2 counts periods of 29.97 Hz.
    fn set_temporal_reference(&mut self) {
        self.tick = ((self.now * 30 + 500) / 1001).max(self.tick + 1);
        let reference = self.tick as u8;
        if let [_, _, high, low, ..] = self.coded.as_mut_slice() {
            *high = *high & 0xfc | reference >> 6;
            *low = *low & 0x03 | reference << 2;
        }
    }
}

fn codec(form: Form) -> Option<Codec> {
    match form {
        Form::H263 => Some(Codec::H263),
        Form::Mpeg4 => Some(Codec::Mpeg4),
        Form::H264 => Some(Codec::H264),
        Form::Amr | Form::Pcma | Form::Pcmu | Form::Still => None,
    }
}
