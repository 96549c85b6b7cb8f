//! Indications.

use super::*;

sequence! {
    /// Who made the terminal.
    struct VendorIdentification {
        vendor: NonStandardIdentifier,
        product_number: Option<Octets> = Size<1, 256>,
        version_number: Option<Octets> = Size<1, 256>,
        ... {}
    }

    /// Returns a request, response or command that the sender cannot act on.
    struct FunctionNotSupported {
        cause: NotSupportedCause,
        returned_function: Option<Octets>,
        ... {}
    }

    /// News about one of the sender's channels.
    struct MiscellaneousIndication {
        channel: u16 = ChannelNumber,
        kind: IndicationKind,
        ... {}
    }

    /// The jitter that the sender sees.
    struct JitterIndication {
        scope: Scope,
        mantissa: u8 = Range<0, 3>,
        exponent: u8 = Range<0, 7>,
        skipped_frame_count: Option<u8> = Range<0, 15>,
        additional_decoder_buffer: Option<u32> = Range<0, 262_143>,
        ... {}
    }

    /// By how many milliseconds the second channel is to be delayed to match the first.
    struct H223SkewIndication {
        first_channel: u16 = ChannelNumber,
        second_channel: u16 = ChannelNumber,
        skew: u16 = Range<0, 4095>,
        ... {}
    }

    /// A DTMF key (`0`-`9`, `#`, `*`, `A`-`D`) or a hook flash (`!`), with its duration in milliseconds.
    struct Signal {
        key: u8 = Key,
        duration: Option<u16> = Range<1, 65535>,
        rtp: Option<SignalTiming>,
        ... {}
    }

    /// When a key is to sound, in the time of an RTP stream.
    struct SignalTiming {
        timestamp: Option<u32>,
        expiration_time: Option<u32>,
        channel: u16 = ChannelNumber,
        ... {}
    }

    /// A new duration for the last key.
    struct SignalUpdate {
        duration: u16 = Range<1, 65535>,
        rtp: Option<ForChannel>,
        ... {}
    }
}

choice! {
    /// The predecessor of [`FunctionNotSupported`].
    enum FunctionNotUnderstood {
        Request(Request),
        Response(Response),
        Command(Command),
    }

    /// Why a message is returned.
    enum NotSupportedCause {
        SyntaxError,
        SemanticError,
        UnknownFunction,
        ... {}
    }

    /// What a miscellaneous indication tells.
    enum IndicationKind {
        LogicalChannelActive,
        LogicalChannelInactive,
        MultipointConference,
        CancelMultipointConference,
        MultipointZeroComm,
        CancelMultipointZeroComm,
        MultipointSecondaryStatus,
        CancelMultipointSecondaryStatus,
        VideoIndicateReadyToActivate,
        VideoTemporalSpatialTradeOff(u8 = Range<0, 31>),
        ... {
            VideoNotDecodedMBs(Opaque),
            TransportCapability(Opaque),
        }
    }

    /// Keys that the user pressed.
    enum UserInput {
        NonStandard(NonStandardParameter),
        Alphanumeric(Octets),
        ... {
            UserInputSupportIndication(Opaque),
            Signal(Signal),
            SignalUpdate(SignalUpdate),
            ExtendedAlphanumeric(Opaque),
            EncryptedAlphanumeric(Opaque),
            GenericInformation(Vec<GenericMessage>),
        }
    }
}
