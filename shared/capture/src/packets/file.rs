//! The records of one file, gzipped or not. It is read once from start to end, so a pipe will do.

use std::fs::File;
use std::io::{self, Cursor, ErrorKind, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use flate2::read::MultiGzDecoder;

use super::pcapng::Section;
use super::{array, be32};

pub(super) const PCAPNG_MAGIC: u32 = 0x0A0D_0D0A;
pub(super) const MICROSECOND_MAGIC: u32 = 0xA1B2_C3D4;
pub(super) const NANOSECOND_MAGIC: u32 = 0xA1B2_3C4D;
/// Some Linux tools put 8 more octets in each record's header.
const PATCHED_MAGIC: u32 = 0xA1B2_CD34;
const GZIP_MAGIC: [u8; 2] = [0x1F, 0x8B];
/// A longer record counts as damage.
const MAX_RECORD: usize = 16 << 20;
const READ_OCTETS: usize = 128 << 10;

/// Why no further record comes.
#[derive(Debug)]
pub(super) enum Stop {
    End,
    Cut,
    Damaged,
    NotACapture,
    Failed(io::Error),
}

/// A packet, whose octets stay in the [`Input`] until the next one is read.
#[derive(Clone, Debug)]
pub(super) struct Record {
    pub time: Duration,
    pub link: u16,
    pub length: u32,
    pub octets: Range<usize>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct ByteOrder {
    pub is_little: bool,
}

impl ByteOrder {
    /// The number in the `N` octets at `at`.
    pub fn number<const N: usize>(self, octets: &[u8], at: usize) -> Result<u64, Stop> {
        let mut octets = array::<N>(octets, at).ok_or(Stop::Damaged)?;
        if self.is_little {
            octets.reverse();
        }
        Ok((octets.iter()).fold(0, |high, &octet| high << 8 | u64::from(octet)))
    }
}

pub(super) struct Input {
    source: Box<dyn Read>,
    pub buffer: Vec<u8>,
    unread: Range<usize>,
}

impl Input {
    /// The next `count` octets, which stay unread.
    pub fn peek(&mut self, count: usize) -> Result<&[u8], Stop> {
        if count > MAX_RECORD {
            return Err(Stop::Damaged);
        }
        if self.unread.len() < count {
            self.refill(count)?;
        }
        Ok(&self.buffer[self.unread.start..][..count])
    }

    /// Where in the buffer the next `count` octets are.
    pub fn take(&mut self, count: usize) -> Result<Range<usize>, Stop> {
        self.peek(count)?;
        self.unread.start += count;
        Ok(self.unread.start - count..self.unread.start)
    }

    fn refill(&mut self, count: usize) -> Result<(), Stop> {
        self.buffer.copy_within(self.unread.clone(), 0);
        self.unread = 0..self.unread.len();
        if self.buffer.len() < count {
            self.buffer.resize(count, 0);
        }
        while self.unread.end < count {
            match self.source.read(&mut self.buffer[self.unread.end..]) {
                Ok(0) if self.unread.is_empty() => return Err(Stop::End),
                Ok(0) => return Err(Stop::Cut),
                Ok(read) => self.unread.end += read,
                Err(error) => match error.kind() {
                    ErrorKind::Interrupted => {}
                    ErrorKind::UnexpectedEof => return Err(Stop::Cut),
                    ErrorKind::InvalidInput | ErrorKind::InvalidData => return Err(Stop::Damaged),
                    _ => return Err(Stop::Failed(error)),
                },
            }
        }
        Ok(())
    }
}

/// Counts what leaves the disk, which for gzip is less than what is read.
struct Counted(File, Arc<AtomicU64>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.0.read(buffer)?;
        self.1.fetch_add(read as u64, Relaxed);
        Ok(read)
    }
}

struct Pcap {
    order: ByteOrder,
    link: u16,
    nanoseconds_a_tick: u64,
    header_length: usize,
}

enum Format {
    Pcap(Pcap),
    PcapNg(Section),
}

pub(super) struct CaptureFile {
    pub input: Input,
    format: Format,
}

impl CaptureFile {
    pub fn open(path: &Path, octets_read: Arc<AtomicU64>) -> Result<Self, Stop> {
        let mut file = Counted(File::open(path).map_err(Stop::Failed)?, octets_read);
        let mut start = Vec::new();
        let peeked = file.by_ref().take(2).read_to_end(&mut start);
        peeked.map_err(Stop::Failed)?;
        let is_gzip = start == GZIP_MAGIC;
        let file = Cursor::new(start).chain(file);
        let mut input = Input {
            source: match is_gzip {
                true => Box::new(MultiGzDecoder::new(file)),
                false => Box::new(file),
            },
            buffer: vec![0; READ_OCTETS],
            unread: 0..0,
        };
        let format = match be32(input.peek(4)?, 0).unwrap_or_default() {
            PCAPNG_MAGIC => Format::PcapNg(Section::default()),
            magic => Format::Pcap(Pcap::start(magic, &mut input)?),
        };
        Ok(Self { input, format })
    }

    pub fn next_record(&mut self) -> Result<Record, Stop> {
        match &mut self.format {
            Format::Pcap(pcap) => pcap.next_record(&mut self.input),
            Format::PcapNg(section) => section.next_record(&mut self.input),
        }
    }
}

impl Pcap {
    fn start(magic: u32, input: &mut Input) -> Result<Self, Stop> {
        let is_little = magic >> 16 != MICROSECOND_MAGIC >> 16;
        let magic = if is_little { magic.swap_bytes() } else { magic };
        let (nanoseconds_a_tick, header_length) = match magic {
            MICROSECOND_MAGIC => (1_000, 16),
            NANOSECOND_MAGIC => (1, 16),
            PATCHED_MAGIC => (1_000, 24),
            _ => return Err(Stop::NotACapture),
        };
        let (order, header) = (ByteOrder { is_little }, input.take(24)?);
        Ok(Self {
            order,
            // The high bits tell of a frame check sequence.
            link: order.number::<4>(&input.buffer[header], 20)? as u16,
            nanoseconds_a_tick,
            header_length,
        })
    }

    fn next_record(&self, input: &mut Input) -> Result<Record, Stop> {
        let header = input.peek(self.header_length)?;
        let field = |at| self.order.number::<4>(header, at);
        let fraction = Duration::from_nanos(field(4)? * self.nanoseconds_a_tick);
        let (time, length) = (Duration::from_secs(field(0)?) + fraction, field(12)? as u32);
        let captured = field(8)? as usize;
        let whole = input.take(captured.saturating_add(self.header_length))?;
        Ok(Record {
            time,
            link: self.link,
            length,
            octets: whole.start + self.header_length..whole.end,
        })
    }
}

/// Whether the file starts as a pcap or pcapng does, gzipped or not.
pub fn is_capture(path: &Path) -> bool {
    CaptureFile::open(path, Arc::default()).is_ok()
}
