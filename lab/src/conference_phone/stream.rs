//! One medium of a phone: on a multicast group, or to one peer.

use std::collections::BTreeMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddrV4, UdpSocket};
use std::time::Instant;

use rtp_media::h263::{self, Fragment};
use rtp_media::{Notice, Packet, PacketError, Reporter, Sender};
use sdp::MediaKind;
use voice::{Frame, Law};

use super::Badge;
use crate::namespace;

const TICKS_PER_PICTURE: u32 = 5;
const TICKS_PER_REPORT: u32 = 25;
/// For those who join late. Whoever cannot wait asks.
const PICTURES_PER_INTRA: u32 = 100;
/// Every picture fits.
const MAX_PAYLOAD: usize = 1_200;
/// Bounds the time that a flood can take from a tick.
const MAX_PACKETS: usize = 256;
/// Of one phone's recording. More is dropped.
const MAX_SOURCES: usize = 64;
const MAX_OCTETS: usize = 4 << 20;

/// What a phone got from others, by SSRC.
#[derive(Debug, Default)]
pub(crate) struct Received {
    /// A-law.
    pub sound: BTreeMap<u32, Vec<u8>>,
    /// H.263 bitstreams.
    pub video: BTreeMap<u32, Vec<u8>>,
}

pub(super) struct Stream {
    pub kind: MediaKind,
    pub is_sent: bool,
    /// For RTP and RTCP, as is `hearing`.
    own: [UdpSocket; 2],
    hearing: [UdpSocket; 2],
    to: SocketAddrV4,
    payload_type: u8,
    sender: Sender,
    reporter: Reporter,
    ticks: u32,
    is_intra_due: bool,
}

/// Each phone has an address to itself, so all use the same ports.
pub(super) fn port_of(kind: &MediaKind) -> u16 {
    match kind {
        MediaKind::Video => 4002,
        _ => 4000,
    }
}

fn above(address: SocketAddrV4) -> SocketAddrV4 {
    SocketAddrV4::new(*address.ip(), address.port().saturating_add(1))
}

impl Stream {
    /// It is in the group `to`, if that is one, until it is dropped.
    pub fn open(
        kind: MediaKind,
        address: Ipv4Addr,
        to: SocketAddrV4,
        payload_type: u8,
    ) -> io::Result<Self> {
        let local = SocketAddrV4::new(address, port_of(&kind));
        let own = [namespace::bind(local)?, namespace::bind(above(local))?];
        let hearing = match to.ip().is_multicast() {
            true => [namespace::bind(to)?, namespace::bind(above(to))?],
            false => [own[0].try_clone()?, own[1].try_clone()?],
        };
        let ssrc = fastrand::u32(..);
        Ok(Self {
            kind,
            is_sent: false,
            own,
            hearing,
            to,
            payload_type,
            sender: Sender::new(ssrc, fastrand::u16(..), fastrand::u32(..)),
            reporter: Reporter::new(ssrc, Instant::now()),
            ticks: 0,
            is_intra_due: true,
        })
    }

    /// Records in the order of arrival, which loopback keeps.
    pub fn receive(&mut self, received: &mut Received) {
        let (mut buffer, own) = ([0; 2048], self.reporter.ssrc());
        for socket in &self.hearing {
            for _ in 0..MAX_PACKETS {
                let Ok(length) = socket.recv(&mut buffer) else {
                    break;
                };
                match Packet::parse(&buffer[..length]) {
                    Ok(packet) if packet.ssrc != own => record(&self.kind, &packet, received),
                    Err(PacketError::Rtcp) => {
                        let _ = Notice::read(&buffer[..length], |ssrc, notice| {
                            self.is_intra_due |= (ssrc, notice) == (own, Notice::IntraRequest);
                        });
                    }
                    _ => {}
                }
            }
        }
    }

    /// Sends what these 20 ms need. A packet that cannot be sent is a lost packet.
    pub fn send(&mut self, name: &str, badge: Badge, sound: &Frame, now: Instant) {
        let (tick, mut datagram) = (self.ticks, Vec::new());
        self.ticks += 1;
        if tick.is_multiple_of(TICKS_PER_REPORT) {
            self.reporter.write(name, None, now, &mut datagram);
            let _ = self.own[1].send_to(&datagram, above(self.to));
        }
        let (mut payload, is_video) = (Vec::new(), self.kind == MediaKind::Video);
        let clock_rate = if !self.is_sent || is_video && !tick.is_multiple_of(TICKS_PER_PICTURE) {
            return;
        } else if is_video {
            let number = tick / TICKS_PER_PICTURE;
            let is_asked_for = std::mem::take(&mut self.is_intra_due);
            let is_intra = is_asked_for || number.is_multiple_of(PICTURES_PER_INTRA);
            let picture = badge.picture(number as usize, is_intra);
            h263::packetise(&picture, MAX_PAYLOAD).for_each(|it| it.write_payload(&mut payload));
            h263::CLOCK_RATE
        } else {
            payload.extend(sound.map(|sample| Law::A.encode(sample)));
            voice::SAMPLE_RATE
        };
        let time = tick.wrapping_mul(clock_rate / 50);
        (self.sender).write(self.payload_type, is_video, time, &payload, &mut datagram);
        if let Ok(packet) = Packet::parse(&datagram) {
            self.reporter.record_sent(&packet, clock_rate, now);
        }
        let _ = self.own[0].send_to(&datagram, self.to);
    }
}

fn record(kind: &MediaKind, packet: &Packet, received: &mut Received) {
    let sources = match kind {
        MediaKind::Video => &mut received.video,
        _ => &mut received.sound,
    };
    if sources.len() >= MAX_SOURCES && !sources.contains_key(&packet.ssrc) {
        return;
    }
    let octets = sources.entry(packet.ssrc).or_default();
    match kind {
        _ if octets.len() >= MAX_OCTETS => {}
        MediaKind::Video => {
            (Fragment::parse(packet.payload).iter()).for_each(|it| it.append_bitstream(octets))
        }
        _ => octets.extend(packet.payload),
    }
}
