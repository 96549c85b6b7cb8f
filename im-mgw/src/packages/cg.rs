//! `cg` (RFC 3525 E.7): call progress tones, as most of Europe has them.

use std::time::Duration;

use voice::{Segment, Tone};

use super::{Effect, Lasts, Package, Play, VOICED, tonegen};

/// Unless the signal has a duration.
pub(super) const TIME_OUT: Lasts = Lasts::TimeOut(Duration::from_secs(180));

/// A tone as its cadence of `Hz => milliseconds`, where 0 Hz is a pause.
macro_rules! tone {
    ($($frequency:literal => $milliseconds:literal),*) => {
        Play::new(|_| {
            let segments = vec![$(Segment::sine($frequency, $milliseconds)),*];
            Ok(Effect::Tone(Tone { segments, repeats: true }, TIME_OUT))
        })
    };
}

pub(super) const PACKAGE: Package = Package {
    name: "cg",
    extends: Some(&tonegen::PACKAGE),
    realised_by: VOICED,
    signals: &[
        ("dt", tone!(425 => 1000)),
        ("rt", tone!(425 => 1000, 0 => 4000)),
        ("bt", tone!(425 => 500, 0 => 500)),
        ("ct", tone!(425 => 250, 0 => 250)),
        (
            "sit",
            tone!(950 => 330, 1400 => 330, 1800 => 330, 0 => 1000),
        ),
        ("wt", tone!(1400 => 400, 0 => 15000)),
        ("prt", tone!(1200 => 200, 0 => 200, 800 => 200, 0 => 2000)),
        ("cw", tone!(425 => 200, 0 => 200, 425 => 200, 0 => 4400)),
        ("cr", tone!(425 => 1000, 0 => 200, 425 => 200, 0 => 3600)),
    ],
    ..Package::EMPTY
};
