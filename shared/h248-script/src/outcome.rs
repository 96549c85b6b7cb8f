//! How a script ended, and why.

use std::fmt;
use std::sync::Arc;

/// Where a step comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    /// The file's name.
    pub file: Arc<str>,
    /// The line or, in a capture, the frame. Counts from 1.
    pub line: usize,
}

impl Place {
    /// The place `lines` further down.
    pub(crate) fn below(&self, lines: usize) -> Self {
        Self {
            file: self.file.clone(),
            line: self.line + lines,
        }
    }

    pub(crate) fn finding(&self, verdict: Verdict, text: impl Into<String>) -> Finding {
        Finding {
            place: self.clone(),
            verdict,
            text: text.into(),
        }
    }

    pub(crate) fn invalid(&self, text: impl Into<String>) -> Finding {
        self.finding(Verdict::Invalid, text)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

/// The result of a script, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// The peer did all that was expected.
    Passed,
    /// The peer lacks an optional feature, or the encoding cannot carry a message.
    Skipped,
    /// The peer did something else.
    Mismatch,
    /// The script is at fault.
    Invalid,
    /// The peer did not answer.
    Silent,
}

/// Why a step did not pass, or why a script cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {text}")]
pub struct Finding {
    /// The step.
    pub place: Place,
    /// What it means for the script.
    pub verdict: Verdict,
    /// One line, perhaps followed by a diff.
    pub text: String,
}

/// All that went wrong in one script.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    /// How many expectations were met.
    pub met: usize,
    /// A written script stops at its first finding. A recording goes on after a mismatch.
    pub findings: Vec<Finding>,
}

impl Outcome {
    /// The worst of the findings.
    pub fn verdict(&self) -> Verdict {
        let verdicts = self.findings.iter().map(|finding| finding.verdict);
        verdicts.max().unwrap_or(Verdict::Passed)
    }
}
