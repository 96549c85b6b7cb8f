//! The blocks of pcapng. Only interfaces and packets are read, so an odd option spoils nothing.

use std::ops::Range;
use std::time::Duration;

use super::file::{ByteOrder, Input, PCAPNG_MAGIC, Record, Stop};

pub(super) const BYTE_ORDER_MAGIC: u32 = 0x1A2B_3C4D;
pub(super) const INTERFACE: u32 = 1;
const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
pub(super) const ENHANCED_PACKET: u32 = 6;
pub(super) const TIME_RESOLUTION: u16 = 9;
const TIME_OFFSET: u16 = 14;
/// A section with more counts as damage.
const MAX_INTERFACES: usize = 65_536;
/// Later times are taken as this one, in 2106, so that no sum of times overflows.
const LAST_SECOND: u64 = u32::MAX as u64;

#[derive(Default)]
pub(super) struct Section {
    order: ByteOrder,
    interfaces: Vec<Interface>,
    /// For packets that have no time of their own.
    last_time: Duration,
}

struct Interface {
    link: u16,
    ticks_a_second: u64,
    offset: i64,
}

impl Section {
    pub fn next_record(&mut self, input: &mut Input) -> Result<Record, Stop> {
        loop {
            let header = input.peek(12)?;
            let kind = self.order.number::<4>(header, 0)? as u32;
            if kind == PCAPNG_MAGIC {
                self.order.is_little = header[8..] == BYTE_ORDER_MAGIC.to_le_bytes();
                self.interfaces.clear();
            }
            let length = self.order.number::<4>(header, 4)? as usize;
            if length < 12 {
                return Err(Stop::Damaged);
            }
            let block = input.take(length.next_multiple_of(4))?;
            let body = block.start + 8..block.end - 4;
            match kind {
                INTERFACE if self.interfaces.len() == MAX_INTERFACES => return Err(Stop::Damaged),
                INTERFACE => self.interfaces.push(self.interface(&input.buffer[body])?),
                OBSOLETE_PACKET | SIMPLE_PACKET | ENHANCED_PACKET => {
                    return self.packet(kind, &input.buffer, body);
                }
                _ => {}
            }
        }
    }

    fn interface(&self, body: &[u8]) -> Result<Interface, Stop> {
        let mut interface = Interface {
            link: self.order.number::<2>(body, 0)? as u16,
            ticks_a_second: 1_000_000,
            offset: 0,
        };
        let mut at = 8;
        while let Ok(length) = self.order.number::<2>(body, at + 2) {
            match self.order.number::<2>(body, at)? as u16 {
                TIME_RESOLUTION => {
                    let power = self.order.number::<1>(body, at + 4)? as u32;
                    let base: u64 = if power & 0x80 == 0 { 10 } else { 2 };
                    let ticks = base.checked_pow(power & 0x7F);
                    interface.ticks_a_second = ticks.ok_or(Stop::Damaged)?;
                }
                TIME_OFFSET => {
                    interface.offset = self.order.number::<8>(body, at + 4)?.cast_signed();
                }
                _ => {}
            }
            at += 4 + (length as usize).next_multiple_of(4);
        }
        Ok(interface)
    }

    fn packet(&mut self, kind: u32, buffer: &[u8], body: Range<usize>) -> Result<Record, Stop> {
        let octets = &buffer[body.clone()];
        let field = |at| self.order.number::<4>(octets, at);
        let index = match kind {
            SIMPLE_PACKET => 0,
            OBSOLETE_PACKET => self.order.number::<2>(octets, 0)?,
            _ => field(0)?,
        };
        let interface = self.interfaces.get(index as usize).ok_or(Stop::Damaged)?;
        let (start, captured, length) = if kind == SIMPLE_PACKET {
            (4, field(0)?.min(octets.len() as u64 - 4), field(0)?)
        } else {
            self.last_time = interface.time(field(4)? << 32 | field(8)?);
            (20, field(12)?, field(16)?)
        };
        if captured > (octets.len() - start) as u64 {
            return Err(Stop::Damaged);
        }
        Ok(Record {
            time: self.last_time,
            link: interface.link,
            length: length as u32,
            octets: body.start + start..body.start + start + captured as usize,
        })
    }
}

impl Interface {
    fn time(&self, ticks: u64) -> Duration {
        let seconds = (ticks / self.ticks_a_second).saturating_add_signed(self.offset);
        let fraction = u128::from(ticks % self.ticks_a_second) * 1_000_000_000;
        let nanoseconds = fraction / u128::from(self.ticks_a_second);
        Duration::new(seconds.min(LAST_SECOND), nanoseconds as u32)
    }
}
