//! The bearer of a SIP trunk that carries the multiplex as CLEARMODE (RFC 4040).

use std::net::{IpAddr, SocketAddr};

use sdp::{Description, Format, Line, Media, MediaKind, Port};
use serde::{Deserialize, Serialize};

use crate::bridge::{descriptor, local_or_choice};

const CLEARMODE: &str = "CLEARMODE";
const PAYLOAD_TYPE: u8 = 101;

/// One end of the bearer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct End {
    address: SocketAddr,
    payload_type: u8,
}

impl End {
    /// That of the first section with CLEARMODE.
    pub fn find(description: &Description) -> Option<Self> {
        (description.media.iter()).find_map(|media| Self::of(description, media))
    }

    fn of(description: &Description, media: &Media) -> Option<Self> {
        let is_usable = media.kind == MediaKind::Audio && media.is_plain_rtp();
        let is_unicast = |it: &SocketAddr| it.port() > 0 && !it.ip().is_multicast();
        Some(Self {
            address: description
                .address_of(media)
                .filter(|it| is_usable && is_unicast(it))?,
            payload_type: media.format(CLEARMODE)?.payload_type()?,
        })
    }

    fn section(self) -> Media {
        section(Port::Number(self.address.port()), self.payload_type)
    }
}

fn section(port: Port, payload_type: u8) -> Media {
    let format = Format::new(payload_type, CLEARMODE, 8000);
    let mut media = Media::rtp(MediaKind::Audio, port, [format]);
    media.lines.push(Line::attribute("ptime", 20));
    media
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Clearmode {
    /// The trunk's offer, if the call came in.
    offer: Option<Description>,
    pub(super) local: Option<End>,
    pub(super) remote: Option<End>,
}

impl Clearmode {
    /// `None` unless the offer has CLEARMODE.
    pub fn offered(offer: &Description) -> Option<Self> {
        Some(Self {
            remote: Some(End::find(offer)?),
            offer: Some(offer.clone()),
            local: None,
        })
    }

    pub(super) fn between([local, remote]: [End; 2]) -> Self {
        Self {
            offer: None,
            local: Some(local),
            remote: Some(remote),
        }
    }

    /// Its Local and Remote.
    pub(super) fn descriptors(&self, gateway: IpAddr) -> (String, Option<String>) {
        let family = self
            .remote
            .map_or(gateway.to_canonical(), |it| it.address.ip());
        let (connection, port) = local_or_choice(self.local.map(|it| it.address), family);
        let payload_type = (self.local.or(self.remote)).map_or(PAYLOAD_TYPE, |it| it.payload_type);
        let remote = self
            .remote
            .map(|it| descriptor(it.address.ip().into(), it.section()));
        (descriptor(connection, section(port, payload_type)), remote)
    }

    /// Ours never changes, and keeps the places of the trunk's sections.
    pub(super) fn description(&self) -> Option<String> {
        let local = self.local?;
        let mut ours = Some(local.section());
        let mut session = Description::session(local.address.port().into(), 1, local.address.ip());
        if let Some(offer) = &self.offer {
            for media in &offer.media {
                let taken = ours.take_if(|_| End::of(offer, media).is_some());
                session.media.push(taken.unwrap_or_else(|| media.refused()));
            }
        }
        session.media.extend(ours);
        Some(session.to_string())
    }
}
