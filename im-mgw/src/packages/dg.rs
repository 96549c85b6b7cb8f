//! `dg` (RFC 3525 E.5): DTMF tones.

use h248_codec::{ErrorCode, ErrorDescriptor, Signal, SignalKind};
use voice::{Key, Segment, Tone};

use super::{Effect, Lasts, Package, Play, VOICED, tonegen};

const KEY_MILLISECONDS: u16 = 100;

/// A row for each key, under the name that `dg` and `dd` give it. `$row` is generic over the label.
macro_rules! keys {
    ($row:ident $(, $other:expr)*) => {
        &[
            $($other,)*
            ("d0", $row::<'0'>()), ("d1", $row::<'1'>()), ("d2", $row::<'2'>()), ("d3", $row::<'3'>()),
            ("d4", $row::<'4'>()), ("d5", $row::<'5'>()), ("d6", $row::<'6'>()), ("d7", $row::<'7'>()),
            ("d8", $row::<'8'>()), ("d9", $row::<'9'>()), ("ds", $row::<'*'>()), ("do", $row::<'#'>()),
            ("da", $row::<'A'>()), ("db", $row::<'B'>()), ("dc", $row::<'C'>()), ("dd", $row::<'D'>()),
        ]
    };
}
pub(super) use keys;

pub(super) const PACKAGE: Package = Package {
    name: "dg",
    extends: Some(&tonegen::PACKAGE),
    realised_by: VOICED,
    signals: keys!(signal),
    ..Package::EMPTY
};

const fn signal<const LABEL: char>() -> Play {
    Play::new(|signal| tone(LABEL, signal))
}

/// A key and a pause, or a steady tone where the controller times it.
fn tone(label: char, signal: &Signal) -> Result<Effect, ErrorDescriptor> {
    let key = Key::new(label).ok_or(ErrorCode::NO_SUCH_SIGNAL)?;
    let repeats = signal.duration.is_some() || signal.kind == Some(SignalKind::OnOff);
    let mut segments = vec![key.segment(KEY_MILLISECONDS)];
    segments.extend((!repeats).then_some(Segment::pause(KEY_MILLISECONDS)));
    Ok(Effect::Tone(Tone { segments, repeats }, Lasts::Brief))
}
