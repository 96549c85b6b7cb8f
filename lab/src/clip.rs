//! AMR sound and H.263 pictures: what a simulated phone plays, and what it records.

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use rtp_media::amr::{self, Frame};
use rtp_media::h263::{self, PictureHeader};

/// For a file to play, and for each medium of a recording: over two hours at the bearer's rate.
const MAX_OCTETS: usize = 64 << 20;
const MAX_FRAMES: usize = MAX_OCTETS / size_of::<Frame>();
const FRAME_TIME: Duration = Duration::from_millis(20);
/// One step of the temporal reference.
const PICTURE_CLOCK: Duration = Duration::from_nanos(33_366_667);
/// Stands in for a step that is missing, zero or over a second.
const USUAL_STEP: u8 = 3;

/// Sound and pictures.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Clip {
    /// One frame for each 20 ms.
    pub audio: Vec<Frame>,
    /// The raw H.263 bitstream.
    pub video: Vec<u8>,
}

/// The flags that replace a tool's built-in clip.
#[derive(Debug, clap::Args)]
pub(crate) struct ClipFiles {
    /// Play this AMR file instead of the built-in tune
    #[arg(long, value_name = "FILE.amr")]
    audio: Option<PathBuf>,

    /// Play this raw H.263 file (QCIF, about 40 kbit/s) instead of the built-in pattern
    #[arg(long, value_name = "FILE.h263")]
    video: Option<PathBuf>,
}

impl ClipFiles {
    pub(crate) fn over(&self, mut clip: Clip) -> anyhow::Result<Clip> {
        if let Some(path) = &self.audio {
            clip.audio = amr::read_storage(&read(path)?)
                .with_context(|| format!("{} is not an AMR-NB file", path.display()))?;
        }
        if let Some(path) = &self.video {
            clip.video = read(path)?;
            ensure!(
                PictureHeader::parse(&clip.video).is_some(),
                "{} does not begin with an H.263 picture: convert it with ffmpeg -f h263",
                path.display()
            );
        }
        Ok(clip)
    }
}

fn read(path: &Path) -> anyhow::Result<Vec<u8>> {
    let mut octets = Vec::new();
    fs::File::open(path)
        .and_then(|file| file.take(MAX_OCTETS as u64 + 1).read_to_end(&mut octets))
        .with_context(|| format!("cannot read {}", path.display()))?;
    let mebibytes = MAX_OCTETS >> 20;
    ensure!(
        octets.len() <= MAX_OCTETS,
        "{} is over {mebibytes} MiB",
        path.display()
    );
    Ok(octets)
}

impl Clip {
    /// The SIP phone's built-in clip, made by `lab/clip/generate`.
    pub fn sip() -> Self {
        Self::built_in(
            include_bytes!("../clip/sip.amr"),
            include_bytes!("../clip/sip.h263"),
        )
    }

    /// The 3G phone's built-in clip, which looks and sounds different.
    pub fn handset() -> Self {
        Self::built_in(
            include_bytes!("../clip/handset.amr"),
            include_bytes!("../clip/handset.h263"),
        )
    }

    fn built_in(audio: &[u8], video: &[u8]) -> Self {
        Self {
            audio: amr::read_storage(audio).expect("the built-in clips are AMR files"),
            video: video.to_vec(),
        }
    }

    /// Appends a frame, unless the recording is full.
    pub fn record_audio(&mut self, frame: Frame) {
        if self.audio.len() < MAX_FRAMES {
            self.audio.push(frame);
        }
    }

    /// Appends bitstream, unless the recording is full.
    pub fn record_video(&mut self, bitstream: &[u8]) {
        if self.video.len() < MAX_OCTETS {
            self.video.extend_from_slice(bitstream);
        }
    }

    /// How many pictures it has.
    pub fn picture_count(&self) -> usize {
        h263::pictures(&self.video).count()
    }

    /// The sound as an `.amr` file.
    pub fn audio_file(&self) -> Vec<u8> {
        let mut file = amr::STORAGE_MAGIC.to_vec();
        (self.audio.iter()).for_each(|frame| frame.append_storage(&mut file));
        file
    }

    /// Writes `NAME.amr` and `NAME.h263` into `folder`, which is made if need be.
    pub fn save(&self, folder: &Path, name: &str) -> anyhow::Result<()> {
        make_folder(folder)?;
        for (ending, octets) in [("amr", &self.audio_file()), ("h263", &self.video)] {
            let path = folder.join(format!("{name}.{ending}"));
            fs::write(&path, octets).with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(())
    }
}

pub(crate) fn make_folder(folder: &Path) -> anyhow::Result<()> {
    fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))
}

impl std::fmt::Display for Clip {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (frames, pictures) = (self.audio.len(), self.picture_count());
        write!(f, "{frames} AMR frames, {pictures} H.263 pictures")
    }
}

/// One frame or picture.
#[derive(Clone, Debug)]
pub enum Piece {
    /// 20 ms of sound.
    Audio(Frame),
    /// A whole picture.
    Picture(Arc<[u8]>),
}

/// Gives out a clip's pieces, each at its time. Clones share the clip.
#[derive(Clone, Debug)]
pub struct Player {
    schedule: Arc<[(Duration, Piece)]>,
    length: Duration,
    repeats: bool,
    start: Option<Instant>,
    played: usize,
}

impl Player {
    /// A player that waits for [`Player::start`]. With `repeats` it never ends.
    pub fn new(clip: &Clip, repeats: bool) -> Self {
        let mut schedule = Vec::new();
        let mut audio_time = Duration::ZERO;
        for frame in &clip.audio {
            schedule.push((audio_time, Piece::Audio(*frame)));
            audio_time += FRAME_TIME;
        }
        let reference = |picture: &[u8]| Some(PictureHeader::parse(picture)?.temporal_reference);
        let mut video_time = Duration::ZERO;
        let mut pictures = h263::pictures(&clip.video).peekable();
        while let Some(picture) = pictures.next() {
            schedule.push((video_time, Piece::Picture(picture.into())));
            let step = (pictures.peek().and_then(|next| reference(next)))
                .zip(reference(picture))
                .map(|(next, this)| next.wrapping_sub(this))
                .filter(|step| (1..=30).contains(step));
            video_time += PICTURE_CLOCK * step.unwrap_or(USUAL_STEP).into();
        }
        schedule.sort_by_key(|(time, _)| *time);
        Self {
            schedule: schedule.into(),
            length: audio_time.max(video_time),
            repeats,
            start: None,
            played: 0,
        }
    }

    /// How long the clip takes.
    pub fn length(&self) -> Duration {
        self.length
    }

    /// Sets when playing begins, unless that is set already.
    pub fn start(&mut self, at: Instant) {
        self.start.get_or_insert(at);
    }

    /// The next piece that is due, with its time since the start.
    pub fn poll(&mut self, now: Instant) -> Option<(Duration, Piece)> {
        let round = self.played.checked_div(self.schedule.len())?;
        let (time, piece) = &self.schedule[self.played % self.schedule.len()];
        let time = self.length * u32::try_from(round).ok()? + *time;
        if (round > 0 && !self.repeats) || now < self.start? + time {
            return None;
        }
        self.played += 1;
        Some((time, piece.clone()))
    }
}
