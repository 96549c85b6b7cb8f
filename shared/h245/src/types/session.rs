//! Master-slave determination, maintenance loops and the end of a session.

use super::*;

sequence! {
    /// A bid to be master. The larger terminal type wins, and the number breaks a tie.
    struct MasterSlaveDetermination {
        terminal_type: u8,
        status_determination_number: u32 = Range<0, 16_777_215>,
        ... {}
    }

    /// The outcome of a determination, as the role of this message's receiver.
    struct MasterSlaveDeterminationAck {
        decision: Role,
        ... {}
    }

    /// A determination that ended in a tie.
    struct MasterSlaveDeterminationReject {
        cause: DeterminationRejectCause,
        ... {}
    }

    /// A request for a loop, or its acknowledgement.
    struct MaintenanceLoop {
        kind: LoopKind,
        ... {}
    }

    /// The refusal of a loop.
    struct MaintenanceLoopReject {
        kind: LoopKind,
        cause: LoopRejectCause,
        ... {}
    }
}

choice! {
    /// Who decides a conflict.
    enum Role {
        Master,
        Slave,
    }

    /// Why a determination failed.
    enum DeterminationRejectCause {
        IdenticalNumbers,
        ... {}
    }

    /// What is to be looped back.
    enum LoopKind {
        SystemLoop,
        MediaLoop(u16 = ChannelNumber),
        LogicalChannelLoop(u16 = ChannelNumber),
        ... {}
    }

    /// Why a loop is refused.
    enum LoopRejectCause {
        CanNotPerformLoop,
        ... {}
    }

    /// What is to follow the session.
    enum EndSession {
        NonStandard(NonStandardParameter),
        Disconnect,
        GstnOptions(Alternative<5>),
        ... {
            IsdnOptions(Alternative<3>),
            GenericInformation(Vec<GenericMessage>),
        }
    }
}
