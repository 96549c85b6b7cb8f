//! What a row measures, and the table of it all.

/// One line of the table.
pub struct Figure {
    pub work: String,
    pub unit: &'static str,
    pub ours: f64,
    /// The peer's name, and its figure in the same run.
    pub peer: Option<(&'static str, f64)>,
    pub target: Target,
}

/// What our figure should be.
#[derive(Clone, Copy)]
pub enum Target {
    /// It is only reported.
    None,
    /// A cost, of which the peer's is at least this many times ours.
    TimesAsFast(f64),
    /// A cost of at most this many times the peer's.
    AtMostTimes(f64),
    /// A rate of at least this many times the peer's.
    AtLeastTimes(f64),
    /// A limit in the figure's own unit, whatever the peer does.
    AtMost(f64),
}

impl Figure {
    /// The ratio in the sense that the target has.
    fn ratio(&self) -> Option<f64> {
        let (_, theirs) = self.peer?;
        Some(match self.target {
            Target::TimesAsFast(_) => theirs / self.ours,
            _ => self.ours / theirs,
        })
    }

    /// `None` where there is no target.
    pub fn is_met(&self) -> Option<bool> {
        let ratio = self.ratio().unwrap_or(f64::NAN);
        match self.target {
            Target::None => None,
            Target::TimesAsFast(least) | Target::AtLeastTimes(least) => Some(ratio >= least),
            Target::AtMost(most) => Some(self.ours <= most),
            Target::AtMostTimes(most) => Some(ratio <= most),
        }
    }

    fn cells(&self) -> [String; 7] {
        let amount = |value| format!("{} {}", rounded(value), self.unit);
        let (peer, theirs) = self.peer.unzip();
        let target = match self.target {
            Target::None => String::new(),
            Target::TimesAsFast(least) => format!("{least} times as fast"),
            Target::AtMostTimes(most) => format!("at most {most} times"),
            Target::AtLeastTimes(least) => format!("at least {least} times"),
            Target::AtMost(most) => format!("at most {most} {}", self.unit),
        };
        let verdict = self.is_met().map(|met| if met { "met" } else { "missed" });
        [
            self.work.clone(),
            amount(self.ours),
            peer.unwrap_or_default().into(),
            theirs.map(amount).unwrap_or_default(),
            self.ratio()
                .filter(|it| it.is_finite())
                .map(rounded)
                .unwrap_or_default(),
            target,
            verdict.unwrap_or_default().into(),
        ]
    }
}

/// Three significant digits, or all of the whole ones.
fn rounded(value: f64) -> String {
    let decimals = match value.is_normal() {
        true => (2.0 - value.abs().log10().floor()).max(0.0) as usize,
        false => 0,
    };
    format!("{value:.decimals$}")
}

/// In Markdown, as docs/performance.md has it.
pub fn table(figures: &[Figure]) -> String {
    let head = ["Work", "Ours", "Beside", "Theirs", "Ratio", "Target", ""];
    let mut lines = vec![head.map(String::from)];
    lines.extend(figures.iter().map(Figure::cells));
    let widths: [usize; 7] = std::array::from_fn(|column| {
        let widths = lines.iter().map(|line| line[column].chars().count());
        widths.fold(3, usize::max)
    });
    lines.insert(1, widths.map(|width| "-".repeat(width)));
    let line = |cells: &[String; 7]| {
        let cell = |(cell, width)| format!("| {cell:width$} ");
        cells.iter().zip(widths).map(cell).collect::<String>() + "|\n"
    };
    lines.iter().map(line).collect()
}
