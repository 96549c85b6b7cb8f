//! Logical channels.

use super::*;

sequence! {
    /// Opens a channel from the sender, and with reverse parameters one towards it too.
    struct OpenLogicalChannel {
        channel: u16 = ChannelNumber,
        forward: ForwardParameters,
        reverse: Option<ReverseParameters>,
        ... {}
    }

    /// What the sender will send, and how.
    struct ForwardParameters {
        port_number: Option<u16>,
        data_type: DataType,
        multiplex: ForwardMultiplex,
        ... {
            dependency: u16 = ChannelNumber,
            replacement_for: u16 = ChannelNumber,
        }
    }

    /// What the sender wants back on a two-way channel, and how.
    struct ReverseParameters {
        data_type: DataType,
        multiplex: Option<ReverseMultiplex>,
        ... {}
    }

    /// How H.223 carries a channel.
    struct H223Parameters {
        adaptation_layer: AdaptationLayer,
        segmentable: bool,
        ... {}
    }

    /// The options of adaptation layer 3.
    struct Al3 {
        control_field_octets: u8 = Range<0, 2>,
        send_buffer_size: u32 = Range<0, 16_777_215>,
    }

    /// Accepts a channel.
    struct OpenLogicalChannelAck {
        channel: u16 = ChannelNumber,
        reverse: Option<ReverseChannel>,
        ... {}
    }

    /// The number that the accepting side gives its half of a two-way channel.
    struct ReverseChannel {
        channel: u16 = ChannelNumber,
        port_number: Option<u16>,
        multiplex: Option<ReverseAckMultiplex>,
        ... {}
    }

    /// Refuses a channel.
    struct OpenLogicalChannelReject {
        channel: u16 = ChannelNumber,
        cause: OpenRejectCause,
        ... {}
    }

    /// Closes a channel of the sender's.
    struct CloseLogicalChannel {
        channel: u16 = ChannelNumber,
        source: CloseSource,
        ... {
            reason: CloseReason,
        }
    }

    /// Refuses to close a channel.
    struct RequestChannelCloseReject {
        channel: u16 = ChannelNumber,
        cause: Unspecified,
        ... {}
    }

    /// The body of every message that only names a channel.
    struct ForChannel {
        channel: u16 = ChannelNumber,
        ... {}
    }
}

impl ForChannel {
    /// The body that names this channel.
    pub fn new(channel: u16) -> Self {
        Self {
            channel,
            ..Self::default()
        }
    }
}

choice! {
    /// What a channel carries.
    enum DataType {
        NonStandard(NonStandardParameter),
        NullData,
        Video(VideoCapability),
        Audio(AudioCapability),
        Data(DataCapability),
        Encryption(EncryptionMode),
        ... {}
    }

    /// The multiplex of a forward channel.
    enum ForwardMultiplex {
        H222(H222Parameters),
        H223(H223Parameters),
        V76(V76Parameters),
        ... {
            H2250(Opaque),
            None,
        }
    }

    /// The multiplex of a reverse channel.
    enum ReverseMultiplex {
        H223(H223Parameters),
        V76(V76Parameters),
        ... {}
    }

    /// The multiplex in the acknowledgement of a two-way channel. H.223 needs none.
    enum ReverseAckMultiplex {
        H222(H222Parameters),
        ... {}
    }

    /// An adaptation layer of H.223.
    enum AdaptationLayer {
        NonStandard(NonStandardParameter),
        Al1Framed,
        Al1NotFramed,
        Al2WithoutSequenceNumbers,
        Al2WithSequenceNumbers,
        Al3(Al3),
        ... {
            Al1M(Opaque),
            Al2M(Opaque),
            Al3M(Opaque),
        }
    }

    /// Why a channel is refused.
    enum OpenRejectCause {
        Unspecified,
        UnsuitableReverseParameters,
        DataTypeNotSupported,
        DataTypeNotAvailable,
        UnknownDataType,
        DataTypeAlCombinationNotSupported,
        ... {
            MulticastChannelNotAllowed,
            InsufficientBandwidth,
            SeparateStackEstablishmentFailed,
            InvalidSessionId,
            MasterSlaveConflict,
        }
    }

    /// Who closes a channel: its user, or the signalling entity after a timeout.
    enum CloseSource {
        User,
        Lcse,
    }

    /// Why a channel is closed.
    enum CloseReason {
        Unstated,
        Reopen,
        ReservationFailure,
        ... {}
    }

    /// The cause of a refusal for which H.245 has only one.
    enum Unspecified {
        Unspecified,
        ... {}
    }
}
