//! `al` (RFC 3525 E.9): a line as an analogue one. It is off hook while its bearer is up.

use std::time::Duration;

use h248_codec::{ErrorCode, ErrorDescriptor, Parameter, RequestedEvent, Signal};
use voice::{Segment, Tone};

use super::item::unsupported;
use super::{Arming, Effect, Event, Package, Parameters, Play, cg, integer};
use crate::engine::Role;
use crate::orders::Happening;

/// Sound cannot carry the 25 Hz of a bell, so ringing is a tone in its cadence.
const RING_FREQUENCY: u16 = 800;
const MAX_CADENCE: usize = 16;

pub(super) const PACKAGE: Package = Package {
    name: "al",
    realised_by: &[Role::Circuit],
    events: &[
        ("on", hook::<false>()),
        ("of", hook::<true>()),
        ("fl", FLASH),
    ],
    signals: &[(
        "ri",
        Play {
            parameters: &["cad", "freq"],
            effect: ring,
        },
    )],
    ..Package::EMPTY
};

const fn hook<const OFF: bool>() -> Event {
    Event {
        parameters: &["strict"],
        arm: |event, arming| arm_hook(OFF, event, arming),
        observe: |happening, _| match *happening {
            Happening::Hook { off, initial } if off == OFF => Some(vec![Parameter::new(
                "init",
                if initial { "on" } else { "off" },
            )]),
            _ => None,
        },
    }
}

fn arm_hook(off: bool, event: &RequestedEvent, arming: &mut Arming) -> Result<(), ErrorDescriptor> {
    let is_so_already = arming.off_hook == Some(off);
    match event
        .value("strict")
        .map(|strict| strict.as_str().to_ascii_lowercase())
        .as_deref()
    {
        Some("state") if is_so_already => {
            arming.already = Some(Happening::Hook { off, initial: true })
        }
        Some("failwrong") if is_so_already => return Err(ErrorCode::UNEXPECTED_HOOK_STATE.into()),
        None | Some("exact" | "state" | "failwrong") => {}
        Some(_) => {
            return Err(unsupported(
                &event.name,
                "strict takes exact, state or failWrong",
            ));
        }
    }
    Ok(())
}

const FLASH: Event = Event {
    parameters: &["mindur", "maxdur"],
    arm: |event, arming| {
        arming.watch.flash = Some(flash_limits(&event.parameters)?.1);
        Ok(())
    },
    observe: flash,
};

fn flash_limits(requested: &[Parameter]) -> Result<(Duration, Duration), ErrorDescriptor> {
    let time = |name, usual| {
        let milliseconds = integer(requested, name, 0..=5_000)?.unwrap_or(usual);
        Ok::<_, ErrorDescriptor>(Duration::from_millis(milliseconds.into()))
    };
    Ok((time("mindur", 80)?, time("maxdur", 800)?))
}

fn flash(happening: &Happening, requested: &[Parameter]) -> Parameters {
    let (shortest, longest) = flash_limits(requested).ok()?;
    matches!(happening, Happening::Flash(time) if (shortest..=longest).contains(time))
        .then(Vec::new)
}

fn ring(signal: &Signal) -> Result<Effect, ErrorDescriptor> {
    let cadence = match signal.parameter("cad") {
        None => Some(vec![1_000, 4_000]),
        Some(list) => list.values().iter().map(|time| time.parse()).collect(),
    };
    let cadence = cadence.filter(|times| (1..=MAX_CADENCE).contains(&times.len()));
    let cadence = cadence.ok_or_else(|| {
        unsupported(
            &signal.name,
            format_args!("cad takes {MAX_CADENCE} times in ms"),
        )
    })?;
    let on_and_off = [RING_FREQUENCY, 0].into_iter().cycle();
    let segments = on_and_off
        .zip(cadence)
        .map(|(hz, time)| Segment::sine(hz, time))
        .collect();
    Ok(Effect::Tone(
        Tone {
            segments,
            repeats: true,
        },
        cg::TIME_OUT,
    ))
}
