//! The grammar, the words that it finds and the faults that it marks.

use super::keyword::Keyword;
use super::token::Token;
use super::tree::Pair;
use crate::model::SAFE;
use crate::{Comparison, ErrorCode, Value};

#[derive(pest_derive::Parser)]
#[grammar = "text/grammar.pest"]
pub(super) struct Grammar;

/// A place where the text goes wrong.
#[derive(Debug)]
pub(super) struct Fault {
    /// The offset in the text.
    pub at: usize,
    /// Completes "expected ...".
    pub expected: &'static str,
    /// The syntax error code of the innermost command, action or transaction around it.
    pub code: Option<ErrorCode>,
}

pub(super) type Read<T> = Result<T, Fault>;

impl Fault {
    pub fn new(at: usize, expected: &'static str) -> Self {
        Self {
            at,
            expected,
            code: None,
        }
    }

    /// The fault that a `missing_*` rule marks.
    pub fn marked(pair: Pair<'_>) -> Self {
        let expected = match pair.rule() {
            Rule::missing_header => "a header such as MEGACO/2 [192.0.2.1]:2944",
            Rule::missing_transaction => A_TRANSACTION,
            Rule::missing_event => "an event after the timestamp",
            Rule::missing_value => "a value",
            Rule::missing_comma => "',' or '}'",
            Rule::missing_close => "'}'",
            Rule::missing_bracket => "',' or ']'",
            Rule::missing_quote => "a quoted string with its closing quote",
            _ => "a name or keyword",
        };
        Self::new(pair.at(), expected)
    }

    pub fn within(mut self, code: ErrorCode) -> Self {
        self.code.get_or_insert(code);
        self
    }
}

pub(super) const A_TRANSACTION: &str = "Transaction, Reply, Pending or TransactionResponseAck";

/// A stretch of the text and its offset. A quoted string includes its quotes.
#[derive(Clone, Copy)]
pub(super) struct Word<'a> {
    pub text: &'a str,
    pub at: usize,
}

impl<'a> Word<'a> {
    pub fn of(pair: Pair<'a>) -> Self {
        Self {
            text: pair.text(),
            at: pair.at(),
        }
    }

    pub fn fault(self, expected: &'static str) -> Fault {
        Fault::new(self.at, expected)
    }

    /// What follows `part` in this, from the first character that is no blank and no comment.
    pub fn behind(self, part: Self) -> Self {
        let rest = self.text.get(part.at + part.text.len() - self.at..);
        let rest = rest.unwrap_or_default();
        let mut in_comment = false;
        let start = rest.bytes().position(|octet| {
            match octet {
                b'\n' | b'\r' => in_comment = false,
                b';' => in_comment = true,
                b' ' | b'\t' => {}
                _ => return !in_comment,
            }
            false
        });
        let text = &rest[start.unwrap_or(rest.len())..];
        let at = self.at + self.text.len() - text.len();
        Self { text, at }
    }

    pub fn token(self) -> Option<Token> {
        Token::find(self.text)
    }

    /// The word as `convert` reads it, or a fault that says what was `expected`.
    pub fn read<T>(
        self,
        expected: &'static str,
        convert: impl FnOnce(&'a str) -> Option<T>,
    ) -> Read<T> {
        convert(self.text).ok_or_else(|| self.fault(expected))
    }

    pub fn keyword<K: Keyword>(self) -> Read<K> {
        self.read(K::EXPECTED, K::read)
    }

    /// The content of a quoted string.
    pub fn unquoted(self) -> Option<&'a str> {
        self.text.strip_prefix('"')?.strip_suffix('"')
    }

    pub fn value(self) -> Read<Value> {
        match self.unquoted() {
            Some(text) => Ok(Value::quoted(text)),
            None if self.text.starts_with(|c| SAFE.has(c)) => Ok(Value::new(self.text)),
            None => Err(self.fault("a value")),
        }
    }
}

/// What an item starts with. The grammar has checked it, but pairs for it would be slow.
pub(super) struct Head<'a> {
    pub name: Word<'a>,
    pub comparison: Option<Comparison>,
    /// The operand, if it is a word without quotes.
    pub operand: Option<Word<'a>>,
}

impl<'a> Head<'a> {
    pub fn of(item: Word<'a>) -> Self {
        let name = leading_word(item);
        let rest = item.behind(name);
        let (comparison, sign) = match rest.text.bytes().next() {
            Some(b'=') => (Comparison::Equal, "="),
            Some(b'#') => (Comparison::NotEqual, "#"),
            Some(b'>') => (Comparison::GreaterThan, ">"),
            Some(b'<') => (Comparison::LessThan, "<"),
            _ => {
                return Self {
                    name,
                    comparison: None,
                    operand: None,
                };
            }
        };
        let operand = leading_word(item.behind(Word { text: sign, ..rest }));
        Self {
            name,
            comparison: Some(comparison),
            operand: Some(operand).filter(|word| !word.text.is_empty()),
        }
    }
}

/// The word that `source` starts with.
pub(super) fn leading_word(source: Word<'_>) -> Word<'_> {
    Word {
        text: SAFE.prefix(source.text),
        at: source.at,
    }
}
