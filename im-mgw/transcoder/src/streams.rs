//! The open streams, and what each message does to them.

use std::collections::HashMap;

use transcoding::{Form, Message, StreamId};

use crate::audio::Audio;
use crate::video::Video;

/// A stream beyond these is not opened.
const MAX_STREAMS: usize = 1024;

enum Stream {
    Audio(Audio),
    Video(Video),
}

/// Every open stream. Messages for any other are ignored.
#[derive(Default)]
pub struct Streams(HashMap<StreamId, Stream>);

impl Streams {
    /// Acts on a message, and appends the answers.
    pub fn handle(&mut self, message: Message<'_>, out: &mut Vec<u8>) {
        match message {
            Message::Open {
                stream,
                from,
                to,
                bit_rate,
            } => self.open(stream, from, to, bit_rate),
            Message::Media {
                stream,
                time,
                ends_picture,
                octets,
            } => match self.0.get_mut(&stream) {
                Some(Stream::Audio(audio)) => audio.push(octets, |octets| {
                    Message::Media {
                        stream,
                        time,
                        ends_picture: false,
                        octets,
                    }
                    .write(out);
                }),
                Some(Stream::Video(video)) => video.push(stream, time, octets, ends_picture, out),
                None => {}
            },
            Message::Intra(stream) => {
                if let Some(Stream::Video(video)) = self.0.get_mut(&stream) {
                    video.force_intra();
                }
            }
            Message::Close(stream) => drop(self.0.remove(&stream)),
            Message::Ping => message.write(out),
        }
    }

    fn open(&mut self, id: StreamId, from: Form, to: Form, bit_rate: u32) {
        self.0.remove(&id);
        if self.0.len() >= MAX_STREAMS {
            eprintln!(
                "im-mgw-transcoder: stream {} is refused, as {MAX_STREAMS} are open: spread the calls over more gateways",
                id.0
            );
            return;
        }
        let stream = if from.is_audio() {
            Audio::new(from, to, bit_rate).map(Stream::Audio)
        } else {
            Video::new(from, to, bit_rate).map(Stream::Video)
        };
        match stream {
            Some(stream) => drop(self.0.insert(id, stream)),
            None => eprintln!(
                "im-mgw-transcoder: cannot turn {from:?} into {to:?}: check that libavcodec has both codecs"
            ),
        }
    }
}
