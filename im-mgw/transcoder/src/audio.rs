//! One audio stream, by way of linear samples.

use rtp_media::amr::{Frame, read_if2};
use transcoding::Form;
use voice::Law;

use crate::opencore::{Decoder, Encoder};

/// One end of a stream.
enum Coding<Amr> {
    Amr(Amr),
    G711(Law),
}

impl<Amr> Coding<Amr> {
    fn new(form: Form, amr: impl FnOnce() -> Option<Amr>) -> Option<Self> {
        match form {
            Form::Amr => amr().map(Self::Amr),
            Form::Pcma => Some(Self::G711(Law::A)),
            Form::Pcmu => Some(Self::G711(Law::Mu)),
            Form::H263 | Form::Mpeg4 | Form::H264 | Form::Still => None,
        }
    }
}

/// An audio stream.
pub struct Audio {
    from: Coding<Decoder>,
    to: Coding<Encoder>,
    /// Less than a frame, between calls.
    samples: Vec<i16>,
    coded: Vec<u8>,
}

impl Audio {
    /// A stream, if both forms are audio.
    pub fn new(from: Form, to: Form, bit_rate: u32) -> Option<Self> {
        Some(Self {
            from: Coding::new(from, Decoder::new)?,
            to: Coding::new(to, || Encoder::new(bit_rate))?,
            samples: Vec::new(),
            coded: Vec::new(),
        })
    }

    /// Takes sound, and emits each 20 ms that it completes. AMR that cannot be read is concealed.
    pub fn push(&mut self, octets: &[u8], mut emit: impl FnMut(&[u8])) {
        match &mut self.from {
            Coding::Amr(decoder) => {
                let frame = read_if2(octets).next().and_then(Result::ok);
                self.samples
                    .extend(decoder.decode(&frame.unwrap_or(Frame::NO_DATA)));
            }
            Coding::G711(law) => self.samples.extend(octets.iter().map(|it| law.decode(*it))),
        }
        let (frames, rest) = self.samples.as_chunks();
        let used = self.samples.len() - rest.len();
        for sound in frames {
            self.coded.clear();
            match &mut self.to {
                Coding::Amr(encoder) => encoder
                    .encode(*sound)
                    .unwrap_or(Frame::NO_DATA)
                    .append_if2(&mut self.coded),
                Coding::G711(law) => self.coded.extend(sound.map(|it| law.encode(it))),
            }
            emit(&self.coded);
        }
        self.samples.drain(..used);
    }
}
