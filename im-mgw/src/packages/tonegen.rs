//! `tonegen` (RFC 3525 E.3): a sequence of the tones that `dg` and `cg` name.

use h248_codec::{ErrorDescriptor, Signal};
use voice::{Segment, Tone};

use super::item::{missing, unsupported};
use super::{Effect, Lasts, PACKAGES, Package, Play, VOICED, integer};

const MAX_TONES: usize = 64;

pub(super) const PACKAGE: Package = Package {
    name: "tonegen",
    realised_by: VOICED,
    signals: &[(
        "pt",
        Play {
            parameters: &["tl", "ind"],
            effect: play_tones,
        },
    )],
    ..Package::EMPTY
};

fn play_tones(signal: &Signal) -> Result<Effect, ErrorDescriptor> {
    let ids = signal
        .parameter("tl")
        .map(|list| list.values())
        .unwrap_or_default();
    let pause = integer(&signal.parameters, "ind", 0..=60_000)?;
    match ids.len() {
        0 => return Err(missing(&signal.name, "tl")),
        1..=MAX_TONES => {}
        _ => {
            return Err(unsupported(
                &signal.name,
                format_args!("tl takes {MAX_TONES} tones"),
            ));
        }
    }
    let mut segments = Vec::new();
    for id in ids {
        let unknown = || unsupported(&signal.name, format_args!("there is no tone {id}"));
        let mut tone = tone_named(id.as_str()).ok_or_else(unknown)?;
        if let Some(milliseconds) = pause {
            tone.segments.pop_if(|last| last.frequencies == [0, 0]);
            tone.segments.push(Segment::pause(milliseconds as u16));
        }
        segments.append(&mut tone.segments);
    }
    Ok(Effect::Tone(
        Tone {
            segments,
            repeats: false,
        },
        Lasts::Brief,
    ))
}

/// A tone's id is the name of its signal, in any package that extends this one.
fn tone_named(id: &str) -> Option<Tone> {
    let children = PACKAGES
        .iter()
        .filter(|child| child.extends.is_some_and(|it| it.name == "tonegen"));
    let mut signals = children.flat_map(|child| child.signals);
    let (_, play) = signals.find(|(name, _)| name.eq_ignore_ascii_case(id))?;
    match (play.effect)(&Signal::default()) {
        Ok(Effect::Tone(tone, _)) => Some(tone),
        _ => None,
    }
}
