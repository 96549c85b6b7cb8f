//! What `im-mgw` and `im-mgw-transcoder` say to each other over a pair of pipes. No I/O.
//!
//! A [`Message`] is its length in four octets, a kind, a stream number and a body, all big-endian.
//! A [`Form`] names what a stream holds before and after transcoding. Both programs come from one
//! build, so the format has no version.

/// The longest body: a large intra picture.
pub const MAX_BODY: usize = 1 << 20;
/// The kind and the stream number.
const HEAD: usize = 5;

/// How media is coded.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Form {
    /// One IF2 frame of 20 ms in each message. An empty message is a lost frame.
    Amr,
    /// G.711 A-law: any number of samples in, 160 out.
    Pcma,
    /// G.711 µ-law, likewise.
    Pcmu,
    /// Bitstream. Output is baseline QCIF, one picture in each message.
    H263,
    /// Bitstream, with its configuration in band. Output likewise, in the Simple profile.
    Mpeg4,
    /// Annex B, with its parameter sets in band. Output likewise, in the Baseline profile.
    H264,
    /// Input only: each message, which is empty, stands for the same test card.
    Still,
}

impl Form {
    const ALL: [Self; 7] = [
        Self::Amr,
        Self::Pcma,
        Self::Pcmu,
        Self::H263,
        Self::Mpeg4,
        Self::H264,
        Self::Still,
    ];

    /// Whether it is sound.
    pub fn is_audio(self) -> bool {
        matches!(self, Self::Amr | Self::Pcma | Self::Pcmu)
    }
}

/// One stream through the transcoder. The gateway chooses the number.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct StreamId(pub u32);

/// One message, either way.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Message<'a> {
    /// To the transcoder: begins a stream, afresh if it is open.
    Open {
        /// The stream.
        stream: StreamId,
        /// What goes in.
        from: Form,
        /// What comes out.
        to: Form,
        /// The most that may come out, in bit/s. For AMR it selects the mode.
        bit_rate: u32,
    },
    /// Media in, or media out.
    Media {
        /// The stream.
        stream: StreamId,
        /// When it reached the gateway, in milliseconds. Output has that of its input.
        time: u32,
        /// Whether a picture is known to end here. Video may also be cut anywhere without it.
        ends_picture: bool,
        /// The media.
        octets: &'a [u8],
    },
    /// To the transcoder: the next picture out is to be intra. From it: it needs one in.
    Intra(StreamId),
    /// To the transcoder: ends a stream.
    Close(StreamId),
    /// The transcoder answers with the same once it has dealt with all before it.
    Ping,
}

/// The pipe holds something that is no message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error(
    "the transcoder's pipe holds no valid message: install im-mgw and im-mgw-transcoder from one build"
)]
pub struct Garbled;

impl<'a> Message<'a> {
    /// Appends the message.
    pub fn write(&self, out: &mut Vec<u8>) {
        let mut put = |kind: u8, stream: StreamId, body: &[&[u8]]| {
            let length = HEAD + body.iter().map(|part| part.len()).sum::<usize>();
            out.extend((length as u32).to_be_bytes());
            out.push(kind);
            out.extend(stream.0.to_be_bytes());
            body.iter().for_each(|part| out.extend(*part));
        };
        match *self {
            Self::Open {
                stream,
                from,
                to,
                bit_rate,
            } => put(
                0,
                stream,
                &[&bit_rate.to_be_bytes(), &[from as u8, to as u8]],
            ),
            Self::Media {
                stream,
                time,
                ends_picture,
                octets,
            } => put(
                1,
                stream,
                &[&time.to_be_bytes(), &[ends_picture.into()], octets],
            ),
            Self::Intra(stream) => put(2, stream, &[]),
            Self::Close(stream) => put(3, stream, &[]),
            Self::Ping => put(4, StreamId(0), &[]),
        }
    }

    /// Takes the first message off `input`, if all of it is there.
    pub fn read(input: &mut &'a [u8]) -> Result<Option<Self>, Garbled> {
        let Some((length, rest)) = input.split_first_chunk() else {
            return Ok(None);
        };
        let length = u32::from_be_bytes(*length) as usize;
        if length > HEAD + MAX_BODY {
            return Err(Garbled);
        }
        let Some((message, rest)) = rest.split_at_checked(length) else {
            return Ok(None);
        };
        *input = rest;
        Self::parse(message).map(Some).ok_or(Garbled)
    }

    fn parse(message: &'a [u8]) -> Option<Self> {
        let (kind, rest) = message.split_first()?;
        let (stream, body) = rest.split_first_chunk()?;
        let stream = StreamId(u32::from_be_bytes(*stream));
        let numbered = body
            .split_first_chunk()
            .map(|(it, rest)| (u32::from_be_bytes(*it), rest));
        let form = |code: u8| Form::ALL.get(usize::from(code)).copied();
        Some(match (kind, numbered) {
            (0, Some((bit_rate, &[from, to]))) => Self::Open {
                stream,
                from: form(from)?,
                to: form(to)?,
                bit_rate,
            },
            (1, Some((time, [ends, octets @ ..]))) => Self::Media {
                stream,
                time,
                ends_picture: *ends != 0,
                octets,
            },
            (2, None) => Self::Intra(stream),
            (3, None) => Self::Close(stream),
            (4, None) => Self::Ping,
            _ => return None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_message_is_read_back_once_all_of_it_has_come() {
        let stream = StreamId(7);
        let opens = Form::ALL.map(|from| Message::Open {
            stream,
            from,
            to: Form::H264,
            bit_rate: 40_000,
        });
        let media = Message::Media {
            stream,
            time: 9,
            ends_picture: true,
            octets: b"picture",
        };
        for message in opens.into_iter().chain([
            media,
            Message::Intra(stream),
            Message::Close(stream),
            Message::Ping,
        ]) {
            let mut octets = Vec::new();
            message.write(&mut octets);
            assert_eq!(Message::read(&mut &octets[..octets.len() - 1]), Ok(None));
            assert_eq!(Message::read(&mut &octets[..]), Ok(Some(message)));
        }
    }

    #[test]
    fn text_is_refused_at_once() {
        assert_eq!(Message::read(&mut &b"usage:"[..]), Err(Garbled));
    }
}
