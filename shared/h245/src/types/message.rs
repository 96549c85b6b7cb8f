//! The four families of message.

use super::*;
use crate::Error;
use crate::per::{decode, encode};

choice! {
    /// One H.245 message.
    enum Message {
        Request(Request),
        Response(Response),
        Command(Command),
        Indication(Indication),
        ... {}
    }

    /// A message that needs a response.
    enum Request {
        NonStandard(NonStandardMessage),
        MasterSlaveDetermination(MasterSlaveDetermination),
        TerminalCapabilitySet(TerminalCapabilitySet),
        OpenLogicalChannel(OpenLogicalChannel),
        CloseLogicalChannel(CloseLogicalChannel),
        RequestChannelClose(ForChannel),
        MultiplexEntrySend(MultiplexEntrySend),
        RequestMultiplexEntry(ForEntries),
        RequestMode(RequestMode),
        RoundTripDelayRequest(Sequenced),
        MaintenanceLoopRequest(MaintenanceLoop),
        ... {
            CommunicationModeRequest(Opaque),
            ConferenceRequest(Opaque),
            MultilinkRequest(Opaque),
            LogicalChannelRateRequest(Opaque),
            GenericRequest(GenericMessage),
        }
    }

    /// The answer to a request.
    enum Response {
        NonStandard(NonStandardMessage),
        MasterSlaveDeterminationAck(MasterSlaveDeterminationAck),
        MasterSlaveDeterminationReject(MasterSlaveDeterminationReject),
        TerminalCapabilitySetAck(Sequenced),
        TerminalCapabilitySetReject(TerminalCapabilitySetReject),
        OpenLogicalChannelAck(OpenLogicalChannelAck),
        OpenLogicalChannelReject(OpenLogicalChannelReject),
        CloseLogicalChannelAck(ForChannel),
        RequestChannelCloseAck(ForChannel),
        RequestChannelCloseReject(RequestChannelCloseReject),
        MultiplexEntrySendAck(MultiplexEntrySendAck),
        MultiplexEntrySendReject(MultiplexEntrySendReject),
        RequestMultiplexEntryAck(ForEntries),
        RequestMultiplexEntryReject(RequestMultiplexEntryReject),
        RequestModeAck(RequestModeAck),
        RequestModeReject(RequestModeReject),
        RoundTripDelayResponse(Sequenced),
        MaintenanceLoopAck(MaintenanceLoop),
        MaintenanceLoopReject(MaintenanceLoopReject),
        ... {
            CommunicationModeResponse(Opaque),
            ConferenceResponse(Opaque),
            MultilinkResponse(Opaque),
            LogicalChannelRateAcknowledge(Opaque),
            LogicalChannelRateReject(Opaque),
            GenericResponse(GenericMessage),
        }
    }

    /// A message that needs action and no response.
    enum Command {
        NonStandard(NonStandardMessage),
        MaintenanceLoopOffCommand(Empty),
        SendTerminalCapabilitySet(SendTerminalCapabilitySet),
        EncryptionCommand(EncryptionCommand),
        FlowControlCommand(FlowControl),
        EndSessionCommand(EndSession),
        MiscellaneousCommand(MiscellaneousCommand),
        ... {
            CommunicationModeCommand(Opaque),
            ConferenceCommand(Opaque),
            H223MultiplexReconfiguration(H223MultiplexReconfiguration),
            NewATMVCCommand(Opaque),
            MobileMultilinkReconfigurationCommand(Opaque),
            GenericCommand(GenericMessage),
        }
    }

    /// A message that needs neither action nor response.
    enum Indication {
        NonStandard(NonStandardMessage),
        FunctionNotUnderstood(FunctionNotUnderstood),
        MasterSlaveDeterminationRelease(Empty),
        TerminalCapabilitySetRelease(Empty),
        OpenLogicalChannelConfirm(ForChannel),
        RequestChannelCloseRelease(ForChannel),
        MultiplexEntrySendRelease(ForEntries),
        RequestMultiplexEntryRelease(ForEntries),
        RequestModeRelease(Empty),
        MiscellaneousIndication(MiscellaneousIndication),
        JitterIndication(JitterIndication),
        H223SkewIndication(H223SkewIndication),
        NewATMVCIndication(NewAtmVc),
        UserInput(UserInput),
        ... {
            H2250MaximumSkewIndication(Opaque),
            McLocationIndication(Opaque),
            ConferenceIndication(Opaque),
            VendorIdentification(VendorIdentification),
            FunctionNotSupported(FunctionNotSupported),
            MultilinkIndication(Opaque),
            LogicalChannelRateRelease(Opaque),
            FlowControlIndication(FlowControl),
            MobileMultilinkReconfigurationIndication(Opaque),
            GenericIndication(GenericMessage),
        }
    }
}

sequence! {
    /// The body of every message that says nothing but its name.
    struct Empty {
        ... {}
    }

    /// The body of every message that only carries a sequence number.
    struct Sequenced {
        sequence_number: u8,
        ... {}
    }
}

impl Sequenced {
    /// The body with this number.
    pub fn new(sequence_number: u8) -> Self {
        Self {
            sequence_number,
            ..Self::default()
        }
    }
}

/// Types that also travel on their own, in the properties of H.248's `h324` package.
macro_rules! whole_values {
    ($($type:ty),*) => {$(
        impl $type {
            /// Decodes the value at the front of `octets`, and says how many of them it took.
            pub fn decode(octets: &[u8]) -> Result<(Self, usize), Error> {
                decode(octets)
            }

            /// Appends the value, padded to a whole octet. On an error nothing is appended.
            pub fn encode(&self, frame: &mut Vec<u8>) -> Result<(), Error> {
                encode(self, frame)
            }
        }
    )*};
}

whole_values!(Message, H223Capability, H223Parameters, MultiplexEntrySend);

impl Message {
    /// Its name in H.245's spelling, such as `command.miscellaneousCommand.videoFastUpdatePicture`.
    pub fn name(&self) -> String {
        let kind = match self {
            Self::Request(request) => Some(request.alternative()),
            Self::Response(response) => Some(response.alternative()),
            Self::Command(command) => Some(command.alternative()),
            Self::Indication(indication) => Some(indication.alternative()),
            Self::Unknown(_) => None,
        };
        let detail = match self {
            Self::Command(Command::MiscellaneousCommand(command)) => {
                Some(command.kind.alternative())
            }
            Self::Command(Command::EndSessionCommand(how)) => Some(how.alternative()),
            Self::Indication(Indication::MiscellaneousIndication(it)) => {
                Some(it.kind.alternative())
            }
            Self::Indication(Indication::UserInput(input)) => Some(input.alternative()),
            _ => None,
        };
        let parts = [Some(self.alternative()), kind, detail]
            .into_iter()
            .flatten();
        Vec::from_iter(parts.map(|part| part[..1].to_lowercase() + &part[1..])).join(".")
    }
}

macro_rules! families {
    ($($family:ident),*) => {$(
        impl From<$family> for Message {
            fn from(message: $family) -> Self {
                Self::$family(message)
            }
        }
    )*};
}

families!(Request, Response, Command, Indication);
