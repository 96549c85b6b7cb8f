//! A pattern laid over what was received.

use crate::item::{Item, Shape};
use crate::pattern::{Captures, fits, head_captures, is_negated, pair_children, subject};

/// A longer diff is cut short.
const MAX_LINES: usize = 200;

/// `-` marks what is expected and missing, `+` what came in its place.
#[derive(Default)]
pub(crate) struct Diff {
    lines: Vec<String>,
    /// From every part that fits, so that a script can clean up after a mismatch.
    pub captures: Captures,
}

impl Diff {
    pub fn new(pattern: &Item, received: &Item) -> Self {
        let mut diff = Self::default();
        let received = subject(pattern, received);
        if same_name(pattern, received) {
            diff.lay(pattern, received, 0);
        } else {
            diff.whole('-', pattern, 0);
            diff.whole('+', received, 0);
        }
        diff
    }

    /// Nothing came.
    pub fn missing(pattern: &Item) -> Self {
        let mut diff = Self::default();
        diff.whole('-', pattern, 0);
        diff
    }

    /// Nothing was expected.
    pub fn unwanted(received: &Item) -> Self {
        let mut diff = Self::default();
        diff.whole('+', received, 0);
        diff
    }

    /// How many lines are expected and missing.
    pub fn distance(&self) -> usize {
        self.lines
            .iter()
            .filter(|line| line.starts_with('-'))
            .count()
    }

    pub fn text(&self) -> String {
        let shown = self.lines.iter().take(MAX_LINES).map(String::as_str);
        let cut = (self.lines.len() > MAX_LINES).then_some("  ...");
        let lines = ["--- expected", "+++ received"]
            .into_iter()
            .chain(shown)
            .chain(cut);
        // The peer's text must not drive the terminal.
        let is_control = |c: char| c.is_control() && c != '\n';
        lines
            .collect::<Vec<_>>()
            .join("\n")
            .replace(is_control, " ")
    }

    fn lay(&mut self, pattern: &Item, received: &Item, depth: usize) {
        let brace = if received.shape == Shape::Block {
            " {"
        } else {
            ""
        };
        let head = received.head() + brace;
        if let Some(captures) = head_captures(pattern, received) {
            self.captures.extend(captures);
            self.line(' ', &head, depth);
        } else {
            self.line('-', &(pattern.head() + brace), depth);
            self.line('+', &head, depth);
        }
        self.lay_children(pattern, received, depth + 1);
        if received.shape == Shape::Block {
            self.line(' ', "}", depth);
        }
    }

    fn lay_children(&mut self, pattern: &Item, received: &Item, depth: usize) {
        let pairs = pair_children(pattern, received);
        let mut unpaired: Vec<_> = received.children.iter().map(Some).collect();
        for &found in pairs.iter().flatten() {
            unpaired[found] = None;
        }
        let mut is_missing = false;
        for (child, found) in pattern.children.iter().zip(pairs) {
            let found = found.map(|found| &received.children[found]);
            if is_negated(child) {
                if let Some(found) = found {
                    self.whole('-', child, depth);
                    self.whole('+', found, depth);
                }
            } else if let Some(found) = found.or_else(|| take_nearest(child, &mut unpaired)) {
                self.lay(child, found, depth);
            } else {
                self.whole('-', child, depth);
                is_missing = true;
            }
        }
        for other in unpaired.into_iter().flatten() {
            if is_missing || other.errors().next().is_some() {
                self.whole('+', other, depth);
            }
        }
    }

    fn whole(&mut self, mark: char, item: &Item, depth: usize) {
        let lines = item.lines(depth).into_iter();
        self.lines
            .extend(lines.map(|line| format!("{mark} {line}")));
    }

    fn line(&mut self, mark: char, text: &str, depth: usize) {
        self.lines
            .push(format!("{mark} {}{text}", "  ".repeat(depth)));
    }
}

/// The item that was most likely meant. One that fits has no pair only if it is out of order.
fn take_nearest<'a>(pattern: &Item, unpaired: &mut [Option<&'a Item>]) -> Option<&'a Item> {
    let find = |is_near: &dyn Fn(&Item) -> bool| {
        let is_meant = |item: &Item| is_near(item) && !fits(pattern, item);
        unpaired.iter().position(|item| item.is_some_and(is_meant))
    };
    let same_head = find(&|item| head_captures(pattern, item).is_some());
    let index = same_head.or_else(|| find(&|item| same_name(pattern, item)))?;
    unpaired[index].take()
}

fn same_name(pattern: &Item, received: &Item) -> bool {
    let name = Item {
        words: pattern.words.iter().take(1).cloned().collect(),
        ..Item::default()
    };
    head_captures(&name, received).is_some()
}
