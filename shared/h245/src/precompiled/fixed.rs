//! The kinds of message in which nothing varies but a number or two.

use super::template::{CHANNEL, OCTET, THREE_OCTETS, TWO_OCTETS, Template};
use crate::*;

/// A row is `Kind(number: FIELD, ..) without extensions { message }`.
///
/// The message serves both as the pattern that recognises the kind and as the expression that is
/// compiled. So the two cannot differ, and neither can leave out a member.
macro_rules! kinds {
    ($(
        $kind:ident($($number:ident: $field:ident),*) $(without $extensions:ident)?
        { $family:ident::$($message:tt)* }
    )*) => {
        enum Kind { $($kind,)* }

        /// A template for each [`Kind`].
        pub(super) struct Fixed(Vec<Option<Template>>);

        impl Default for Fixed {
            fn default() -> Self {
                Self(vec![$(Template::compile([$($field),*], |[$($number),*]| {
                    $(let $number = $number.try_into().ok()?;)*
                    $(let $extensions = Extensions::default();)?
                    Some(Message::$family($family::$($message)*))
                })),*])
            }
        }

        impl Fixed {
            /// Appends the message if it is of one of the kinds.
            pub(super) fn write(&self, message: &Message, frame: &mut Vec<u8>) -> Option<()> {
                let (kind, values): (Kind, &[u32]) = match message {
                    $(Message::$family($family::$($message)*)
                        if $($field.holds(*$number) &&)*
                            $(*$extensions == Extensions::default() &&)? true
                        => (Kind::$kind, &[$((*$number).into()),*]),)*
                    _ => return None,
                };
                self.0[kind as usize].as_ref()?.write(values, frame);
                Some(())
            }
        }
    };
}

kinds! {
    ShortBid(terminal_type: OCTET, status_determination_number: OCTET) without extensions {
        Request::MasterSlaveDetermination(MasterSlaveDetermination {
            terminal_type, status_determination_number, extensions
        })
    }
    MediumBid(terminal_type: OCTET, status_determination_number: TWO_OCTETS) without extensions {
        Request::MasterSlaveDetermination(MasterSlaveDetermination {
            terminal_type, status_determination_number, extensions
        })
    }
    LongBid(terminal_type: OCTET, status_determination_number: THREE_OCTETS) without extensions {
        Request::MasterSlaveDetermination(MasterSlaveDetermination {
            terminal_type, status_determination_number, extensions
        })
    }
    MasterAck() without extensions {
        Response::MasterSlaveDeterminationAck(MasterSlaveDeterminationAck {
            decision: Role::Master, extensions
        })
    }
    SlaveAck() without extensions {
        Response::MasterSlaveDeterminationAck(MasterSlaveDeterminationAck {
            decision: Role::Slave, extensions
        })
    }
    DeterminationReject() without extensions {
        Response::MasterSlaveDeterminationReject(MasterSlaveDeterminationReject {
            cause: DeterminationRejectCause::IdenticalNumbers, extensions
        })
    }
    DeterminationRelease() without extensions {
        Indication::MasterSlaveDeterminationRelease(Empty { extensions })
    }

    CapabilitySetAck(sequence_number: OCTET) without extensions {
        Response::TerminalCapabilitySetAck(Sequenced { sequence_number, extensions })
    }
    CapabilitySetRelease() without extensions {
        Indication::TerminalCapabilitySetRelease(Empty { extensions })
    }

    OpenAck(channel: CHANNEL) without extensions {
        Response::OpenLogicalChannelAck(OpenLogicalChannelAck { channel, reverse: None, extensions })
    }
    OpenConfirm(channel: CHANNEL) without extensions {
        Indication::OpenLogicalChannelConfirm(ForChannel { channel, extensions })
    }
    Close(channel: CHANNEL) without extensions {
        Request::CloseLogicalChannel(CloseLogicalChannel {
            channel, source: CloseSource::User, reason: None, extensions
        })
    }
    CloseAck(channel: CHANNEL) without extensions {
        Response::CloseLogicalChannelAck(ForChannel { channel, extensions })
    }
    RequestClose(channel: CHANNEL) without extensions {
        Request::RequestChannelClose(ForChannel { channel, extensions })
    }
    RequestCloseAck(channel: CHANNEL) without extensions {
        Response::RequestChannelCloseAck(ForChannel { channel, extensions })
    }

    RoundTripRequest(sequence_number: OCTET) without extensions {
        Request::RoundTripDelayRequest(Sequenced { sequence_number, extensions })
    }
    RoundTripResponse(sequence_number: OCTET) without extensions {
        Response::RoundTripDelayResponse(Sequenced { sequence_number, extensions })
    }
    FastUpdate(channel: CHANNEL) without extensions {
        Command::MiscellaneousCommand(MiscellaneousCommand {
            channel, kind: CommandKind::VideoFastUpdatePicture, extensions
        })
    }
    LoopOff() without extensions {
        Command::MaintenanceLoopOffCommand(Empty { extensions })
    }
    Disconnect() {
        Command::EndSessionCommand(EndSession::Disconnect)
    }
}
