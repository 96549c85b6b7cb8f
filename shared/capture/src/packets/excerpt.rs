//! Chosen frames, written to a new file.

use std::io::{self, Write};

use super::Frame;
use super::file::{MICROSECOND_MAGIC, NANOSECOND_MAGIC, PCAPNG_MAGIC};
use super::pcapng::{BYTE_ORDER_MAGIC, ENHANCED_PACKET, INTERFACE, TIME_RESOLUTION};
use crate::writer::SNAP_LENGTH;

enum Format {
    Pcap { nanoseconds_a_tick: u32 },
    PcapNg { links: Vec<u16> },
}

/// Writes pcap or, for several link types, pcapng.
pub struct Excerpt<W> {
    output: W,
    format: Format,
}

impl<W: Write> Excerpt<W> {
    /// Writes the header for frames of these link types. Microseconds serve unless `is_fine`.
    pub fn new(mut output: W, links: &[u16], is_fine: bool) -> io::Result<Self> {
        let format = if let [link] = *links {
            let (magic, nanoseconds_a_tick) = match is_fine {
                true => (NANOSECOND_MAGIC, 1),
                false => (MICROSECOND_MAGIC, 1_000),
            };
            let header = [magic, 4 << 16 | 2, 0, 0, SNAP_LENGTH as u32, link.into()];
            write_words(&mut output, &header)?;
            Format::Pcap { nanoseconds_a_tick }
        } else {
            let section = [BYTE_ORDER_MAGIC, 1, u32::MAX, u32::MAX];
            write_block(&mut output, PCAPNG_MAGIC, &section, &[])?;
            for &link in links {
                let in_nanoseconds = [link.into(), 0, 1 << 16 | u32::from(TIME_RESOLUTION), 9, 0];
                write_block(&mut output, INTERFACE, &in_nanoseconds, &[])?;
            }
            let links = links.to_vec();
            Format::PcapNg { links }
        };
        Ok(Self { output, format })
    }

    /// Appends a frame, whose link type must be one of those given at the start.
    pub fn write(&mut self, frame: &Frame<'_>) -> io::Result<()> {
        let captured = frame.octets.len() as u32;
        match &self.format {
            Format::Pcap { nanoseconds_a_tick } => {
                let ticks = frame.time.subsec_nanos() / nanoseconds_a_tick;
                let header = [frame.time.as_secs() as u32, ticks, captured, frame.length];
                write_words(&mut self.output, &header)?;
                self.output.write_all(frame.octets)
            }
            Format::PcapNg { links } => {
                let index = links.iter().position(|&link| link == frame.link);
                let index = index.ok_or_else(|| io::Error::other("an unforeseen link type"))?;
                let time = frame.time.as_nanos();
                let (high, low) = ((time >> 32) as u32, time as u32);
                let header = [index as u32, high, low, captured, frame.length];
                write_block(&mut self.output, ENHANCED_PACKET, &header, frame.octets)
            }
        }
    }

    /// Flushes, and gives the output back.
    pub fn finish(mut self) -> io::Result<W> {
        self.output.flush()?;
        Ok(self.output)
    }
}

fn write_words(output: &mut impl Write, words: &[u32]) -> io::Result<()> {
    (words.iter()).try_for_each(|word| output.write_all(&word.to_le_bytes()))
}

fn write_block(output: &mut impl Write, kind: u32, words: &[u32], data: &[u8]) -> io::Result<()> {
    let padded = data.len().next_multiple_of(4);
    let length = (12 + 4 * words.len() + padded) as u32;
    write_words(output, &[kind, length])?;
    write_words(output, words)?;
    output.write_all(data)?;
    output.write_all(&[0; 3][..padded - data.len()])?;
    write_words(output, &[length])
}
