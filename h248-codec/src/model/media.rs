//! The Media descriptor: streams and the state of a termination.

use super::{ItemName, ParameterValue, Property, Statistic, StreamId, find};

/// The streams of a termination, and its state apart from them.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Media {
    /// Properties that belong to no stream.
    pub termination_state: Option<TerminationState>,
    /// Streams with ids, or a single one without.
    pub streams: Vec<Stream>,
}

impl Media {
    /// A descriptor of `streams` alone.
    pub fn new(streams: impl Into<Vec<Stream>>) -> Self {
        Self {
            termination_state: None,
            streams: streams.into(),
        }
    }

    /// The stream `id`.
    pub fn stream(&self, id: StreamId) -> Option<&Stream> {
        self.streams.iter().find(|stream| stream.id() == id)
    }
}

/// One bidirectional stream. Whatever is absent stays as it is.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Stream {
    /// Absent in the short form, where the parts stand directly in Media and mean stream 1.
    pub id: Option<StreamId>,
    /// Mode and properties.
    pub local_control: Option<LocalControl>,
    /// SDP for what the gateway receives. Decoding trims the blank space around it and ends
    /// every line, the last too, with CRLF.
    pub local: Option<String>,
    /// SDP for what the gateway sends, in the same form.
    pub remote: Option<String>,
    /// Statistics of this stream (version 3).
    pub statistics: Option<Vec<Statistic>>,
}

impl Stream {
    /// The stream `id`, with nothing set.
    pub fn new(id: StreamId) -> Self {
        Self {
            id: Some(id),
            ..Self::default()
        }
    }

    /// The id, which is 1 in the short form.
    pub fn id(&self) -> StreamId {
        self.id.unwrap_or(StreamId(1))
    }

    /// The mode in LocalControl.
    pub fn mode(&self) -> Option<StreamMode> {
        self.local_control.as_ref()?.mode
    }

    /// The property of LocalControl called `name`, in any case.
    pub fn property(&self, name: &str) -> Option<&ParameterValue> {
        find(&self.local_control.as_ref()?.properties, name)
    }

    /// Sets the mode in LocalControl.
    #[must_use]
    pub fn with_mode(mut self, mode: StreamMode) -> Self {
        self.local_control.get_or_insert_default().mode = Some(mode);
        self
    }

    /// Sets ReservedGroup and ReservedValue in LocalControl.
    #[must_use]
    pub fn with_reserved(mut self, group: bool, value: bool) -> Self {
        let control = self.local_control.get_or_insert_default();
        (control.reserved_group, control.reserved_value) = (Some(group), Some(value));
        self
    }

    /// Adds a property to LocalControl.
    #[must_use]
    pub fn with_property(mut self, name: &str, value: impl Into<ParameterValue>) -> Self {
        let control = self.local_control.get_or_insert_default();
        control.properties.push(ItemName::from(name).set_to(value));
        self
    }

    /// Sets the Local SDP.
    #[must_use]
    pub fn with_local(mut self, sdp: impl Into<String>) -> Self {
        self.local = Some(sdp.into());
        self
    }

    /// Sets the Remote SDP.
    #[must_use]
    pub fn with_remote(mut self, sdp: impl Into<String>) -> Self {
        self.remote = Some(sdp.into());
        self
    }
}

/// The properties of a stream that concern only gateway and controller.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct LocalControl {
    /// Which way media flows.
    pub mode: Option<StreamMode>,
    /// Reserve resources for every session description offered, not just one.
    pub reserved_group: Option<bool>,
    /// Reserve resources for every value offered, not just one.
    pub reserved_value: Option<bool>,
    /// Properties that packages define.
    pub properties: Vec<Property>,
}

/// Which way media flows, seen from the termination towards the outside of the context.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum StreamMode {
    /// Outwards only.
    SendOnly,
    /// Inwards only.
    ReceiveOnly,
    /// Both ways.
    SendReceive,
    /// Neither way. A new stream starts so (RFC 3525 7.1.7).
    #[default]
    Inactive,
    /// What comes in goes back out.
    Loopback,
}

/// The properties of a termination that belong to no stream.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct TerminationState {
    /// Whether it can carry traffic.
    pub service_state: Option<ServiceState>,
    /// Whether events are buffered.
    pub buffer: Option<BufferControl>,
    /// Properties that packages define.
    pub properties: Vec<Property>,
}

impl TerminationState {
    /// The property called `name`, in any case.
    pub fn property(&self, name: &str) -> Option<&ParameterValue> {
        find(&self.properties, name)
    }
}

/// Whether a termination can carry traffic.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum ServiceState {
    /// Under test.
    Test,
    /// It cannot.
    OutOfService,
    /// It can.
    InService,
}

/// What happens to events after one was reported.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum BufferControl {
    /// They are handled at once.
    Off,
    /// They wait for the next Events descriptor.
    LockStep,
}
