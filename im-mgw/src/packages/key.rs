//! `key` and `kp` (H.248.3): an IP phone's hook key and keypad. The item names are unconfirmed.

use h248_codec::Parameter;
use voice::Stroke;

use super::{Event, Package, dd};
use crate::engine::Role;
use crate::orders::{Happening, Keys};

pub(super) const PACKAGE: Package = Package {
    name: "key",
    realised_by: &[Role::UserInterface],
    events: &[("kd", hook_key::<true>()), ("ku", hook_key::<false>())],
    ..Package::EMPTY
};

/// It redefines both events of `key`, for its own keys.
pub(super) const KEYPAD: Package = Package {
    name: "kp",
    realised_by: &[Role::UserInterface],
    events: &[("kd", KEY_DOWN), ("ku", KEY_UP), ("ce", COMPLETION)],
    ..Package::EMPTY
};

/// The hook key is a state: a press while the controller re-arms the phone must not be lost.
const fn hook_key<const DOWN: bool>() -> Event {
    Event {
        parameters: &[],
        arm: |_, arming| {
            let initial = Happening::Hook {
                off: DOWN,
                initial: true,
            };
            arming.already = (arming.off_hook == Some(DOWN)).then_some(initial);
            Ok(())
        },
        observe: |happening, _| {
            matches!(happening, Happening::Hook { off, .. } if *off == DOWN)
                .then(|| vec![Parameter::new("kid", "hook")])
        },
    }
}

const KEY_DOWN: Event = Event::new(|happening, _| match happening {
    Happening::Key(Keys::Keypad, Stroke::Down(key)) => {
        Some(vec![Parameter::new("kid", key.label().to_string())])
    }
    _ => None,
});

const KEY_UP: Event = Event::new(|happening, _| match happening {
    Happening::Key(Keys::Keypad, Stroke::Up(key, _)) => {
        Some(vec![Parameter::new("kid", key.label().to_string())])
    }
    _ => None,
});

const COMPLETION: Event = Event {
    parameters: &[],
    arm: |_, arming| {
        arming.collects = Some(Keys::Keypad);
        Ok(())
    },
    observe: |happening, _| dd::collected(happening, Keys::Keypad),
};
