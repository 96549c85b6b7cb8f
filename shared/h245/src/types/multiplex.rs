//! What a multiplex can do, and its table.

use super::*;

sequence! {
    /// What a terminal's H.223 can do.
    struct H223Capability {
        transport_with_i_frames: bool,
        video_with_al1: bool,
        video_with_al2: bool,
        video_with_al3: bool,
        audio_with_al1: bool,
        audio_with_al2: bool,
        audio_with_al3: bool,
        data_with_al1: bool,
        data_with_al2: bool,
        data_with_al3: bool,
        maximum_al2_sdu_size: u16,
        maximum_al3_sdu_size: u16,
        maximum_delay_jitter: u16 = Range<0, 1023>,
        table: TableCapability,
        ... {
            max_mux_pdu_size: bool,
            nsrp_support: bool,
            mobile_operation: MobileOperation,
            annex_c: Opaque,
            bit_rate: u16 = Range<1, 19_200>,
            mobile_multilink_frame: Opaque,
        }
    }

    /// How complex an entry may be.
    struct EnhancedTable {
        maximum_nesting_depth: u8 = Range<1, 15>,
        maximum_element_list_size: u8 = Range<2, 255>,
        maximum_sub_element_list_size: u8 = Range<2, 255>,
        ... {}
    }

    /// The levels that a terminal can send: Annex A is level 1, and Annex B level 2.
    struct MobileOperation {
        mode_change: bool,
        annex_a: bool,
        annex_a_double_flag: bool,
        annex_b: bool,
        annex_b_with_header: bool,
        ... {}
    }

    /// Defines entries of the sender's table.
    struct MultiplexEntrySend {
        sequence_number: u8,
        entries: Vec<MultiplexEntry> = Size<1, 15>,
        ... {}
    }

    /// One entry. Without elements it is deactivated.
    struct MultiplexEntry {
        number: u8 = EntryNumber,
        elements: Option<Vec<MultiplexElement>> = Size<1, 256>,
    }

    /// A channel's slot, or a repeated group of slots.
    struct MultiplexElement {
        content: ElementContent,
        repeat: RepeatCount,
    }

    /// Accepts entries.
    struct MultiplexEntrySendAck {
        sequence_number: u8,
        numbers: Vec<u8> = Size<1, 15, EntryNumber>,
        ... {}
    }

    /// Refuses entries.
    struct MultiplexEntrySendReject {
        sequence_number: u8,
        rejections: Vec<EntryRejection> = Size<1, 15>,
        ... {}
    }

    /// One refused entry.
    struct EntryRejection {
        number: u8 = EntryNumber,
        cause: EntryRejectCause,
        ... {}
    }

    /// The body of every message that only names entries.
    struct ForEntries {
        numbers: Vec<u8> = Size<1, 15, EntryNumber>,
        ... {}
    }

    /// Refuses to send entries again.
    struct RequestMultiplexEntryReject {
        numbers: Vec<u8> = Size<1, 15, EntryNumber>,
        rejections: Vec<EntryRequestRejection> = Size<1, 15>,
        ... {}
    }

    /// One entry that is not sent again.
    struct EntryRequestRejection {
        number: u8 = EntryNumber,
        cause: Unspecified,
        ... {}
    }
}

choice! {
    /// What a terminal's multiplex can do.
    enum MultiplexCapability {
        NonStandard(NonStandardParameter),
        H222(H222Capability),
        H223(H223Capability),
        V76(V76Capability),
        ... {}
    }

    /// Which entries a terminal can receive.
    enum TableCapability {
        Basic,
        Enhanced(EnhancedTable),
    }

    /// What an element stands for.
    enum ElementContent {
        Channel(u16),
        Elements(Vec<MultiplexElement> = Size<2, 255>),
    }

    /// Octets of a channel, or rounds of a group.
    enum RepeatCount {
        Finite(u16 = Range<1, 65535>),
        UntilClosingFlag,
    }

    /// Why an entry is refused.
    enum EntryRejectCause {
        Unspecified,
        DescriptorTooComplex,
        ... {}
    }

    /// A command to change the level in a call.
    enum H223MultiplexReconfiguration {
        ModeChange(LevelChange),
        AnnexADoubleFlag(DoubleFlag),
        ... {}
    }

    /// The level to change to.
    enum LevelChange {
        ToLevel0,
        ToLevel1,
        ToLevel2,
        ToLevel2WithOptionalHeader,
        ... {}
    }

    /// Whether level 1 is to double its flag.
    enum DoubleFlag {
        Start,
        Stop,
        ... {}
    }
}
