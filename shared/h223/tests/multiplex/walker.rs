//! The reference: level 2 with AL1 and AL2 on a faultless bearer, written as H.223 describes it.
//!
//! It moves one octet at a time, and walks the nested entries by recursion. It shares no code with
//! the crate. The benchmark includes this file.

use std::collections::VecDeque;
use std::sync::LazyLock;

use h223::{AdaptationLayer, ChannelFormat, Content, Element, Repeat};

pub const FLAG: [u8; 2] = [0xE1, 0x4D];
pub const END: [u8; 2] = [0x1E, 0xB2];

/// Entry 1 and channel 1 come first in their lists.
#[derive(Clone)]
pub struct Table {
    pub entries: Vec<Vec<Element>>,
    pub channels: Vec<ChannelFormat>,
}

/// Gives `visit` the channel of each octet, counted from 0, and whether the octet begins a slot.
/// `None` as soon as `visit` says so.
pub fn walk(elements: &[Element], visit: &mut impl FnMut(usize, bool) -> Option<()>) -> Option<()> {
    for element in elements {
        let count = match element.repeat {
            Repeat::Finite(count) => usize::from(count),
            Repeat::UntilClosingFlag => usize::MAX,
        };
        for pass in 0..count {
            match &element.content {
                Content::List(list) => walk(list, visit)?,
                Content::Channel(channel) => visit(usize::from(channel.0) - 1, pass == 0)?,
            }
        }
    }
    Some(())
}

/// The code and the length, with their Golay parity.
pub fn header(code: u8, length: usize) -> [u8; 3] {
    let rows = [
        0xC75, 0x49F, 0xD4B, 0x6E3, 0x9B3, 0xB66, 0xECC, 0x1ED, 0x3DA, 0x7B4, 0xB1D, 0xE3A,
    ];
    let data = u32::from(code) | (length as u32) << 4;
    let parity = (0..12)
        .filter(|bit| data >> bit & 1 == 1)
        .fold(0, |sum, bit| sum ^ rows[bit]);
    let [a, b, c, _] = (data | parity << 12).to_le_bytes();
    [a, b, c]
}

fn crc(octets: &[u8]) -> u8 {
    static TABLE: LazyLock<[u8; 256]> = LazyLock::new(|| {
        let shift = |register: u8, _| (register >> 1) ^ ((register & 1) * 0xE0);
        std::array::from_fn(|octet| (0..8).fold(octet as u8, shift))
    });
    let table = &*TABLE;
    (octets.iter()).fold(0, |register, octet| table[usize::from(register ^ octet)])
}

/// A PDU that could be sent. Audio counts before length.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Plan {
    has_audio: bool,
    length: usize,
    ends_sdu: bool,
}

pub struct Sender {
    table: Table,
    queues: Vec<VecDeque<VecDeque<u8>>>,
    numbers: Vec<u8>,
    line: VecDeque<u8>,
}

impl Sender {
    pub fn new(table: Table) -> Self {
        Self {
            queues: vec![VecDeque::new(); table.channels.len()],
            numbers: vec![0; table.channels.len()],
            line: FLAG.into(),
            table,
        }
    }

    pub fn send(&mut self, channel: usize, sdu: &[u8]) {
        let (layer, number) = (
            self.table.channels[channel].layer,
            &mut self.numbers[channel],
        );
        let mut pdu = Vec::with_capacity(sdu.len() + 2);
        if layer == AdaptationLayer::Al2Sequenced {
            pdu.push(*number);
            *number = number.wrapping_add(1);
        }
        pdu.extend(sdu);
        if layer != AdaptationLayer::Al1 {
            pdu.push(crc(&pdu));
        }
        self.queues[channel].push_back(pdu.into());
    }

    pub fn fill(&mut self, out: &mut [u8]) {
        for at in 0..out.len() {
            if self.line.is_empty() {
                self.write_pdu((out.len() - at).saturating_sub(5).clamp(40, 254));
            }
            out[at] = self.line.pop_front().unwrap_or_default().reverse_bits();
        }
    }

    /// How far the queues can follow an entry.
    fn plan(&self, entry: &[Element], room: usize) -> Plan {
        // The SDU and the octet in it that each channel has reached.
        let mut reached = [(0, 0); h223::MAX_CHANNELS];
        let (mut plan, mut length) = (Plan::default(), 0);
        walk(entry, &mut |channel, begins_slot| {
            let is_audio = !self.table.channels[channel].segmentable;
            let (sdu, octet) = &mut reached[channel];
            // A non-segmentable SDU has a slot to itself, and only the flag can cut a slot short.
            let is_inside_sdu = length > plan.length;
            let fits = match begins_slot {
                true => !is_inside_sdu,
                false => is_inside_sdu || !is_audio,
            };
            if !fits || length == room {
                return None;
            }
            let is_last = *octet + 1 == self.queues[channel].get(*sdu)?.len();
            (*sdu, *octet) = if is_last {
                (*sdu + 1, 0)
            } else {
                (*sdu, *octet + 1)
            };
            length += 1;
            if is_last || !is_audio {
                plan = Plan {
                    has_audio: plan.has_audio || is_audio,
                    length,
                    ends_sdu: is_last && !is_audio,
                };
            }
            (!plan.ends_sdu).then_some(())
        });
        plan
    }

    fn write_pdu(&mut self, room: usize) {
        let plans = (self.table.entries.iter().zip(1..))
            .map(|(entry, code)| (self.plan(entry, room), code));
        let (plan, code) = plans
            .max()
            .filter(|(plan, _)| plan.length > 0)
            .unwrap_or_default();
        self.line.extend(header(code, plan.length));
        let mut left = plan.length;
        walk(entry(&self.table, code), &mut |channel, _| {
            left = left.checked_sub(1)?;
            let queue = &mut self.queues[channel];
            self.line.push_back(queue.front_mut()?.pop_front()?);
            queue.pop_front_if(|sdu| sdu.is_empty());
            Some(())
        });
        self.line.extend(if plan.ends_sdu { END } else { FLAG });
    }
}

/// Entry 0 serves only for stuffing here.
fn entry(table: &Table, code: u8) -> &[Element] {
    let index = usize::from(code).checked_sub(1);
    index.map_or(&[], |index| &table.entries[index])
}

pub struct Receiver {
    table: Table,
    /// From the opening flag on.
    pdu: Vec<u8>,
    sdus: Vec<Vec<u8>>,
}

impl Receiver {
    pub fn new(table: Table) -> Self {
        Self {
            pdu: Vec::new(),
            sdus: vec![Vec::new(); table.channels.len()],
            table,
        }
    }

    /// Gives `deliver` the channel and payload of each SDU, and whether its CRC is bad.
    pub fn read(&mut self, bearer: &[u8], mut deliver: impl FnMut(usize, &[u8], bool)) {
        for octet in bearer {
            self.pdu.push(octet.reverse_bits());
            if let [_, _, a, b, c, ref payload @ .., y, z] = self.pdu[..]
                && payload.len() == usize::from(a >> 4 | b << 4)
            {
                assert_eq!([a, b, c], header(a & 15, payload.len()));
                assert!([FLAG, END].contains(&[y, z]));
                self.split(a & 15, [y, z] == END, &mut deliver);
                self.pdu.drain(..self.pdu.len() - 2);
            }
        }
    }

    fn split(&mut self, code: u8, ends_sdu: bool, deliver: &mut impl FnMut(usize, &[u8], bool)) {
        let channels = &self.table.channels;
        let mut finish = |channel: usize, sdu: &mut Vec<u8>| {
            match channels[channel].layer {
                AdaptationLayer::Al1 => deliver(channel, sdu, false),
                layer => {
                    let start = usize::from(layer == AdaptationLayer::Al2Sequenced);
                    deliver(channel, &sdu[start..sdu.len() - 1], crc(sdu) != 0);
                }
            }
            sdu.clear();
        };
        let mut payload = self.pdu[5..self.pdu.len() - 2].iter();
        let (mut audio, mut video) = (None, None);
        walk(entry(&self.table, code), &mut |channel, begins_slot| {
            let octet = payload.next()?;
            if let Some(ended) = audio.take_if(|_| begins_slot) {
                finish(ended, &mut self.sdus[ended]);
            }
            self.sdus[channel].push(*octet);
            match channels[channel].segmentable {
                true => video = Some(channel),
                false => audio = Some(channel),
            }
            Some(())
        });
        for ended in audio.into_iter().chain(video.filter(|_| ends_sdu)) {
            finish(ended, &mut self.sdus[ended]);
        }
    }
}
