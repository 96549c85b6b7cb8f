//! The 3G phone's sound, coded and decoded by `im-mgw-transcoder`, since `mnlab` links no codec.

use std::io::{Seek, Write};
use std::process::Command;

use anyhow::{Context, ensure};
use rtp_media::amr;
use transcoding::{Form, Message, StreamId};
use voice::{Frame, Law};

use crate::daemon::program;

const MISSING: &str = "the 3G phone of a conference needs im-mgw-transcoder beside mnlab: run \
    deploy/demo --scenario conference, which builds it, or see docs/transcoding.md";

pub(super) fn encode(sound: impl Iterator<Item = Frame>) -> anyhow::Result<Vec<amr::Frame>> {
    let frames = sound.map(|frame| frame.map(|sample| Law::A.encode(sample)).to_vec());
    let coded = transcode(Form::Pcma, Form::Amr, frames)?;
    Ok((coded.iter().flat_map(|sdu| amr::read_if2(sdu).flatten())).collect())
}

/// Gives A-law.
pub(super) fn decode(frames: &[amr::Frame]) -> anyhow::Result<Vec<u8>> {
    let sdus = frames.iter().map(|frame| {
        let mut sdu = Vec::new();
        frame.append_if2(&mut sdu);
        sdu
    });
    Ok(transcode(Form::Amr, Form::Pcma, sdus)?.concat())
}

fn transcode(
    from: Form,
    to: Form,
    frames: impl Iterator<Item = Vec<u8>>,
) -> anyhow::Result<Vec<Vec<u8>>> {
    let (stream, bit_rate, mut messages) = (StreamId(1), 12_200, Vec::new());
    let open = Message::Open {
        stream,
        from,
        to,
        bit_rate,
    };
    open.write(&mut messages);
    for (time, octets) in (0..).step_by(20).zip(frames) {
        let media = Message::Media {
            stream,
            time,
            ends_picture: false,
            octets: &octets,
        };
        media.write(&mut messages);
    }
    // With two pipes, each process could wait for the other to read.
    let mut input = tempfile::tempfile()?;
    input.write_all(&messages)?;
    input.rewind()?;
    let mut transcoder = Command::new(program("im-mgw-transcoder"));
    let output = transcoder.stdin(input).output().context(MISSING)?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{MISSING}: {}", complaint.trim());
    let (mut rest, mut coded) = (output.stdout.as_slice(), Vec::new());
    while let Some(message) = Message::read(&mut rest)? {
        if let Message::Media { octets, .. } = message {
            coded.push(octets.to_vec());
        }
    }
    Ok(coded)
}
