//! `mnlab demux`: one direction of a recorded bearer, split into H.245 messages and media.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs::File;
use std::io::{BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use h324::{Codec, Media, Monitor};
use rtp_media::amr;

use crate::clip::make_folder;

/// One tick of the bearer, so that the monitor's queues never fill.
const CHUNK: usize = 160;
/// A call has two channels in each direction. More than this is no call.
const MAX_FILES: usize = 64;

/// The arguments of `mnlab demux`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// The raw 64 kbit/s stream of one direction, at any H.223 level and in either bit order
    file: PathBuf,

    /// Where to write h245.tsv (name, TAB, hex) and a file such as lcN.amr or lcN.h263 for each channel
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

struct Output {
    path: PathBuf,
    file: BufWriter<File>,
    items: usize,
    damaged: usize,
}

impl Output {
    fn create(folder: &Path, name: &str) -> anyhow::Result<Self> {
        let path = folder.join(name);
        let file =
            File::create(&path).with_context(|| format!("cannot write {}", path.display()))?;
        Ok(Self {
            path,
            file: BufWriter::new(file),
            items: 0,
            damaged: 0,
        })
    }

    fn write(&mut self, octets: &[u8]) -> anyhow::Result<()> {
        let written = self.file.write_all(octets);
        written.with_context(|| format!("cannot write {}", self.path.display()))
    }

    fn write_media(&mut self, media: &Media) -> anyhow::Result<()> {
        let octets = match media.codec {
            _ if media.damaged => None,
            Codec::Amr => amr_as_stored(media.payload),
            _ => Some(media.payload.to_vec()),
        };
        match octets {
            Some(_) => self.items += 1,
            None => self.damaged += 1,
        }
        self.write(&octets.unwrap_or_default())
    }

    fn finish(mut self, what: &str) -> anyhow::Result<()> {
        let path = self.path.display();
        self.file
            .flush()
            .with_context(|| format!("cannot write {path}"))?;
        match self.damaged {
            0 => println!("{path}: {} {what}", self.items),
            damaged => println!(
                "{path}: {} {what}, {damaged} more damaged and left out",
                self.items
            ),
        }
        Ok(())
    }
}

fn amr_as_stored(sdu: &[u8]) -> Option<Vec<u8>> {
    let mut stored = Vec::new();
    for frame in amr::read_if2(sdu) {
        frame.ok()?.append_storage(&mut stored);
    }
    Some(stored)
}

/// The ending of a codec's file, and what the file begins with.
fn file_form(codec: Codec) -> (&'static str, &'static [u8]) {
    match codec {
        Codec::Amr => ("amr", amr::STORAGE_MAGIC),
        Codec::H263 => ("h263", b""),
        Codec::Mpeg4 => ("m4v", b""),
        Codec::AmrWb => ("if2", b""),
        Codec::G7231 => ("g723", b""),
        Codec::H261 => ("h261", b""),
        Codec::H264 => ("h264", b""),
    }
}

/// Runs `mnlab demux`.
pub fn run(Arguments { file, out }: &Arguments) -> anyhow::Result<()> {
    let unreadable = || format!("cannot read {}", file.display());
    let mut input = std::io::BufReader::new(File::open(file).with_context(unreadable)?);
    make_folder(out)?;
    let mut messages = Output::create(out, "h245.tsv")?;
    let mut channels = BTreeMap::new();
    let mut monitor = Monitor::new();
    let mut chunk = [0; CHUNK];
    while let length @ 1.. = input.read(&mut chunk).with_context(unreadable)? {
        monitor.handle_bearer(&chunk[..length]);
        while let Some(message) = monitor.poll_message() {
            messages.write(
                format!("{}\t{}\n", message.name, hex::encode(&message.octets)).as_bytes(),
            )?;
            messages.items += 1;
        }
        while let Some(media) = monitor.poll_media() {
            let (ending, start) = file_form(media.codec);
            ensure!(
                channels.len() <= MAX_FILES,
                "the stream opens over {MAX_FILES} channels"
            );
            let output = match channels.entry((media.channel.0, ending)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => {
                    let mut output = Output::create(out, &format!("lc{}.{ending}", media.channel))?;
                    output.write(start)?;
                    new.insert(output)
                }
            };
            output.write_media(&media)?;
        }
    }
    let statistics = monitor.statistics();
    ensure!(
        statistics.pdus_received + statistics.stuffing_received > 0,
        "{} holds no H.223 at any level, in either bit order",
        file.display()
    );
    println!("{}: H.223 {}", file.display(), monitor.framing());
    messages.finish("messages")?;
    channels
        .into_values()
        .try_for_each(|output| output.finish("SDUs"))
}
