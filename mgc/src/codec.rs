//! The codecs of the RTP side of a 3G call.

use sdp::{Format, MediaKind};

const KEYS: &str = "telephone-event";
const OCTET_ALIGNED: &str = "octet-align=1";
/// All that a 64 kbit/s phone decodes: QCIF at 15 pictures a second (RFC 4629 8.1.1).
const PICTURE_SIZE: &str = "QCIF=2";
/// MPEG-4 Visual's Simple profile at level 0.
const SIMPLE_PROFILE: &str = "profile-level-id=8";
/// The parameters that hold a sender's decoder configuration.
const CONFIGURATIONS: [&str; 2] = ["config", "sprop-parameter-sets"];
/// In characters. A longer configuration is left out, and must come in band.
const MAX_CONFIGURATION: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Codec {
    Amr,
    AmrWb,
    G7231,
    Pcma,
    Pcmu,
    H263,
    Mpeg4,
    H264,
    H261,
}

impl Codec {
    /// Of each kind, those that most 3G phones have come first.
    pub const ALL: [Self; 9] = [
        Self::Amr,
        Self::AmrWb,
        Self::G7231,
        Self::Pcma,
        Self::Pcmu,
        Self::H263,
        Self::Mpeg4,
        Self::H264,
        Self::H261,
    ];
    /// Our own offer is made before the 3G phone's capabilities are known, so it has only what
    /// every such phone has.
    pub const OFFERED: [Self; 2] = [Self::Amr, Self::H263];
    /// What softphones have. A gateway that transcodes offers these as well.
    pub const TRANSCODED: [Self; 3] = [Self::Pcma, Self::Pcmu, Self::H264];

    /// Its name in `mn324` events, its usual payload type and its clock rate.
    fn row(self) -> (&'static str, u8, u32) {
        match self {
            Self::Amr => ("AMR", 97, 8000),
            Self::AmrWb => ("AMR-WB", 103, 16_000),
            Self::G7231 => ("G723", 4, 8000),
            Self::Pcma => ("PCMA", 8, 8000),
            Self::Pcmu => ("PCMU", 0, 8000),
            Self::H263 => ("H263", 96, 90_000),
            Self::Mpeg4 => ("MP4V-ES", 100, 90_000),
            Self::H264 => ("H264", 102, 90_000),
            Self::H261 => ("H261", 31, 90_000),
        }
    }

    pub fn name(self) -> &'static str {
        self.row().0
    }

    /// Reads a name in an `mn324` event.
    pub fn named(name: &str) -> Option<Self> {
        let known = |codec: &Self| name.eq_ignore_ascii_case(codec.name());
        Self::ALL.into_iter().find(known)
    }

    pub fn kind(self) -> MediaKind {
        match self {
            Self::Amr | Self::AmrWb | Self::G7231 | Self::Pcma | Self::Pcmu => MediaKind::Audio,
            Self::H263 | Self::Mpeg4 | Self::H264 | Self::H261 => MediaKind::Video,
        }
    }

    pub fn is_g711(self) -> bool {
        matches!(self, Self::Pcma | Self::Pcmu)
    }

    /// Whether a transcoder turns it into the other such codecs of its kind.
    pub fn is_transcodable(self) -> bool {
        !matches!(self, Self::AmrWb | Self::G7231 | Self::H261)
    }

    /// Its formats, best first.
    pub fn formats(self) -> Vec<Format> {
        let (name, number, clock_rate) = self.row();
        match self {
            Self::Amr => vec![
                Format::new(number, name, clock_rate).with_parameters(OCTET_ALIGNED),
                Format::new(98, name, clock_rate),
            ],
            Self::H263 => Vec::from([(number, "H263-1998"), (99, "H263-2000")].map(
                |(number, name)| {
                    Format::new(number, name, clock_rate).with_parameters(PICTURE_SIZE)
                },
            )),
            Self::H264 => Vec::from([(number, 1), (104, 0)].map(|(number, mode)| {
                let parameters = format!("profile-level-id=42E00A; packetization-mode={mode}");
                Format::new(number, name, clock_rate).with_parameters(&parameters)
            })),
            _ => vec![Format::new(number, name, clock_rate)],
        }
    }

    /// Our form of a peer's format, if the gateway carries it. Of the peer's text only a decoder
    /// configuration is copied, and only if it is hexadecimal or base64.
    pub fn accept(self, theirs: &Format) -> Option<Format> {
        let (name, _, clock_rate) = self.row();
        let (name, parameters) = match self {
            Self::Amr => (name, amr_parameters(theirs, 8)?),
            Self::AmrWb => (name, amr_parameters(theirs, 9)?),
            Self::G7231 | Self::Pcma | Self::Pcmu => (name, String::new()),
            Self::H263 if theirs.is("H263-2000") => ("H263-2000", h263_2000_parameters(theirs)?),
            Self::H263 => ("H263-1998", PICTURE_SIZE.to_owned()),
            Self::Mpeg4 => (name, mpeg4_parameters(theirs)? + &configuration(theirs)),
            Self::H264 => (name, h264_parameters(theirs)? + &configuration(theirs)),
            Self::H261 => (name, PICTURE_SIZE.to_owned()),
        };
        let mut ours = Format::new(theirs.payload_type()?, name, clock_rate);
        ours.fmtp = Some(parameters).filter(|parameters| !parameters.is_empty());
        (theirs.is(name) && theirs.clock_rate() == Some(clock_rate)).then_some(ours)
    }
}

/// Our format for the keys of a keypad (RFC 4733).
pub(crate) fn keys() -> Format {
    Format::new(101, KEYS, 8000).with_parameters("0-15")
}

/// The same under a peer's payload type, if its format is that for keys.
pub(crate) fn accept_keys(theirs: &Format) -> Option<Format> {
    let (id, ours) = (theirs.id.to_owned(), keys());
    (theirs.is(KEYS) && theirs.clock_rate() == ours.clock_rate()).then_some(Format { id, ..ours })
}

/// What answers an accepted format: the same without the configuration, which describes the
/// peer's pictures and not the 3G phone's.
pub(crate) fn answer_to(accepted: &Format) -> Format {
    let mut answer = accepted.clone();
    answer.fmtp = (answer.fmtp).map(|text| text.replace(&configuration(accepted), ""));
    answer
}

/// A format's decoder configuration, as text to append to other parameters.
fn configuration(format: &Format) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "+/=,".contains(c);
    let written = CONFIGURATIONS.into_iter().find_map(|name| {
        let value = format.parameter(name)?;
        ((1..=MAX_CONFIGURATION).contains(&value.len()) && value.chars().all(is_plain))
            .then(|| format!("; {name}={value}"))
    });
    written.unwrap_or_default()
}

/// Whether two formats put the same octets in a packet.
pub(crate) fn same_packing(a: &Format, b: &Format) -> bool {
    let agree = |option: &&str| is_on(a, option) == is_on(b, option);
    a.name().is_some_and(|name| b.is(name))
        && ["octet-align", "packetization-mode"].iter().all(agree)
}

fn is_on(format: &Format, parameter: &str) -> bool {
    format
        .parameter(parameter)
        .is_some_and(|value| value != "0")
}

/// An answer keeps the packing and the mode set, or leaves the format out (RFC 4867 8.3.1).
fn amr_parameters(theirs: &Format, mode_count: u8) -> Option<String> {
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
                .filter(|mode| *mode < mode_count)
                .map(|mode| mode.to_string())
        };
        let modes: Vec<_> = modes
            .split(',')
            .take(mode_count.into())
            .map(mode)
            .collect::<Option<_>>()?;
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

/// Any level of the Simple profile is answered with the lowest. Without the parameter a format is
/// at level 1 (RFC 6416 7.1).
fn mpeg4_parameters(theirs: &Format) -> Option<String> {
    let level = theirs.parameter("profile-level-id").unwrap_or("1");
    matches!(level.parse(), Ok(1..=6 | 8 | 9)).then(|| SIMPLE_PROFILE.to_owned())
}

/// An answer keeps the profile, which must be Baseline, and the packetization mode, and lowers the
/// level to 1 (RFC 6184 8.2.2).
fn h264_parameters(theirs: &Format) -> Option<String> {
    /// In the Baseline profile this constraint flag is part of the level.
    const LEVEL_1B: u8 = 0x10;
    let id = theirs.parameter("profile-level-id").unwrap_or("42000A");
    let [0, 0x42, constraints, _] = u32::from_str_radix(id, 16).ok()?.to_be_bytes() else {
        return None;
    };
    let mode = theirs.parameter("packetization-mode").unwrap_or("0");
    let constraints = constraints & !LEVEL_1B;
    matches!(mode, "0" | "1")
        .then(|| format!("profile-level-id=42{constraints:02X}0A; packetization-mode={mode}"))
}
