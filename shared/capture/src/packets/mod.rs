//! What the packets of pcap and pcapng files carry, whichever protocol that is.
//!
//! [`Frames`] merges files by time. A [`Network`] peels each [`Frame`] and puts fragments and
//! segments together into [`Payload`]s. [`read`] does both for one file.

mod excerpt;
mod file;
mod fragments;
mod frames;
mod link;
mod network;
mod pcapng;
mod sctp;
mod sigtran;
mod tcp;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

pub use excerpt::Excerpt;
pub use file::is_capture;
pub use frames::Frames;
pub use network::{Losses, Network};

use crate::Error;

/// One packet of a file.
#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    /// Counted from 1 over all of the files, as Wireshark does when it merges them.
    pub number: usize,
    /// Since 1970.
    pub time: Duration,
    /// The link type.
    pub link: u16,
    /// The length on the wire, which a snap length leaves above that of `octets`.
    pub length: u32,
    /// What was captured.
    pub octets: &'a [u8],
}

/// What carried a payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Carrier<'a> {
    /// One UDP datagram, or one whole message in a capture of ours.
    Datagram,
    /// The next octets of a TCP stream, in order and without repeats.
    Stream {
        /// They do not follow on from the last ones: some were lost, or the connection is new.
        after_gap: bool,
    },
    /// One SCTP message, without repeats.
    Sctp {
        /// The payload protocol identifier.
        protocol: u32,
    },
    /// The user part of an SS7 message, from M3UA, M2UA, M2PA or a signalling link.
    Mtp3 {
        /// The originating point code.
        from: u32,
        /// The destination point code.
        to: u32,
        /// The service indicator.
        service: u8,
    },
    /// One H.245 message in a capture of ours.
    H245 {
        /// The circuit's name.
        line: &'a str,
        /// Whether the gateway sent it.
        sent: bool,
    },
}

/// Octets that went from one socket to another.
#[derive(Clone, Copy, Debug)]
pub struct Payload<'a> {
    /// The frame that completed it.
    pub frame: usize,
    /// The frames of its other fragments.
    pub earlier_frames: &'a [usize],
    /// Since 1970.
    pub time: Duration,
    /// The sender; unspecified below IP.
    pub source: SocketAddr,
    /// The receiver; unspecified below IP.
    pub destination: SocketAddr,
    /// What carried it.
    pub carrier: Carrier<'a>,
    /// Whether a snap length took its end.
    pub is_cut: bool,
    /// The content.
    pub octets: &'a [u8],
}

/// Where payloads go.
pub type Take<'a> = &'a mut dyn FnMut(Payload<'_>);

/// Gives each payload of a capture to `take`, and returns what [`Frames::warnings`] does.
pub fn read(path: &Path, take: Take<'_>) -> Result<Vec<String>, Error> {
    let (mut frames, mut network) = (Frames::open(&[path])?, Network::default());
    while let Some(frame) = frames.next_frame()? {
        network.take_frame(&frame, take);
    }
    network.finish(take);
    Ok(frames.warnings().to_vec())
}

/// The `N` octets at `at`.
fn array<const N: usize>(octets: &[u8], at: usize) -> Option<[u8; N]> {
    octets.get(at..)?.first_chunk().copied()
}

fn be16(octets: &[u8], at: usize) -> Option<u16> {
    array(octets, at).map(u16::from_be_bytes)
}

fn be32(octets: &[u8], at: usize) -> Option<u32> {
    array(octets, at).map(u32::from_be_bytes)
}
