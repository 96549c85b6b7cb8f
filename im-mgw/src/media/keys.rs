//! Key presses between H.245 user input and the RTP events of RFC 4733.

use std::collections::VecDeque;

use rtp_media::Packet;

/// By event number.
const KEYS: &str = "0123456789*#ABCD";
const END: u8 = 0x80;
/// In -dBm0.
const VOLUME: u8 = 10;
/// A key sounds for 5 ticks, its end is sent 3 times, and the next begins after 10.
const SOUNDING: u16 = 5;
const ENDS: u16 = 3;
const PERIOD: u16 = 10;
const SAMPLES_PER_TICK: u16 = 160;
/// Any more are dropped.
const MAX_WAITING: usize = 64;

/// Finds each key once, however often its packets repeat.
#[derive(Default)]
pub(super) struct KeyReader {
    last_start: Option<u32>,
}

impl KeyReader {
    pub(super) fn handle_packet(&mut self, packet: &Packet) -> Option<&'static str> {
        let &[event, _, _, _] = packet.payload.first_chunk()?;
        let is_new = self.last_start.replace(packet.timestamp) != Some(packet.timestamp);
        KEYS.get(usize::from(event)..=usize::from(event))
            .filter(|_| is_new)
    }
}

/// Plays keys one after another.
#[derive(Default)]
pub(super) struct KeyWriter {
    waiting: VecDeque<u8>,
    /// Into the first key.
    ticks: u16,
}

impl KeyWriter {
    /// What is no DTMF key is left out.
    pub(super) fn push(&mut self, keys: &str) {
        let events = keys
            .chars()
            .filter_map(|key| KEYS.find(key.to_ascii_uppercase()));
        let room = MAX_WAITING - self.waiting.len();
        self.waiting
            .extend(events.take(room).map(|event| event as u8));
    }

    /// This tick's payload, and whether it begins a key.
    pub(super) fn handle_tick(&mut self) -> Option<([u8; 4], bool)> {
        let event = *self.waiting.front()?;
        let tick = self.ticks + 1;
        self.ticks = tick % PERIOD;
        self.waiting.pop_front_if(|_| tick == PERIOD);
        let [high, low] = (tick.min(SOUNDING) * SAMPLES_PER_TICK).to_be_bytes();
        let end = if tick >= SOUNDING { END } else { 0 };
        (tick < SOUNDING + ENDS).then_some(([event, end | VOLUME, high, low], tick == 1))
    }
}
