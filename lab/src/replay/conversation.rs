//! The H.248 messages in a capture.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::path::Path;

use anyhow::Context;
use capture::packets::{self, Carrier, Payload};
use h248_codec::Message;
use h248_script::{Finding, Place, Recording};

/// The MTP3 service indicator of H.248.
const GATEWAY_CONTROL: u8 = 14;
const TPKT_START: [u8; 2] = [3, 0];
/// Further pairs of peers, and further TCP streams, are left out.
const MAX_FLOWS: usize = 1_024;

#[derive(Default)]
struct Conversation {
    recording: Recording,
    messages: usize,
    overflow: Option<Finding>,
}

/// The busiest conversation between two peers. Says on standard error what it leaves out.
pub(super) fn read(path: &Path) -> anyhow::Result<Recording> {
    let file = path.display().to_string().into();
    let mut place = Place { file, line: 0 };
    let mut all: HashMap<_, Conversation> = HashMap::new();
    let mut streams = HashMap::new();
    let mut unreadable = 0;
    let warnings = packets::read(path, &mut |payload| {
        place.line = payload.frame;
        for octets in messages_in(&payload, &mut streams) {
            match h248_codec::decode(&octets) {
                Ok(message) if all.len() < MAX_FLOWS || all.contains_key(&peers(&payload)) => {
                    all.entry(peers(&payload))
                        .or_default()
                        .add(&place, &message);
                }
                Err(error) if error.mid.is_some() => unreadable += 1,
                _ => {}
            }
        }
    })?;
    warnings.iter().for_each(|warning| eprintln!("{warning}"));
    if unreadable > 0 {
        eprintln!(
            "{}: {unreadable} H.248 messages cannot be decoded and are left out",
            place.file
        );
    }
    let count = all.len();
    let busiest = all
        .into_iter()
        .max_by_key(|(peers, found)| (found.messages, *peers));
    let ([a, b], found) = busiest.with_context(|| format!("{} holds no H.248", place.file))?;
    if count > 1 {
        let [a, b] = [a, b].map(|end| end.to_string().trim_end_matches(":0").to_owned());
        eprintln!(
            "{}: of {count} conversations, the one between {a} and {b} is played",
            place.file
        );
    }
    found
        .overflow
        .map_or(Ok(found.recording), |full| Err(full.into()))
}

impl Conversation {
    fn add(&mut self, place: &Place, message: &Message) {
        self.messages += 1;
        if self.overflow.is_none() {
            self.overflow = self.recording.push(place, message).err();
        }
    }
}

/// Ports tell peers apart only on one host, since a peer may send from any.
fn peers(payload: &Payload<'_>) -> [SocketAddr; 2] {
    let mut ends = [payload.source, payload.destination];
    if ends[0].ip() != ends[1].ip() {
        ends.iter_mut().for_each(|end| end.set_port(0));
    }
    ends.sort();
    ends
}

/// Whatever may be H.248. Ports say too little, so decoding decides.
fn messages_in(
    payload: &Payload<'_>,
    streams: &mut HashMap<(SocketAddr, SocketAddr), Vec<u8>>,
) -> Vec<Vec<u8>> {
    let flow = (payload.source, payload.destination);
    match payload.carrier {
        Carrier::Mtp3 { service, .. } if service != GATEWAY_CONTROL => Vec::new(),
        Carrier::H245 { .. } => Vec::new(),
        Carrier::Stream { .. } => {
            let mut buffer = streams.remove(&flow).unwrap_or_default();
            buffer.extend(payload.octets);
            let (frames, rest) = tpkt_frames(&buffer);
            if !rest.is_empty() && streams.len() < MAX_FLOWS {
                streams.insert(flow, rest.to_vec());
            }
            frames
        }
        _ => vec![payload.octets.to_vec()],
    }
}

/// The whole frames (RFC 1006), and the start of the next. What is not TPKT is dropped.
fn tpkt_frames(mut octets: &[u8]) -> (Vec<Vec<u8>>, &[u8]) {
    let mut frames = Vec::new();
    while let Some(&[a, b, high, low]) = octets.first_chunk() {
        let length = usize::from(u16::from_be_bytes([high, low]));
        if [a, b] != TPKT_START || length < 4 {
            return (frames, &[]);
        }
        let Some((frame, rest)) = octets.split_at_checked(length) else {
            break;
        };
        frames.push(frame[4..].to_vec());
        octets = rest;
    }
    (frames, octets)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tpkt_frames_are_found_wherever_the_stream_is_cut() {
        let stream = b"\x03\x00\x00\x07one\x03\x00\x00\x07two";
        let end = ([127, 0, 0, 1], 1).into();
        for size in 1..=stream.len() {
            let mut streams = HashMap::new();
            let found = stream.chunks(size).flat_map(|octets| {
                let payload = Payload {
                    frame: 1,
                    earlier_frames: &[],
                    time: Default::default(),
                    source: end,
                    destination: end,
                    carrier: Carrier::Stream { after_gap: false },
                    is_cut: false,
                    octets,
                };
                messages_in(&payload, &mut streams)
            });
            assert_eq!(found.collect::<Vec<_>>(), [b"one", b"two"]);
        }
    }
}
