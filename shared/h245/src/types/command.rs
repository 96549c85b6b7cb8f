//! Commands about a running channel.

use super::*;

sequence! {
    /// Limits a bit rate, or as an indication tells of a limit.
    struct FlowControl {
        scope: Scope,
        restriction: Restriction,
        ... {}
    }

    /// A command about one of the receiver's channels.
    struct MiscellaneousCommand {
        channel: u16 = ChannelNumber,
        kind: CommandKind,
        ... {}
    }

    /// Groups of blocks to send again, intra coded.
    struct FastUpdateGob {
        first_gob: u8 = Range<0, 17>,
        number_of_gobs: u8 = Range<1, 18>,
    }

    /// Macroblocks to send again, intra coded.
    struct FastUpdateMb {
        first_gob: Option<u8>,
        first_mb: Option<u16> = Range<1, 8192>,
        number_of_mbs: u16 = Range<1, 8192>,
        ... {}
    }
}

choice! {
    /// What a limit or a measurement applies to.
    enum Scope {
        Channel(u16 = ChannelNumber),
        ResourceId(u16),
        WholeMultiplex,
    }

    /// A bit rate in units of 100 bit/s, or none.
    enum Restriction {
        MaximumBitRate(u32 = Range<0, 16_777_215>),
        NoRestriction,
    }

    /// What a miscellaneous command asks for.
    enum CommandKind {
        EqualiseDelay,
        ZeroDelay,
        MultipointModeCommand,
        CancelMultipointModeCommand,
        VideoFreezePicture,
        VideoFastUpdatePicture,
        VideoFastUpdateGOB(FastUpdateGob),
        VideoTemporalSpatialTradeOff(u8 = Range<0, 31>),
        VideoSendSyncEveryGOB,
        VideoSendSyncEveryGOBCancel,
        ... {
            VideoFastUpdateMB(FastUpdateMb),
            MaxH223MUXPDUsize(u16 = Range<1, 65535>),
            EncryptionUpdate(Opaque),
            EncryptionUpdateRequest(Opaque),
            SwitchReceiveMediaOff,
            SwitchReceiveMediaOn,
            ProgressiveRefinementStart(Opaque),
            ProgressiveRefinementAbortOne,
            ProgressiveRefinementAbortContinuous,
            VideoBadMBs(Opaque),
            LostPicture(Opaque),
            LostPartialPicture(Opaque),
            RecoveryReferencePicture(Opaque),
            EncryptionUpdateCommand(Opaque),
            EncryptionUpdateAck(Opaque),
        }
    }
}
