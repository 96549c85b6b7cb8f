//! The kinds of message whose content depends on the configuration, and then recurs.

use std::sync::OnceLock;

use super::MAX_LEARNED;
use super::template::{CHANNEL, OCTET, Template};
use crate::*;

/// The messages of one kind, filled from the front. Each kind has its own, so that one which a
/// peer can vary does not crowd out the others.
#[derive(Default)]
struct Shelf<T>([OnceLock<(T, Template)>; MAX_LEARNED]);

impl<T: Clone> Shelf<T> {
    fn find(&self, is_alike: impl Fn(&T) -> bool) -> Option<&Template> {
        let mut entries = self.0.iter().map_while(OnceLock::get);
        let (_, template) = entries.find(|(known, _)| is_alike(known))?;
        Some(template)
    }

    /// Of two threads that want the same slot, the loser's message is learned when it recurs.
    fn add(&self, body: &T, is_alike: impl Fn(&T) -> bool, compile: impl Fn() -> Option<Template>) {
        let is_its_own = |slot: &&OnceLock<_>| slot.get().is_none_or(|(known, _)| is_alike(known));
        let has_room = self.0[MAX_LEARNED - 1].get().is_none();
        if has_room
            && let Some(slot) = self.0.iter().find(is_its_own)
            && let Some(template) = compile()
        {
            slot.get_or_init(|| (body.clone(), template));
        }
    }
}

/// A row is `shelf: Family::Kind(number: FIELD) { the other members }`. The number is patched, and
/// the other members must be equal. A row that leaves one out does not compile.
macro_rules! shelves {
    ($(
        $shelf:ident: $family:ident::$kind:ident($($number:ident: $field:ident)?)
        { $($member:ident),* }
    )*) => {
        #[derive(Default)]
        pub(super) struct Learned {
            $($shelf: Shelf<$kind>,)*
        }

        impl Learned {
            /// Appends the message if one like it has been learned.
            pub(super) fn write(&self, message: &Message, frame: &mut Vec<u8>) -> Option<()> {
                match message {
                    $(Message::$family($family::$kind(body)) $(if $field.holds(body.$number))? => {
                        let template = self.$shelf.find(|known| $(known.$member == body.$member)&&*)?;
                        template.write(&[$(body.$number.into())?], frame);
                        Some(())
                    })*
                    _ => None,
                }
            }

            /// Keeps the message, if its kind has a shelf and there is room on it.
            pub(super) fn learn(&self, message: &Message) {
                match message {
                    $(Message::$family($family::$kind(body)) => self.$shelf.add(
                        body,
                        |known| $(known.$member == body.$member)&&*,
                        || Template::compile([$($field)?], |[$($number)?]| {
                            Some(Message::$family($family::$kind($kind {
                                $($number: $number.try_into().ok()?,)?
                                $($member: body.$member.clone(),)*
                            })))
                        }),
                    ),)*
                    _ => {}
                }
            }
        }
    };
}

shelves! {
    capability_sets: Request::TerminalCapabilitySet(sequence_number: OCTET) {
        protocol_identifier, multiplex_capability, capability_table, capability_descriptors,
        extensions
    }
    channels: Request::OpenLogicalChannel(channel: CHANNEL) { forward, reverse, extensions }
    entries: Request::MultiplexEntrySend(sequence_number: OCTET) { entries, extensions }
    entry_acks: Response::MultiplexEntrySendAck(sequence_number: OCTET) { numbers, extensions }
    vendors: Indication::VendorIdentification() {
        vendor, product_number, version_number, extensions
    }
}
