//! H.248 text as a tree of `words { items }`, which messages and patterns share.

use h248_codec::text::{self, Style};
use h248_codec::{Body, Message, Mid};

use crate::reader::Reader;

/// The long and the short spelling of a token.
pub(crate) type Token = [&'static str; 2];

pub(crate) const CONTEXT: Token = ["Context", "C"];
pub(crate) const DIGIT_MAP: Token = ["DigitMap", "DM"];
pub(crate) const ERROR: Token = ["Error", "ER"];
pub(crate) const LOCAL: Token = ["Local", "L"];
pub(crate) const OBSERVED_EVENTS: Token = ["ObservedEvents", "OE"];
pub(crate) const REMOTE: Token = ["Remote", "R"];
pub(crate) const REPLY: Token = ["Reply", "P"];
pub(crate) const SERVICE_CHANGE: Token = ["ServiceChange", "SC"];
pub(crate) const TOPOLOGY: Token = ["Topology", "TP"];
pub(crate) const TRANSACTION: Token = ["Transaction", "T"];

const INDENT: &str = "  ";

/// A name, a value or a sign.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Word {
    pub text: String,
    /// The compact spelling, in a message from the peer.
    pub short: Option<String>,
}

impl<T: Into<String>> From<T> for Word {
    fn from(text: T) -> Self {
        let text = text.into();
        Self { text, short: None }
    }
}

/// How an item is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Shape {
    /// Words alone.
    #[default]
    Leaf,
    /// Words, then braces.
    Block,
    /// A line of SDP: its letter, `=`, and the fields between its spaces.
    Sdp,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Item {
    pub words: Vec<Word>,
    pub shape: Shape,
    pub children: Vec<Item>,
}

impl Item {
    /// The tree of one transaction or error. Writing it in both styles gives each token both of
    /// its spellings, so a pattern may use either.
    pub fn of(version: u8, body: impl Into<Body>) -> Result<Self, String> {
        let message = Message::new(version, Mid::Device("x".into()), body);
        let [pretty, compact] = [Style::Pretty, Style::Compact].map(|style| {
            let text = text::encode(&message, style);
            Reader::new(&text).only_item().map_err(|fault| fault.text)
        });
        let mut item = pretty?;
        item.learn_short(compact?);
        Ok(item)
    }

    fn learn_short(&mut self, compact: Self) {
        for (word, short) in self.words.iter_mut().zip(compact.words) {
            word.short = (short.text != word.text).then_some(short.text);
        }
        for (child, compact) in self.children.iter_mut().zip(compact.children) {
            child.learn_short(compact);
        }
    }

    /// The word at `index`, or nothing.
    pub fn word(&self, index: usize) -> &str {
        self.words.get(index).map_or("", |word| &word.text)
    }

    /// What follows `name =`.
    pub fn operand(&self) -> &str {
        self.word(2)
    }

    pub fn set_word(&mut self, index: usize, text: impl Into<String>) {
        if let Some(word) = self.words.get_mut(index) {
            *word = text.into().into();
        }
    }

    pub fn is(&self, token: Token) -> bool {
        self.shape != Shape::Sdp && spells(self.word(0), token)
    }

    /// This item and all within it, parents first.
    pub fn descendants(&self) -> impl Iterator<Item = &Self> {
        let mut stack = vec![self];
        std::iter::from_fn(move || {
            let item = stack.pop()?;
            stack.extend(item.children.iter().rev());
            Some(item)
        })
    }

    pub fn errors(&self) -> impl Iterator<Item = &Self> {
        self.descendants().filter(|item| item.is(ERROR))
    }

    /// Whether every command of this request is one of `verbs` on ROOT.
    pub fn concerns_root(&self, verbs: &[Token]) -> bool {
        let mut commands = self.children.iter().flat_map(|action| &action.children);
        commands.all(|command| {
            let is_root = command.operand().eq_ignore_ascii_case("ROOT");
            is_root && verbs.iter().any(|&verb| command.is(verb))
        })
    }

    /// The words, as they are written.
    pub fn head(&self) -> String {
        let words: Vec<_> = self.words.iter().map(|word| word.text.as_str()).collect();
        match (self.shape, words.split_at_checked(2)) {
            (Shape::Sdp, Some((letter, fields))) => letter.concat() + &fields.join(" "),
            _ => words.join(" "),
        }
    }

    /// Valid H.248, one item a line.
    pub fn lines(&self, depth: usize) -> Vec<String> {
        let indent = INDENT.repeat(depth);
        if self.shape != Shape::Block {
            return vec![format!("{indent}{}", self.head())];
        }
        let mut lines = vec![format!("{indent}{} {{", self.head())];
        for (index, child) in self.children.iter().enumerate() {
            if let (Some(last), true) = (lines.last_mut(), index > 0 && child.shape != Shape::Sdp) {
                last.push(',');
            }
            lines.extend(child.lines(depth + 1));
        }
        lines.push(format!("{indent}}}"));
        lines
    }

    /// Valid H.248 with no indentation.
    pub fn text(&self) -> String {
        let lines = self.lines(0);
        let lines: Vec<_> = lines.iter().map(|line| line.trim_start()).collect();
        lines.join("\n")
    }
}

pub(crate) fn spells(word: &str, token: Token) -> bool {
    token.iter().any(|name| name.eq_ignore_ascii_case(word))
}
