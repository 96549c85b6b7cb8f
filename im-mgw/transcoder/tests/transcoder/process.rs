//! Running the transcoder, and ffmpeg.

use std::io::{Seek, Write};
use std::process::{Command, Output};

use transcoding::{Form, Message, StreamId};

pub const STREAM: StreamId = StreamId(7);
const PROGRAM: &str = env!("CARGO_BIN_EXE_im-mgw-transcoder");

/// What the transcoder said.
#[derive(Default)]
pub struct Answers {
    pub media: Vec<(u32, Vec<u8>)>,
    pub intra_requests: usize,
}

impl Answers {
    pub fn joined(&self) -> Vec<u8> {
        self.media.iter().flat_map(|it| it.1.clone()).collect()
    }
}

/// Runs a command that must succeed.
pub fn run(command: &mut Command, input: &[u8]) -> Output {
    let mut file = tempfile::tempfile().expect("a scratch file");
    file.write_all(input)
        .and_then(|()| file.rewind())
        .expect("room for the input");
    let output = command
        .stdin(file)
        .output()
        .expect("the program; tests/run installs it");
    assert!(
        output.status.success(),
        "{command:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    output
}

/// What ffmpeg makes of the input, without a complaint.
pub fn ffmpeg(arguments: &str, input: &[u8]) -> Vec<u8> {
    let mut ffmpeg = Command::new("ffmpeg");
    let output = run(
        ffmpeg
            .args(["-v", "error"])
            .args(arguments.split(' '))
            .arg("-"),
        input,
    );
    assert_eq!(String::from_utf8_lossy(&output.stderr), "", "{arguments}");
    output.stdout
}

pub fn media(time: u32, octets: &[u8], ends_picture: bool) -> Message<'_> {
    Message::Media {
        stream: STREAM,
        time,
        ends_picture,
        octets,
    }
}

/// Opens a stream and sends the messages. The transcoder must still answer after them.
pub fn transcode<'a>(
    from: Form,
    to: Form,
    bit_rate: u32,
    messages: impl IntoIterator<Item = Message<'a>>,
) -> Answers {
    let open = Message::Open {
        stream: STREAM,
        from,
        to,
        bit_rate,
    };
    let mut input = Vec::new();
    for message in [open].into_iter().chain(messages).chain([Message::Ping]) {
        message.write(&mut input);
    }
    let output = run(&mut Command::new(PROGRAM), &input).stdout;
    let (mut rest, mut answers) = (output.as_slice(), Answers::default());
    loop {
        match Message::read(&mut rest) {
            Ok(Some(Message::Media { time, octets, .. })) => {
                answers.media.push((time, octets.to_vec()))
            }
            Ok(Some(Message::Intra(STREAM))) => answers.intra_requests += 1,
            Ok(Some(Message::Ping)) => return answers,
            other => panic!("unexpected answer {other:?}"),
        }
    }
}

#[test]
fn it_tells_its_version() {
    let output = run(Command::new(PROGRAM).arg("--version"), &[]).stdout;
    assert!(output.starts_with(b"im-mgw-transcoder 0."));
}

#[test]
fn streams_beyond_the_limit_are_refused_until_one_closes() {
    let open = |id| Message::Open {
        stream: StreamId(id),
        from: Form::Pcma,
        to: Form::Pcmu,
        bit_rate: 64_000,
    };
    let others = [Message::Close(STREAM)]
        .into_iter()
        .chain((100..1124).map(open));
    let attempt = |time| [open(STREAM.0), media(time, &[0; 160], false)];
    let messages = others
        .chain(attempt(1))
        .chain([Message::Close(StreamId(100))])
        .chain(attempt(2));
    let answers = transcode(Form::Pcma, Form::Pcmu, 64_000, messages);
    assert!(matches!(answers.media[..], [(2, _)]));
}
