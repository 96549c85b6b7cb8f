//! The Media descriptor.

use super::element::{Element, Read};
use super::form::Ber;
use super::sdp;
use super::writer::Writer;
use crate::*;

/// A stream, described or audited: its parts, and apart from them its id.
pub trait StreamParts: Ber {
    fn id(&self) -> Option<StreamId>;
    fn with_id(self, id: StreamId) -> Self;
}

/// Reads field 1: one stream without an id, or a list of streams with ids.
pub fn read_streams<S: StreamParts>(media: Element<'_>) -> Read<Vec<S>> {
    let Some(e) = media.optional_with(1, Element::chosen)? else {
        return Ok(Vec::new());
    };
    match e.position() {
        Some(0) => Ok(vec![e.read()?]),
        Some(1) => e.each(|e| {
            Ok(e.required::<S>(1, "streamParms")?
                .with_id(e.required(0, "streamID")?))
        }),
        _ => Err(e.fault("one stream or several")),
    }
}

pub fn write_streams<S: StreamParts>(w: &mut Writer, streams: &[S]) {
    let with_id = |w: &mut Writer, stream: &S| {
        w.sequence(|w| {
            w.field(0, &stream.id().unwrap_or(StreamId(1)));
            w.field(1, stream);
        })
    };
    match streams {
        [] => {}
        [only] if only.id().is_none() => w.nest(1, |w| w.field(0, only)),
        _ => w.nest(1, |w| {
            w.nest(1, |w| streams.iter().for_each(|stream| with_id(w, stream)))
        }),
    }
}

impl Ber for Media {
    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self {
            termination_state: e.optional(0)?,
            streams: read_streams(e)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.optional(0, &self.termination_state);
        write_streams(w, &self.streams);
    }
}

impl StreamParts for Stream {
    fn id(&self) -> Option<StreamId> {
        self.id
    }

    fn with_id(self, id: StreamId) -> Self {
        Self {
            id: Some(id),
            ..self
        }
    }
}

impl Ber for Stream {
    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self {
            id: None,
            local_control: e.optional(0)?,
            local: e.optional_with(1, sdp::read)?,
            remote: e.optional_with(2, sdp::read)?,
            statistics: e.optional(3)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.optional(0, &self.local_control);
        for (position, session) in [(1, &self.local), (2, &self.remote)] {
            if let Some(session) = session {
                w.nest(position, |w| sdp::write(w, session));
            }
        }
        w.optional(3, &self.statistics);
    }
}

impl Ber for LocalControl {
    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self {
            mode: e.optional(0)?,
            reserved_value: e.optional(1)?,
            reserved_group: e.optional(2)?,
            properties: e.or_default(3)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.optional(0, &self.mode);
        w.optional(1, &self.reserved_value);
        w.optional(2, &self.reserved_group);
        w.field(3, &self.properties);
    }
}

impl Ber for TerminationState {
    fn read(e: Element<'_>) -> Read<Self> {
        Ok(Self {
            properties: e.or_default(0)?,
            buffer: e.optional(1)?,
            service_state: e.optional(2)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.field(0, &self.properties);
        w.optional(1, &self.buffer);
        w.optional(2, &self.service_state);
    }
}
