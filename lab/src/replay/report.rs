//! Results, for people and as JUnit XML.

use std::fmt;
use std::path::Path;
use std::time::Duration;

use h248_script::{Finding, Outcome, Place, Verdict};

/// How one script went.
pub(super) struct Played {
    pub name: String,
    pub outcome: Outcome,
    pub time: Duration,
}

impl fmt::Display for Played {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let word = match self.outcome.verdict() {
            Verdict::Passed => "pass",
            Verdict::Skipped => "skip",
            Verdict::Mismatch => "FAIL",
            Verdict::Invalid => "INVALID",
            Verdict::Silent => "SILENT",
        };
        write!(f, "{word} {} ({} met)", self.name, self.outcome.met)?;
        (self.outcome.findings.iter()).try_for_each(|finding| write!(f, "\n{finding}"))
    }
}

/// All the scripts of a run.
#[derive(Default)]
pub(super) struct Report {
    pub played: Vec<Played>,
    /// The scripts that were not started, since the peer had fallen silent.
    pub left_out: Vec<String>,
}

impl Report {
    /// The report of a run that ends because an input cannot be read.
    pub fn of_unreadable(input: &Path, error: &anyhow::Error) -> Self {
        let name = input.display().to_string();
        let finding = error.downcast_ref().cloned().unwrap_or_else(|| Finding {
            place: Place {
                file: name.as_str().into(),
                line: 1,
            },
            verdict: Verdict::Invalid,
            text: format!("{error:#}"),
        });
        let outcome = Outcome {
            met: 0,
            findings: vec![finding],
        };
        Self {
            played: vec![Played {
                name,
                outcome,
                time: Duration::ZERO,
            }],
            left_out: Vec::new(),
        }
    }

    pub fn verdict(&self) -> Verdict {
        let verdicts = self.played.iter().map(|played| played.outcome.verdict());
        verdicts.max().unwrap_or(Verdict::Passed)
    }

    pub fn summary(&self) -> String {
        let passed = self.count(&[Verdict::Passed]);
        let skipped = self.count(&[Verdict::Skipped]);
        let failed = self.played.len() - passed - skipped;
        let summary = format!("{passed} passed, {failed} failed, {skipped} skipped");
        match self.left_out.len() {
            0 => summary,
            count => format!("{summary}, {count} not run"),
        }
    }

    pub fn junit(&self) -> String {
        let counts = format!(
            r#"name="mnlab replay" tests="{}" failures="{}" errors="{}" skipped="{}" time="{:.3}""#,
            self.played.len() + self.left_out.len(),
            self.count(&[Verdict::Mismatch]),
            self.count(&[Verdict::Invalid, Verdict::Silent]),
            self.count(&[Verdict::Skipped]) + self.left_out.len(),
            self.played
                .iter()
                .map(|played| played.time)
                .sum::<Duration>()
                .as_secs_f64(),
        );
        let played = (self.played.iter()).map(|played| {
            test_case(
                &played.name,
                played.time,
                &findings_element(&played.outcome),
            )
        });
        let not_run = r#"<skipped message="not run, since the peer is silent"/>"#;
        let left_out = self
            .left_out
            .iter()
            .map(|name| test_case(name, Duration::ZERO, not_run));
        let cases: String = played.chain(left_out).collect();
        format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {counts}>\n  \
             <testsuite {counts}>\n{cases}  </testsuite>\n</testsuites>\n"
        )
    }

    fn count(&self, verdicts: &[Verdict]) -> usize {
        let is_counted = |played: &&Played| verdicts.contains(&played.outcome.verdict());
        self.played.iter().filter(is_counted).count()
    }
}

fn test_case(name: &str, time: Duration, content: &str) -> String {
    let (name, time) = (escape(name), time.as_secs_f64());
    format!(
        "    <testcase classname=\"replay\" name=\"{name}\" time=\"{time:.3}\">{content}</testcase>\n"
    )
}

fn findings_element(outcome: &Outcome) -> String {
    let element = match outcome.verdict() {
        Verdict::Passed => return String::new(),
        Verdict::Skipped => "skipped",
        Verdict::Mismatch => "failure",
        Verdict::Invalid | Verdict::Silent => "error",
    };
    let findings: Vec<_> = outcome.findings.iter().map(ToString::to_string).collect();
    let text = escape(&findings.join("\n"));
    let message = text.lines().next().unwrap_or_default();
    format!("<{element} message=\"{message}\">{text}</{element}>")
}

fn escape(text: &str) -> String {
    // XML 1.0 has no way to write these.
    let is_illegal = |c: char| c.is_control() && c != '\n' || matches!(c, '\u{FFFE}' | '\u{FFFF}');
    let text = text.replace(is_illegal, " ").replace('&', "&amp;");
    text.replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
