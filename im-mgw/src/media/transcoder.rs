//! The worker's side of the transcoder: its streams, and what has come back for each.
//!
//! A stream lives for as long as its user looks at it on every tick, so nobody has to close one.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Instant;

use telemetry::{IntGauge, Registry};
use transcoding::{Form, MAX_BODY, Message, StreamId};

use crate::codecs::transcodable::Budget;

/// In bit/s. Towards the phone, video has what speech and framing leave of the bearer.
const SPEECH_RATE: u32 = 12_200;
pub(super) const VIDEO_RATE_TO_CIRCUIT: u32 = 42_000;
pub(super) const VIDEO_RATE_TO_RTP: u32 = 128_000;
/// The ticks after which a stream that nobody looks at is closed.
const PATIENCE: u8 = 10;
/// The frames or pictures that wait for the next tick. Beyond it the oldest goes.
const MAX_WAITING: usize = 64;

/// The bit rate of what goes to the phone in this form.
pub(super) fn rate_to_circuit(form: Form) -> u32 {
    match form.is_audio() {
        true => SPEECH_RATE,
        false => VIDEO_RATE_TO_CIRCUIT,
    }
}

/// What a stream is for.
pub(super) struct Job {
    pub(super) from: Form,
    pub(super) to: Form,
    /// The most that may come out, in bit/s.
    pub(super) bit_rate: u32,
    /// The source's decoder configuration, which a restarted transcoder needs again.
    pub(super) configuration: Vec<u8>,
}

struct Stream {
    job: Job,
    began: Instant,
    output: VecDeque<Vec<u8>>,
    /// For output that is video to a circuit.
    budget: Budget,
    needs_intra: bool,
    ticks_unseen: u8,
}

pub(super) struct Transcoder {
    is_installed: bool,
    streams: BTreeMap<StreamId, Stream>,
    /// Shared by all workers, so that a leg from another never takes a stream here for its own.
    last_id: Arc<AtomicU32>,
    /// Messages for the process.
    pub(super) outgoing: Vec<u8>,
    gauge: IntGauge,
    /// This worker's share of the gauge.
    counted: i64,
}

impl Transcoder {
    pub(super) fn new(is_installed: bool, registry: &Registry) -> Self {
        Self {
            is_installed,
            streams: BTreeMap::new(),
            last_id: Arc::default(),
            counted: 0,
            outgoing: Vec::new(),
            gauge: registry.gauge("mgw_transcoded_streams", "Streams in the transcoder"),
        }
    }

    /// For another worker, which has a process of its own.
    pub(super) fn sibling(&self) -> Self {
        Self {
            is_installed: self.is_installed,
            streams: BTreeMap::new(),
            last_id: self.last_id.clone(),
            outgoing: Vec::new(),
            gauge: self.gauge.clone(),
            counted: 0,
        }
    }

    /// `None` if there is no transcoder.
    pub(super) fn open(&mut self, job: Job, now: Instant) -> Option<StreamId> {
        self.is_installed.then(|| {
            let id = StreamId(self.last_id.fetch_add(1, Relaxed).wrapping_add(1));
            job.announce(id, &mut self.outgoing);
            let output = VecDeque::new();
            let needs_intra = !job.from.is_audio();
            self.streams.insert(
                id,
                Stream {
                    job,
                    began: now,
                    output,
                    budget: Budget::new(),
                    needs_intra,
                    ticks_unseen: 0,
                },
            );
            id
        })
    }

    pub(super) fn is_open(&self, id: StreamId) -> bool {
        self.streams.contains_key(&id)
    }

    pub(super) fn feed(&mut self, id: StreamId, octets: &[u8], ends_picture: bool, now: Instant) {
        if let Some(stream) = self
            .streams
            .get(&id)
            .filter(|_| octets.len() < MAX_BODY / 2)
        {
            let time = (now - stream.began).as_millis() as u32;
            Message::Media {
                stream: id,
                time,
                ends_picture,
                octets,
            }
            .write(&mut self.outgoing);
        }
    }

    /// Makes the next picture out an intra picture.
    pub(super) fn force_intra(&mut self, id: StreamId) {
        Message::Intra(id).write(&mut self.outgoing);
    }

    /// Whether the source must send an intra picture. Asking resets it.
    pub(super) fn take_intra_need(&mut self, id: StreamId) -> bool {
        let stream = self.streams.get_mut(&id);
        stream.is_some_and(|stream| std::mem::take(&mut stream.needs_intra))
    }

    pub(super) fn budget(&mut self, id: StreamId) -> Option<&mut Budget> {
        Some(&mut self.streams.get_mut(&id)?.budget)
    }

    /// The next frame or picture that is done. Asking keeps the stream open.
    pub(super) fn poll(&mut self, id: StreamId) -> Option<Vec<u8>> {
        let stream = self.streams.get_mut(&id)?;
        stream.ticks_unseen = 0;
        stream.output.pop_front()
    }

    pub(super) fn handle_message(&mut self, message: Message) {
        match message {
            Message::Media { stream, octets, .. } => {
                if let Some(Stream { output, .. }) = self.streams.get_mut(&stream) {
                    output.drain(..usize::from(output.len() == MAX_WAITING));
                    output.push_back(octets.to_vec());
                }
            }
            Message::Intra(id) => {
                if let Some(stream) = self.streams.get_mut(&id) {
                    stream.needs_intra = true;
                }
            }
            Message::Open { .. } | Message::Close(_) | Message::Ping => {}
        }
    }

    /// A new process knows nothing.
    pub(super) fn handle_start(&mut self) {
        self.outgoing.clear();
        for (&id, stream) in &mut self.streams {
            stream.job.announce(id, &mut self.outgoing);
            stream.needs_intra = !stream.job.from.is_audio();
        }
    }

    /// Closes forgotten streams, and returns whether any are left.
    pub(super) fn handle_tick(&mut self) -> bool {
        self.streams.retain(|&id, stream| {
            stream.ticks_unseen += 1;
            if stream.ticks_unseen > PATIENCE {
                Message::Close(id).write(&mut self.outgoing);
            }
            stream.ticks_unseen <= PATIENCE
        });
        let count = self.streams.len() as i64;
        self.gauge
            .add(count - std::mem::replace(&mut self.counted, count));
        !self.streams.is_empty()
    }
}

impl Job {
    fn announce(&self, stream: StreamId, out: &mut Vec<u8>) {
        let Self {
            from, to, bit_rate, ..
        } = *self;
        Message::Open {
            stream,
            from,
            to,
            bit_rate,
        }
        .write(out);
        if !self.configuration.is_empty() {
            let octets = &self.configuration;
            Message::Media {
                stream,
                time: 0,
                ends_picture: false,
                octets,
            }
            .write(out);
        }
    }
}
