//! IP fragments put together, with the frames that they came in.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Duration;

use foldhash::HashMap;

/// With this much waiting, all unfinished packets are dropped.
const MAX_WAITING_OCTETS: usize = 16 << 20;
/// What a fragment costs beside its content.
const OVERHEAD: usize = 512;
/// Ids come round again, so an older fragment belongs to another packet.
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct Fragment<'a> {
    /// The hosts, the protocol and the id.
    pub packet: ([IpAddr; 2], u8, u32),
    pub offset: usize,
    pub is_last: bool,
    pub octets: &'a [u8],
}

#[derive(Default)]
struct Packet {
    since: Duration,
    /// All from the start up to the first hole.
    octets: Vec<u8>,
    ahead: BTreeMap<usize, Vec<u8>>,
    length: Option<usize>,
    frames: Vec<usize>,
    cost: usize,
}

#[derive(Default)]
pub(super) struct Fragments {
    packets: HashMap<([IpAddr; 2], u8, u32), Packet>,
    cost: usize,
    dropped: usize,
}

impl Fragments {
    /// The whole packet and its earlier frames, if this fragment completes one.
    pub fn take(
        &mut self,
        fragment: &Fragment<'_>,
        frame: usize,
        time: Duration,
    ) -> Option<(Vec<u8>, Vec<usize>)> {
        if self.cost > MAX_WAITING_OCTETS {
            self.dropped += self.packets.drain().count();
            self.cost = 0;
        }
        let packet = self.packets.entry(fragment.packet).or_default();
        if packet.since.abs_diff(time) > PATIENCE {
            self.dropped += usize::from(packet.cost > 0);
            self.cost -= std::mem::take(packet).cost;
            packet.since = time;
        }
        packet.cost += OVERHEAD + fragment.octets.len();
        self.cost += OVERHEAD + fragment.octets.len();
        if !packet.add(fragment) {
            packet.frames.push(frame);
            return None;
        }
        let packet = self.packets.remove(&fragment.packet)?;
        self.cost -= packet.cost;
        Some((packet.octets, packet.frames))
    }

    /// The packets that have not come together.
    pub fn incomplete(&self) -> usize {
        self.dropped + self.packets.len()
    }
}

impl Packet {
    /// Whether the packet is now whole.
    fn add(&mut self, fragment: &Fragment<'_>) -> bool {
        if fragment.is_last {
            self.length = Some(fragment.offset + fragment.octets.len());
        }
        self.ahead.insert(fragment.offset, fragment.octets.to_vec());
        while let Some(next) = self.ahead.first_entry()
            && let Some(seen) = self.octets.len().checked_sub(*next.key())
        {
            self.octets
                .extend_from_slice(next.remove().get(seen..).unwrap_or_default());
        }
        self.length.is_some_and(|all| self.octets.len() >= all)
    }
}
