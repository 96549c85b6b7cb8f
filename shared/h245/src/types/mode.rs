//! Mode requests: asking the other side to send something else.

use super::*;

sequence! {
    /// Modes to send in, best first. Each is a list of streams.
    struct RequestMode {
        sequence_number: u8,
        modes: Vec<Vec<ModeElement>> = Size<1, 256, Size<1, 256>>,
        ... {}
    }

    /// One stream of a mode.
    struct ModeElement {
        kind: ModeKind,
        h223: Option<H223Parameters>,
        ... {}
    }

    /// Accepts a mode request.
    struct RequestModeAck {
        sequence_number: u8,
        response: ModeResponse,
        ... {}
    }

    /// Refuses a mode request.
    struct RequestModeReject {
        sequence_number: u8,
        cause: ModeRejectCause,
        ... {}
    }

    /// H.261 as a mode. The bit rate is in units of 100 bit/s.
    struct H261Mode {
        is_cif: bool,
        bit_rate: u16 = Range<1, 19_200>,
        still_image_transmission: bool,
        ... {}
    }

    /// H.263 as a mode. The bit rate is in units of 100 bit/s.
    struct H263Mode {
        resolution: H263Resolution,
        bit_rate: u16 = Range<1, 19_200>,
        unrestricted_vector: bool,
        arithmetic_coding: bool,
        advanced_prediction: bool,
        pb_frames: bool,
        ... {}
    }

    /// G.723.1 as a mode.
    struct G7231Mode {
        silence_suppression: bool,
        high_rate: bool,
    }
}

choice! {
    /// What a stream of a mode carries.
    enum ModeKind {
        NonStandard(NonStandardParameter),
        Video(VideoMode),
        Audio(AudioMode),
        Data(DataMode),
        Encryption(EncryptionMode),
        ... {}
    }

    /// A video codec as a mode.
    enum VideoMode {
        NonStandard(NonStandardParameter),
        H261(H261Mode),
        H262(H262Mode),
        H263(H263Mode),
        Is11172(Mpeg1Video),
        ... {
            Generic(GenericCapability),
        }
    }

    /// A picture size of H.263.
    enum H263Resolution {
        Sqcif,
        Qcif,
        Cif,
        Cif4,
        Cif16,
        ... {}
    }

    /// An audio codec as a mode.
    enum AudioMode {
        NonStandard(NonStandardParameter),
        G711Alaw64k,
        G711Alaw56k,
        G711Ulaw64k,
        G711Ulaw56k,
        G722At64k,
        G722At56k,
        G722At48k,
        G728,
        G729,
        G729AnnexA,
        G7231(G7231Mode),
        Is11172(Is11172AudioMode),
        Is13818(Is13818AudioMode),
        ... {
            G729WithAnnexB(Opaque),
            G729AnnexAWithAnnexB(Opaque),
            G7231AnnexC(Opaque),
            GsmFullRate(Opaque),
            GsmHalfRate(Opaque),
            GsmEnhancedFullRate(Opaque),
            Generic(GenericCapability),
        }
    }

    /// Which of the requested modes will be sent.
    enum ModeResponse {
        WillTransmitMostPreferredMode,
        WillTransmitLessPreferredMode,
        ... {}
    }

    /// Why no requested mode will be sent.
    enum ModeRejectCause {
        ModeUnavailable,
        MultipointConstraint,
        RequestDenied,
        ... {}
    }
}
