//! The media of one answered call: what was sent, and how much of it has come back.

use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use rtp_media::Packet;
use rtp_media::h263::Fragment;

use crate::call::Media;

/// For the last of the media to come back.
const ECHO_TIME: Duration = Duration::from_secs(4);
/// As [`Media`] offers it.
const AMR_PAYLOAD_TYPE: u8 = 97;

/// It does not depend on how the gateway cuts the pictures into packets.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Amount {
    pub frames: u64,
    pub picture_octets: u64,
}

impl Amount {
    fn count(&mut self, datagram: &[u8], scratch: &mut Vec<u8>) {
        let Ok(packet) = Packet::parse(datagram) else {
            return;
        };
        if packet.payload_type == AMR_PAYLOAD_TYPE {
            self.frames += 1;
        } else if let Ok(fragment) = Fragment::parse(packet.payload) {
            scratch.clear();
            fragment.append_bitstream(scratch);
            self.picture_octets += scratch.len() as u64;
        }
    }
}

pub(super) struct Talk {
    pub sent: Amount,
    pub returned: Amount,
    pub began: Instant,
    /// The gateway's ports, known from the first packet to each.
    pub sources: Vec<SocketAddr>,
    ends: Instant,
    has_sent_all: bool,
    scratch: Vec<u8>,
}

impl Talk {
    pub fn new(hold: Duration, now: Instant) -> Self {
        Self {
            sent: Amount::default(),
            returned: Amount::default(),
            began: now,
            sources: Vec::new(),
            ends: now + hold,
            has_sent_all: hold.is_zero(),
            scratch: Vec::new(),
        }
    }

    pub fn send(&mut self, media: &mut Media, socket: &UdpSocket, is_cut: bool, now: Instant) {
        if self.has_sent_all {
            return;
        }
        if is_cut {
            self.ends = now;
        }
        self.has_sent_all = now >= self.ends;
        for datagram in media.handle_tick(now.min(self.ends)) {
            // What the system does not take is not the gateway's to return.
            if socket.send_to(&datagram.octets, datagram.to).is_ok() {
                self.sent.count(&datagram.octets, &mut self.scratch);
            }
            if !self.sources.contains(&datagram.to) {
                self.sources.push(datagram.to);
            }
        }
    }

    pub fn receive(&mut self, datagram: &[u8]) {
        self.returned.count(datagram, &mut self.scratch);
    }

    pub fn is_whole(&self) -> bool {
        let Self { sent, returned, .. } = self;
        returned.frames >= sent.frames && returned.picture_octets >= sent.picture_octets
    }

    pub fn is_over(&self, now: Instant) -> bool {
        self.has_sent_all && (self.is_whole() || now >= self.ends + ECHO_TIME)
    }
}
