//! Capability exchange.

use super::*;

sequence! {
    /// All that a terminal can do.
    struct TerminalCapabilitySet {
        sequence_number: u8,
        protocol_identifier: ObjectIdentifier,
        multiplex_capability: Option<MultiplexCapability>,
        capability_table: Option<Vec<CapabilityTableEntry>> = Size<1, 256>,
        capability_descriptors: Option<Vec<CapabilityDescriptor>> = Size<1, 256>,
        ... {}
    }

    /// A numbered capability. Without one, the number is withdrawn.
    struct CapabilityTableEntry {
        number: u16 = CapabilityNumber,
        capability: Option<Capability>,
    }

    /// What can be used at one time: one table entry out of each inner list.
    struct CapabilityDescriptor {
        number: u8,
        simultaneous_capabilities: Option<Vec<Vec<u16>>> = Size<1, 256, Size<1, 256, CapabilityNumber>>,
    }

    /// The refusal of a capability set.
    struct TerminalCapabilitySetReject {
        sequence_number: u8,
        cause: CapabilityRejectCause,
        ... {}
    }

    /// The parts of its capability set that a terminal is to send.
    struct SpecificCapabilityRequest {
        multiplex_capability: bool,
        table_entry_numbers: Option<Vec<u16>> = Size<1, 65535, CapabilityNumber>,
        descriptor_numbers: Option<Vec<u8>> = Size<1, 256>,
        ... {}
    }
}

choice! {
    /// One thing that a terminal can do. "Receive and transmit" demands the same both ways.
    enum Capability {
        NonStandard(NonStandardParameter),
        ReceiveVideo(VideoCapability),
        TransmitVideo(VideoCapability),
        ReceiveAndTransmitVideo(VideoCapability),
        ReceiveAudio(AudioCapability),
        TransmitAudio(AudioCapability),
        ReceiveAndTransmitAudio(AudioCapability),
        ReceiveData(DataCapability),
        TransmitData(DataCapability),
        ReceiveAndTransmitData(DataCapability),
        H233EncryptionTransmit(bool),
        H233EncryptionReceive(H233ReceiveCapability),
        ... {
            Conference(Opaque),
            H235Security(Opaque),
            MaxPendingReplacementFor(u8),
            ReceiveUserInput(UserInputCapability),
            TransmitUserInput(UserInputCapability),
            ReceiveAndTransmitUserInput(UserInputCapability),
            GenericControl(GenericCapability),
        }
    }

    /// A way to carry key presses.
    enum UserInputCapability {
        NonStandard(Vec<NonStandardParameter> = Size<1, 16>),
        BasicString,
        Ia5String,
        GeneralString,
        Dtmf,
        Hookflash,
        ... {
            ExtendedAlphanumeric,
        }
    }

    /// Why a capability set is refused.
    enum CapabilityRejectCause {
        Unspecified,
        UndefinedTableEntryUsed,
        DescriptorCapacityExceeded,
        TableEntryCapacityExceeded(EntriesProcessed),
        ... {}
    }

    /// How much of too large a table was taken.
    enum EntriesProcessed {
        HighestEntryNumber(u16 = CapabilityNumber),
        None,
    }

    /// A command to send capabilities again.
    enum SendTerminalCapabilitySet {
        SpecificRequest(SpecificCapabilityRequest),
        GenericRequest,
        ... {}
    }
}
