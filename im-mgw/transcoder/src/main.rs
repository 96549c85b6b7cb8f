//! The gateway's transcoder, a process of its own so that a codec's fault ends no call.
//!
//! It reads [`Message`]s on standard input, hands them to [`Streams`], and writes the answers on
//! standard output until its input ends.

mod audio;
mod budget;
mod libav;
mod opencore;
mod picture;
mod streams;
mod video;

use std::io::{self, BufRead, Write};
use std::process::ExitCode;

use transcoding::Message;

use crate::streams::Streams;

const USAGE: &str = "Usage: im-mgw-transcoder [--version]
Transcodes audio and video for im-mgw, which starts it and talks to it on standard input and output.";

fn main() -> ExitCode {
    let argument = std::env::args_os().nth(1);
    let mut output = io::stdout().lock();
    let outcome = match argument.as_ref().map(|it| it.to_str()) {
        None => serve(io::stdin().lock(), output),
        Some(Some("--version" | "-V")) => {
            writeln!(output, "im-mgw-transcoder {}", env!("CARGO_PKG_VERSION"))
        }
        Some(Some("--help" | "-h")) => writeln!(output, "{USAGE}"),
        Some(_) => {
            eprintln!("{USAGE}");
            return ExitCode::from(2);
        }
    };
    match outcome {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            eprintln!("im-mgw-transcoder: {error}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

/// Holds no more input than one message and one read.
fn serve(mut input: impl BufRead, mut output: impl Write) -> io::Result<()> {
    let mut streams = Streams::default();
    let (mut pending, mut answers) = (Vec::new(), Vec::new());
    loop {
        let read = input.fill_buf()?;
        let size = read.len();
        if size == 0 {
            return Ok(());
        }
        pending.extend(read);
        input.consume(size);
        let mut rest = pending.as_slice();
        while let Some(message) = Message::read(&mut rest).map_err(io::Error::other)? {
            streams.handle(message, &mut answers);
        }
        pending.drain(..pending.len() - rest.len());
        output.write_all(&answers)?;
        output.flush()?;
        answers.clear();
    }
}
