//! A line as the operator writes it: `TDM_1/1=modem:/dev/ttyUSB0`.

use std::str::FromStr;

use h248_codec::TerminationId;
use serde::Deserialize;

use super::{KINDS, Kind};

/// The 3GPP binary id has 24 bits for the PCM system and 5 for the timeslot.
const MAX_PCM_SYSTEM: u32 = (1 << 24) - 1;
const MAX_TIMESLOT: u32 = 31;

/// A TDM termination and the line behind it.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct LineSpec {
    pub(crate) termination: TerminationId,
    pub(crate) kind: &'static Kind,
    pub(crate) address: String,
}

/// Why a text is no [`LineSpec`].
#[derive(Debug, thiserror::Error)]
pub enum BadLineSpec {
    /// The part before `=` is wrong.
    #[error(
        "{0:?} is no TDM termination: write TDM_<pcm>/<slot>=<line>, with pcm up to \
         {MAX_PCM_SYSTEM} and slot up to {MAX_TIMESLOT}"
    )]
    Termination(String),
    /// The part after `=` is wrong.
    #[error("{0:?} is no line: write {examples}", examples = examples())]
    Line(String),
}

fn examples() -> String {
    let example = |kind: &Kind| format!("{}:{}", kind.scheme, kind.example);
    KINDS.iter().map(example).collect::<Vec<_>>().join(" or ")
}

/// Reads `TDM_<pcm>/<slot>` in any case, and gives it its usual spelling.
fn tdm_termination(text: &str) -> Option<TerminationId> {
    let upper = text.to_ascii_uppercase();
    let (pcm, slot) = upper.strip_prefix("TDM_")?.split_once('/')?;
    let pcm = pcm.parse().ok().filter(|&n: &u32| n <= MAX_PCM_SYSTEM)?;
    let slot = slot.parse().ok().filter(|&n: &u32| n <= MAX_TIMESLOT)?;
    format!("TDM_{pcm}/{slot}").parse().ok()
}

fn kind_and_address(text: &str) -> Option<(&'static Kind, &str)> {
    let (scheme, address) = text.split_once(':')?;
    let kind = KINDS
        .iter()
        .find(|kind| kind.scheme.eq_ignore_ascii_case(scheme))?;
    (kind.accepts)(address.trim()).then_some((kind, address.trim()))
}

impl LineSpec {
    /// An IP phone's speaker and microphone, played by whoever listens on the Unix socket `path`.
    pub(crate) fn transducer(termination: TerminationId, path: &str) -> Self {
        Self {
            termination,
            kind: &super::transducer::KIND,
            address: path.to_owned(),
        }
    }
}

impl FromStr for LineSpec {
    type Err = BadLineSpec;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (name, line) = text.split_once('=').unwrap_or((text, ""));
        let (name, line) = (name.trim(), line.trim());
        let termination =
            tdm_termination(name).ok_or_else(|| BadLineSpec::Termination(name.to_owned()))?;
        let (kind, address) =
            kind_and_address(line).ok_or_else(|| BadLineSpec::Line(line.to_owned()))?;
        Ok(Self {
            termination,
            kind,
            address: address.to_owned(),
        })
    }
}

impl TryFrom<String> for LineSpec {
    type Error = BadLineSpec;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn case_and_spaces_do_not_matter() {
        let spec: LineSpec = " tdm_01/2 = TCP:[::1]:7002 ".parse().unwrap();
        assert_eq!(spec.termination.to_string(), "TDM_1/2");
        assert_eq!((spec.kind.scheme, &*spec.address), ("tcp", "[::1]:7002"));
    }

    #[test]
    fn a_mistake_is_named_with_its_fix() {
        let error = |text: &str| text.parse::<LineSpec>().unwrap_err().to_string();
        assert!(error("TDM_1/32=modem:/dev/x").contains("slot up to 31"));
        assert!(error("TDM_1/1=tcp:7002").contains("tcp:127.0.0.1:7002"));
        assert!(error("TDM_1/1=modem:/a,data=").contains("[,data=/dev/ttyUSB1]"));
        assert!(error("TDM_1/1=modem:/a, data=/a").contains("is no line"));
        assert!(error("TDM_1/1").contains("modem:/dev/ttyUSB0"));
    }
}
