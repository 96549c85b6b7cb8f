//! Local and Remote descriptors: checking them, and choosing among their alternatives
//! (RFC 3525 7.1.8).

use std::net::IpAddr;

use h245::H223Parameters;
use h248_codec::{ErrorCode, ErrorDescriptor};
use sdp::{Connection, Description, Format, FormatId, Media, MediaKind, Port};

use super::{Role, Stream, fault, multicast};
use crate::codecs::{self, is_companion};

/// One `m=` section of a descriptor. An address or port that was left open is `None`.
#[derive(Clone, Debug)]
pub(super) struct Alternative {
    pub(super) address: Option<IpAddr>,
    pub(super) port: Option<u16>,
    /// Of a multicast group.
    pub(super) ttl: Option<u8>,
    /// On a multiplex, how H.223 carries the channel.
    pub(super) h223: Option<H223Parameters>,
    media: Media,
}

impl Alternative {
    pub(super) fn attribute(&self, name: &str) -> Option<&str> {
        self.media.attribute(name)
    }

    pub(super) fn kind(&self) -> &MediaKind {
        &self.media.kind
    }

    fn timed_formats(&self) -> impl Iterator<Item = Format> {
        let times = codecs::PACKET_TIMES.iter();
        let times = times.filter_map(|name| {
            let milliseconds: f32 = self.attribute(name)?.trim().parse().ok()?;
            Some(format!("{name}={}", milliseconds as u16))
        });
        let times = Vec::from_iter(times);
        self.media.formats.iter().cloned().map(move |mut format| {
            let parameters = times.iter().cloned().chain(format.fmtp.take());
            format.fmtp = parameters.reduce(|all, next| format!("{all}; {next}"));
            format
        })
    }

    /// Gives the formats of a codec the decoder configuration of what the gateway sends.
    pub(super) fn describe(&mut self, codec: h324::Codec, configuration: &[u8]) {
        if let Some(carried) = codecs::find(codec) {
            (self.media.formats.iter_mut()).for_each(|it| carried.describe(configuration, it));
        }
    }
}

/// What the choice depends on.
pub(super) struct Choice {
    pub(super) role: Role,
    pub(super) rtp_address: IpAddr,
    pub(super) multicasts: bool,
    /// A relay passes any format, but those that a neighbour can carry come first.
    pub(super) beside_multiplex: bool,
    pub(super) beside_line: bool,
}

/// Each has the packet times of its `m=` section among its parameters.
pub(super) fn formats<'a>(alternatives: impl IntoIterator<Item = &'a Alternative>) -> Vec<Format> {
    let mut formats = Vec::new();
    for alternative in alternatives {
        // Most streams have one, and keep it for as long as they last.
        if formats.is_empty() {
            formats.reserve_exact(alternative.media.formats.len());
        }
        formats.extend(alternative.timed_formats());
    }
    formats
}

/// A descriptor's text, unless it is empty.
pub(super) fn to_text(alternatives: impl Iterator<Item = Alternative>) -> Option<String> {
    let describe = |Alternative {
                        address,
                        port,
                        ttl,
                        media,
                        ..
                    }| {
        let port = port.map_or(Port::Unspecified, Port::Number);
        let mut description = Description::default().with_media(Media { port, ..media });
        description.connection = address.map(|ip| match ttl {
            Some(ttl) => Connection::Other(format!("IN IP4 {ip}/{ttl}")),
            None => Connection::Ip(ip),
        });
        description.to_string()
    };
    Some(alternatives.map(describe).collect::<String>()).filter(|text| !text.is_empty())
}

/// Sets the descriptors that `given` has. One that it lacks stays, and an empty one is released.
pub(super) fn negotiate(
    stream: &mut Stream,
    given: &h248_codec::Stream,
    choice: &Choice,
) -> Result<(), ErrorDescriptor> {
    if let Some(text) = &given.remote {
        stream.remote = read("Remote", text, choice)?;
        if choice.role == Role::Rtp {
            (stream.remote.iter()).try_for_each(|remote| check_remote(remote, choice))?;
        }
    }
    let Some(text) = &given.local else {
        return Ok(());
    };
    stream.local = read("Local", text, choice)?;
    match choice.role {
        Role::Rtp if stream.local.iter().any(|it| it.group().is_some()) => Ok(()),
        Role::Rtp => choose_local(stream, choice),
        Role::Multiplex => keep_carried(&mut stream.local),
        _ => Ok(()),
    }
}

fn read(name: &str, text: &str, choice: &Choice) -> Result<Vec<Alternative>, ErrorDescriptor> {
    let descriptions = Description::parse_alternatives(text).map_err(|error| {
        ErrorDescriptor::new(ErrorCode::INVALID_SDP, format!("{name}: {error}"))
    })?;
    let sections = descriptions.iter().map(|it| it.media.len()).sum();
    let mut alternatives = Vec::with_capacity(sections);
    let mut refusal = None;
    for description in &descriptions {
        for media in &description.media {
            match alternative(description, media, choice) {
                Ok(usable) => alternatives.push(usable),
                Err(error) => refusal = refusal.or(Some(error)),
            }
        }
    }
    if alternatives.is_empty() && !descriptions.is_empty() {
        let text = format!("{name} has no m= line");
        return Err(refusal.unwrap_or(ErrorDescriptor::new(ErrorCode::INVALID_SDP, text)));
    }
    Ok(alternatives)
}

fn alternative(
    description: &Description,
    media: &Media,
    choice: &Choice,
) -> Result<Alternative, ErrorDescriptor> {
    let ipv4 = choice.rtp_address.is_ipv4();
    let connection = description.connection_of(media);
    let group = match connection.filter(|_| choice.role == Role::Rtp) {
        Some(connection) => multicast::read_group(connection, choice)?,
        None => None,
    };
    let address = match connection {
        _ if choice.role != Role::Rtp => None,
        _ if !media.is_plain_rtp() => {
            let text = "the only transports are RTP/AVP and RTP/AVPF";
            return fault(ErrorCode::UNSUPPORTED_MEDIA_TYPE, text);
        }
        _ if group.is_some() => group.map(|(ip, _)| ip.into()),
        None => None,
        Some(Connection::ChooseIp4) if ipv4 => None,
        Some(Connection::ChooseIp6) if !ipv4 => None,
        Some(Connection::Ip(ip)) if ip.is_ipv4() == ipv4 && !ip.is_multicast() => Some(*ip),
        Some(_) => {
            let version = if ipv4 { 4 } else { 6 };
            let text = format!("c= takes a unicast IPv{version} address, written as a number");
            return fault(ErrorCode::UNSUPPORTED_VALUE, text);
        }
    };
    let port = match media.port {
        Port::Number(port) => Some(port),
        Port::Choose | Port::Unspecified => None,
    };
    let media = Media {
        connection: None,
        ..media.clone()
    };
    Ok(Alternative {
        address,
        port,
        ttl: group.and_then(|(_, ttl)| ttl),
        h223: h223_parameters(&media)?,
        media,
    })
}

/// `a=h248item:h324ext/h223lcparm=<hex>` (H.248.15, H.248.20).
fn h223_parameters(media: &Media) -> Result<Option<H223Parameters>, ErrorDescriptor> {
    const ITEM: &str = "h248item:h324ext/h223lcparm=";
    let lines = media
        .lines
        .iter()
        .map(|line| line.value().to_ascii_lowercase());
    let Some(value) = lines
        .into_iter()
        .find_map(|line| Some(line.strip_prefix(ITEM)?.trim().to_owned()))
    else {
        return Ok(None);
    };
    let decoded = hex::decode(value)
        .ok()
        .and_then(|octets| H223Parameters::decode(&octets).ok());
    let is_usable = |(parameters, _): &(H223Parameters, usize)| {
        h324::LayoutChannel::new(h324::LogicalChannel(1), h324::Codec::Amr, Some(parameters))
            .is_some()
    };
    match decoded.filter(is_usable) {
        Some((parameters, _)) => Ok(Some(parameters)),
        None => fault(
            ErrorCode::UNSUPPORTED_VALUE,
            "h223lcparm takes, in hex, an adaptation layer for media",
        ),
    }
}

fn check_remote(remote: &Alternative, choice: &Choice) -> Result<(), ErrorDescriptor> {
    if remote.port == Some(0) || remote.group().is_some() {
        return Ok(());
    }
    let Some(address) = remote.address.filter(|_| remote.port.is_some()) else {
        let text = "Remote needs an address and a port";
        return fault(ErrorCode::INFORMATION_MISSING, text);
    };
    if choice.rtp_address.is_loopback() && !address.is_loopback() && !address.is_unspecified() {
        let text = format!("{address} cannot be reached: the gateway's rtp-address is loopback");
        return fault(ErrorCode::UNSUPPORTED_VALUE, text);
    }
    Ok(())
}

/// On a multiplex, Local lists the codecs to offer the phone.
fn keep_carried(local: &mut Vec<Alternative>) -> Result<(), ErrorDescriptor> {
    let listed = !local.is_empty();
    local.retain_mut(|alternative| {
        let formats = &mut alternative.media.formats;
        formats.retain(|format| codecs::for_format(format).is_some());
        !formats.is_empty()
    });
    if listed && local.is_empty() {
        let text = format!("a multiplex carries only {}", codecs::names().join(", "));
        return fault(ErrorCode::UNSUPPORTED_MEDIA_TYPE, text);
    }
    Ok(())
}

fn choose_local(stream: &mut Stream, choice: &Choice) -> Result<(), ErrorDescriptor> {
    let as_written = stream.remote.iter().flat_map(|it| &it.media.formats);
    let remote = Vec::from_iter(as_written.cloned());
    // Lower is better, and equals keep the controller's order.
    let rank = |format: &Format| {
        (
            is_companion(format),
            !remote.iter().any(|other| codecs::same(format, other)),
            match (codecs::for_format(format), codecs::law(format)) {
                // Telephones list other codecs before G.711, which is all that a bare line carries.
                (Some(carried), _) => {
                    carried.codec != h324::Codec::Amr
                        && choice.beside_line
                        && !choice.beside_multiplex
                }
                (None, law) => choice.beside_multiplex || (choice.beside_line && law.is_none()),
            },
        )
    };
    for local in &mut stream.local {
        if local
            .address
            .is_some_and(|ip| ip != choice.rtp_address && !ip.is_unspecified())
        {
            let text = format!(
                "the gateway's RTP address is {}: write $",
                choice.rtp_address
            );
            return fault(ErrorCode::UNSUPPORTED_VALUE, text);
        }
        local.port.take_if(|port| *port == 0);
        fill_open_format(&mut local.media, &remote)?;
        let formats = &mut local.media.formats;
        if !stream.reserved_value {
            let best = formats.iter().min_by_key(|format| rank(format)).cloned();
            formats.retain(|format| is_companion(format) || Some(format) == best.as_ref());
        }
    }
    if !stream.reserved_group {
        let best_rank = |local: &Alternative| local.media.formats.iter().map(rank).min();
        stream.local = Vec::from_iter(stream.local.drain(..).min_by_key(best_rank));
    }
    Ok(())
}

/// `m=audio $ RTP/AVP $` takes the remote side's formats, or else the gateway's own codec.
fn fill_open_format(media: &mut Media, remote: &[Format]) -> Result<(), ErrorDescriptor> {
    let was_open = media.formats.iter().any(|f| f.id == FormatId::Choose);
    media
        .formats
        .retain(|format| format.payload_type().is_some());
    if was_open && media.formats.is_empty() {
        media.formats = match remote {
            [] => codecs::default_formats(&media.kind),
            _ => remote.to_vec(),
        };
    }
    if media.formats.is_empty() {
        return fault(
            ErrorCode::UNSUPPORTED_MEDIA_TYPE,
            "Local lists no payload type",
        );
    }
    Ok(())
}
