//! Root alternatives that belong to other systems: H.222, V.76, ATM, MPEG, data and encryption.
//!
//! PER gives them no length, so a message that holds one can only be read by knowing its shape.
//! Their flags and bare alternatives go unnamed, in the order of H.245.

use super::*;

type MpegBitRate = Range<0, 1_073_741_823>;
type MpegBufferSize = Range<0, 262_143>;
type MpegLength = Range<0, 16_383>;
type AtmBitRate = Range<1, 65535>;

/// The MPEG video types differ only in their first field.
macro_rules! mpeg_video {
    ($($(#[$doc:meta])* $name:ident { $first:ident: $type:ty })*) => {
        sequence! {$(
            $(#[$doc])*
            struct $name {
                $first: $type,
                bit_rate: Option<u32> = MpegBitRate,
                vbv_buffer_size: Option<u32> = MpegBufferSize,
                samples_per_line: Option<u16> = MpegLength,
                lines_per_frame: Option<u16> = MpegLength,
                picture_rate: Option<u8> = Range<0, 15>,
                luminance_sample_rate: Option<u32>,
                ... {}
            }
        )*}
    };
}

mpeg_video! {
    /// MPEG-1 video, as a capability or a mode.
    Mpeg1Video { constrained_bitstream: bool }
    /// MPEG-2 video as a capability.
    H262Capability { profiles_and_levels: [bool; 11] }
    /// MPEG-2 video as a mode.
    H262Mode { profile_and_level: Alternative<11> }
}

sequence! {
    /// MPEG-1 audio as a capability.
    struct Is11172AudioCapability {
        options: [bool; 8],
        bit_rate: u16 = Range<1, 448>,
        ... {}
    }

    /// MPEG-2 audio as a capability.
    struct Is13818AudioCapability {
        options: [bool; 20],
        bit_rate: u16 = Range<1, 1130>,
        ... {}
    }

    /// MPEG-1 audio as a mode.
    struct Is11172AudioMode {
        layer: u8 = Range<0, 2>,
        sampling: u8 = Range<0, 2>,
        channels: u8 = Range<0, 2>,
        bit_rate: u16 = Range<1, 448>,
        ... {}
    }

    /// MPEG-2 audio as a mode.
    struct Is13818AudioMode {
        layer: u8 = Range<0, 2>,
        sampling: u8 = Range<0, 5>,
        channels: u8 = Range<0, 9>,
        options: [bool; 2],
        bit_rate: u16 = Range<1, 1130>,
        ... {}
    }

    /// An H.222 multiplex.
    struct H222Capability {
        number_of_vcs: u16 = Range<1, 256>,
        vcs: Vec<VcCapability>,
        ... {}
    }

    /// An ATM virtual channel.
    struct VcCapability {
        aal1: Option<Aal1Capability>,
        aal5: Option<Aal5>,
        stream_kinds: [bool; 2],
        bit_rates: AvailableBitRates,
        ... {}
    }

    /// ATM adaptation layer 1 as a capability.
    struct Aal1Capability {
        options: [bool; 9],
        ... {}
    }

    /// ATM adaptation layer 1 in use.
    struct Aal1 {
        clock_recovery: Alternative<3>,
        error_correction: Alternative<4>,
        options: [bool; 2],
        ... {}
    }

    /// ATM adaptation layer 5.
    struct Aal5 {
        forward_maximum_sdu_size: u16,
        backward_maximum_sdu_size: u16,
        ... {}
    }

    /// The bit rates of a virtual channel.
    struct AvailableBitRates {
        rates: BitRates,
        ... {}
    }

    /// The lowest and the highest bit rate.
    struct BitRateRange {
        lower: u16 = AtmBitRate,
        higher: u16 = AtmBitRate,
    }

    /// A new ATM virtual channel.
    struct NewAtmVc {
        resource_id: u16,
        bit_rate: u16 = AtmBitRate,
        clock_locks: [bool; 2],
        aal: Aal,
        multiplex: Alternative<3>,
        ... {}
    }

    /// How H.222 carries a channel.
    struct H222Parameters {
        resource_id: u16,
        sub_channel_id: u16 = Range<0, 8191>,
        pcr_pid: Option<u16> = Range<0, 8191>,
        program_descriptors: Option<Octets>,
        stream_descriptors: Option<Octets>,
        ... {}
    }

    /// A V.76 multiplex.
    struct V76Capability {
        options: [bool; 9],
        number_of_dlcs: u16 = Range<2, 8191>,
        more_options: [bool; 2],
        n401: u16 = Range<1, 4095>,
        max_window_size: u8 = Range<1, 127>,
        v75: V75,
        ... {}
    }

    /// V.75, as a capability or in use.
    struct V75 {
        audio_header: bool,
        ... {}
    }

    /// How V.76 carries a channel.
    struct V76Parameters {
        hdlc: V76Hdlc,
        suspend_resume: Alternative<3>,
        uih: bool,
        mode: V76Mode,
        v75: V75,
        ... {}
    }

    /// The framing of a V.76 channel.
    struct V76Hdlc {
        crc_length: Alternative<3>,
        n401: u16 = Range<1, 4095>,
        loopback_test: bool,
        ... {}
    }

    /// The error recovery of a V.76 channel.
    struct V76Recovery {
        window_size: u8 = Range<1, 127>,
        recovery: Alternative<3>,
        ... {}
    }

    /// A data application as a capability.
    struct DataCapability {
        application: DataApplication,
        max_bit_rate: u32,
        ... {}
    }

    /// A data application as a mode.
    struct DataMode {
        application: DataModeApplication,
        bit_rate: u32,
        ... {}
    }

    /// T.84 still pictures.
    struct T84 {
        protocol: DataProtocol,
        profile: T84Profile,
    }

    /// The T.84 picture formats that a terminal takes.
    struct T84Formats {
        formats: [bool; 19],
        ... {}
    }

    /// A network layer protocol.
    struct Nlpid {
        protocol: DataProtocol,
        data: Octets,
    }

    /// H.233 decryption.
    struct H233ReceiveCapability {
        iv_response_time: u8,
        ... {}
    }

    /// Gives an H.233 algorithm its number.
    struct EncryptionAlgorithm {
        identifier: u8,
        algorithm: NonStandardParameter,
    }
}

/// As a capability and as a mode, applications differ only in T.84.
macro_rules! applications {
    ($($(#[$doc:meta])* $name:ident { $t84:ty })*) => {
        choice! {$(
            $(#[$doc])*
            enum $name {
                NonStandard(NonStandardParameter),
                T120(DataProtocol),
                DsmCc(DataProtocol),
                UserData(DataProtocol),
                T84($t84),
                T434(DataProtocol),
                H224(DataProtocol),
                Nlpid(Nlpid),
                DsvdControl,
                H222DataPartitioning(DataProtocol),
                ... {}
            }
        )*}
    };
}

applications! {
    /// What a data capability is for.
    DataApplication { T84 }
    /// What a data mode is for.
    DataModeApplication { DataProtocol }
}

choice! {
    /// One bit rate, or a range.
    enum BitRates {
        Single(u16 = AtmBitRate),
        Range(BitRateRange),
    }

    /// An ATM adaptation layer.
    enum Aal {
        Aal1(Aal1),
        Aal5(Aal5),
        ... {}
    }

    /// Whether a V.76 channel recovers from errors.
    enum V76Mode {
        Recovering(V76Recovery),
        NotRecovering,
        ... {}
    }

    /// The protocol under a data application.
    enum DataProtocol {
        NonStandard(NonStandardParameter),
        V14Buffered,
        V42Lapm,
        HdlcFrameTunnelling,
        H310SeparateVcStack,
        H310SingleVcStack,
        Transparent,
        ... {}
    }

    /// Which T.84 pictures a terminal takes.
    enum T84Profile {
        Unrestricted,
        Restricted(T84Formats),
    }

    /// The encryption of a channel.
    enum EncryptionMode {
        NonStandard(NonStandardParameter),
        H233,
        ... {}
    }

    /// A command of H.233 encryption.
    enum EncryptionCommand {
        SessionExchange(Octets),
        IvRequest,
        AlgorithmId(EncryptionAlgorithm),
        ... {}
    }
}
