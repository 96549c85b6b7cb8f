//! Streams whose Local and Remote name a multicast group.

use std::net::{Ipv4Addr, SocketAddrV4};

use h248_codec::ErrorCode;
use sdp::{Connection, Format, MediaKind};

use super::negotiation::{self, Alternative, Choice};
use super::{Binder, Outcome, Stream, Termination, fault};
use crate::codecs;

/// The first octet of the administratively scoped groups (RFC 2365).
const SCOPED: u8 = 239;
/// It keeps packets on their own link.
const DEFAULT_TTL: u8 = 1;

/// The group and TTL of a `c=` line. `None` if it names no IPv4 group.
pub(super) fn read_group(
    connection: &Connection,
    choice: &Choice,
) -> Outcome<Option<(Ipv4Addr, Option<u8>)>> {
    let line = connection.to_string();
    let written = line.split_whitespace().nth(2).unwrap_or_default();
    let (address, ttl) = (written.split_once('/')).map_or((written, None), |(a, b)| (a, Some(b)));
    let Some(group) = address.parse().ok().filter(Ipv4Addr::is_multicast) else {
        return Ok(None);
    };
    let text = match ttl.map(str::parse).transpose() {
        _ if !choice.multicasts => {
            format!("{group} is a group: start the gateway with --multicast-interface IP")
        }
        _ if group.octets()[0] != SCOPED => format!("{group} is not taken: use a group in 239/8"),
        Ok(ttl) => return Ok(Some((group, ttl))),
        Err(_) => format!("c= takes one group and a TTL of 0 to 255, as in {group}/1"),
    };
    fault(ErrorCode::UNSUPPORTED_VALUE, text)
}

/// Refuses a stream that is multicast only in part, or that the gateway could not mix.
pub(super) fn check(stream: &Stream) -> Outcome {
    let all = || stream.local.iter().chain(&stream.remote);
    if all().all(|it| it.group().is_none()) {
        return Ok(());
    }
    let is_whole = |group: &SocketAddrV4| {
        !stream.local.is_empty() && all().all(|it| it.group() == Some(*group))
    };
    let Some(group) = stream.group().filter(is_whole) else {
        let text = "a multicast stream needs the same group and port in Local and Remote";
        return fault(ErrorCode::UNSUPPORTED_VALUE, text);
    };
    if [0, u16::MAX].contains(&group.port()) {
        let text = "a group needs a port from 1 to 65534, written as a number";
        return fault(ErrorCode::UNSUPPORTED_VALUE, text);
    }
    if stream.is_looped() {
        return fault(ErrorCode::UNSUPPORTED_MODE, "a group cannot be looped back");
    }
    if !stream.is_video() && stream.outgoing().iter().all(codecs::is_companion) {
        let text = "sound on a group is mixed: list PCMA or PCMU";
        return fault(ErrorCode::UNSUPPORTED_MEDIA_TYPE, text);
    }
    Ok(())
}

/// Refuses a group that the gateway would fail to join.
pub(super) fn check_ports(draft: &Termination, binder: &mut dyn Binder) -> Outcome {
    for group in draft.streams().filter_map(Stream::group) {
        if let Err(error) = binder.share(group) {
            let text = format!("cannot listen on {group} and the next port: {error}");
            return fault(ErrorCode::INSUFFICIENT_RESOURCES, text);
        }
    }
    Ok(())
}

impl Alternative {
    pub(super) fn group(&self) -> Option<SocketAddrV4> {
        match self.address? {
            std::net::IpAddr::V4(ip) if ip.is_multicast() => {
                Some(SocketAddrV4::new(ip, self.port.unwrap_or(0)))
            }
            _ => None,
        }
    }
}

impl Stream {
    pub(super) fn group(&self) -> Option<SocketAddrV4> {
        self.remote.first()?.group()
    }

    pub(super) fn ttl(&self) -> u8 {
        let mut described = self.remote.iter().chain(&self.local);
        described.find_map(|it| it.ttl).unwrap_or(DEFAULT_TTL)
    }

    pub(super) fn is_video(&self) -> bool {
        (self.remote.first()).is_some_and(|it| *it.kind() == MediaKind::Video)
    }

    /// Remote's formats. Of sound, a group is sent only what other gateways can mix.
    pub(super) fn outgoing(&self) -> Vec<Format> {
        let mut formats = negotiation::formats(&self.remote);
        if self.group().is_some() && !self.is_video() {
            formats.retain(|it| codecs::law(it).is_some() || codecs::is_companion(it));
        }
        formats
    }
}
