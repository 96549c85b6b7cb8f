//! A session as it is stored: the two descriptions hold most of it.

use sdp::{Description, Media};
use serde::{Deserialize, Serialize};

use super::{Channel, Far, Session, Terms};
use crate::bridge::Bridge;
use crate::codec::Codec;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SavedSession {
    theirs: String,
    /// The codec of each stream, and its place among the `m=` lines.
    streams: Vec<(Codec, usize)>,
    version: u64,
    transcodes: bool,
    is_voice: bool,
    listed: Vec<Codec>,
    capabilities: Option<Vec<Codec>>,
    channels: Vec<Channel>,
}

impl Session {
    /// `None` until the SIP phone has spoken, and for a conference, which is not resumed.
    pub fn save(&self) -> Option<SavedSession> {
        Some(SavedSession {
            theirs: self
                .theirs
                .as_ref()
                .filter(|_| !self.is_group())?
                .to_string(),
            streams: self.bridges.iter().map(|it| (it.codec, it.line)).collect(),
            version: self.version,
            transcodes: self.terms.transcodes(),
            is_voice: self.terms.far == Far::Line,
            listed: self.listed.clone(),
            capabilities: self.capabilities.clone(),
            channels: self.channels.clone(),
        })
    }

    /// With every open channel joined. `ours` is our last description.
    pub fn restore(saved: &SavedSession, ours: &Description) -> Option<Self> {
        let theirs = Description::parse(&saved.theirs).ok()?;
        let bridge = |&(codec, line): &(Codec, usize)| {
            let mut bridge = Bridge::offered(codec, &theirs, line, false)?;
            bridge.recall(ours).map(|()| bridge)
        };
        let mut session = Self {
            bridges: saved.streams.iter().map(bridge).collect::<Option<_>>()?,
            is_stale: false,
            refusals: ours.media.iter().map(Media::refused).collect(),
            version: saved.version,
            theirs: Some(theirs),
            terms: Terms {
                far: if saved.is_voice {
                    Far::Line
                } else {
                    Far::Multiplex
                },
                transcodes: Some(saved.transcodes),
                is_group: false,
            },
            listed: saved.listed.clone(),
            capabilities: saved.capabilities.clone(),
            channels: saved.channels.clone(),
        };
        session.match_channels();
        (session.bridges.iter_mut()).for_each(|it| it.joined = it.open);
        Some(session)
    }
}
