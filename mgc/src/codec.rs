//! The codecs that pass between RTP and a 3G phone unchanged.

use sdp::{Format, MediaKind};

const OCTET_ALIGNED: &str = "octet-align=1";
/// All that a 64 kbit/s phone decodes: QCIF at 15 pictures a second (RFC 4629 8.1.1).
const PICTURE_SIZE: &str = "QCIF=2";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Codec {
    Amr,
    H263,
}

impl Codec {
    pub const ALL: [Self; 2] = [Self::Amr, Self::H263];

    /// Reads a name in an `mn324` event.
    pub fn named(name: &str) -> Option<Self> {
        let known = |codec: &Self| match codec {
            Self::Amr => name.eq_ignore_ascii_case("AMR"),
            Self::H263 => name.eq_ignore_ascii_case("H263"),
        };
        Self::ALL.into_iter().find(known)
    }

    pub fn kind(self) -> MediaKind {
        match self {
            Self::Amr => MediaKind::Audio,
            Self::H263 => MediaKind::Video,
        }
    }

    /// The formats that we offer, best first.
    pub fn formats(self) -> [Format; 2] {
        match self {
            Self::Amr => [
                Format::new(97, "AMR", 8000).with_parameters(OCTET_ALIGNED),
                Format::new(98, "AMR", 8000),
            ],
            Self::H263 => [(96, "H263-1998"), (99, "H263-2000")].map(|(number, name)| {
                Format::new(number, name, 90_000).with_parameters(PICTURE_SIZE)
            }),
        }
    }

    /// Our form of a peer's format, if the gateway carries it. None of the peer's text is copied.
    pub fn accept(self, theirs: &Format) -> Option<Format> {
        let (name, clock_rate, parameters) = match self {
            Self::Amr => ("AMR", 8000, amr_parameters(theirs)?),
            Self::H263 if theirs.is("H263-2000") => {
                ("H263-2000", 90_000, h263_2000_parameters(theirs)?)
            }
            Self::H263 => ("H263-1998", 90_000, PICTURE_SIZE.to_owned()),
        };
        let mut ours = Format::new(theirs.payload_type()?, name, clock_rate);
        ours.fmtp = Some(parameters).filter(|parameters| !parameters.is_empty());
        (theirs.is(name) && theirs.clock_rate() == Some(clock_rate)).then_some(ours)
    }
}

/// Whether two formats put the same octets in a packet.
pub(crate) fn same_packing(a: &Format, b: &Format) -> bool {
    a.name().is_some_and(|name| b.is(name)) && is_on(a, "octet-align") == is_on(b, "octet-align")
}

fn is_on(format: &Format, parameter: &str) -> bool {
    format
        .parameter(parameter)
        .is_some_and(|value| value != "0")
}

/// An answer keeps the packing and the mode set, or leaves the format out (RFC 4867 8.3.1).
fn amr_parameters(theirs: &Format) -> Option<String> {
    let mono = theirs
        .rtpmap
        .as_ref()?
        .channels
        .is_none_or(|channels| channels == 1);
    if !mono
        || ["crc", "robust-sorting", "interleaving"]
            .iter()
            .any(|option| is_on(theirs, option))
    {
        return None;
    }
    let mut parameters =
        Vec::from_iter(is_on(theirs, "octet-align").then(|| OCTET_ALIGNED.to_owned()));
    if let Some(modes) = theirs.parameter("mode-set") {
        let mode = |text: &str| {
            text.trim()
                .parse::<u8>()
                .ok()
                .filter(|mode| *mode < 8)
                .map(|mode| mode.to_string())
        };
        let modes: Vec<_> = modes.split(',').take(8).map(mode).collect::<Option<_>>()?;
        parameters.push(format!("mode-set={}", modes.join(",")));
    }
    Some(parameters.join("; "))
}

/// An answer keeps the profile and may lower the level (RFC 4629 8.2.1).
fn h263_2000_parameters(theirs: &Format) -> Option<String> {
    match theirs.parameter("profile") {
        None => Some(PICTURE_SIZE.to_owned()),
        Some("0") => Some("profile=0; level=10".to_owned()),
        Some(_) => None,
    }
}
