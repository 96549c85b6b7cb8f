//! From text to the model: the header, the limits, and the report of a fault.

mod action;
mod audit;
mod descriptor;
mod event;
mod media;
mod scalar;
mod service_change;
mod signal;
mod transaction;

use std::borrow::Cow;

use super::item::Item;
use super::syntax::{A_TRANSACTION, Fault, Head, Read, Rule, Word, leading_word};
use super::token::Token;
use super::tree::{Pair, Pairs, Tree};
use crate::model::{SAFE, hex_octets};
use crate::*;

/// How much of an oversized message is read to learn whom to answer.
const PREVIEW_LEN: usize = 512;

/// How many characters of the offending text an error quotes.
const EXCERPT_LEN: usize = 24;

/// Decodes one message, in long or short tokens.
///
/// A leading byte order mark and trailing NULs are ignored. Octets that are not UTF-8, which can
/// stand only in quoted strings, comments and SDP, become U+FFFD. What a later version added is
/// accepted under any version. A request without an id gets id 0.
///
/// # Errors
/// The text breaks the grammar, has an unknown version, is longer than [`MAX_MESSAGE_LEN`] or
/// nests deeper than [`MAX_DEPTH`].
pub fn decode(octets: &[u8]) -> Result<Message, DecodeError> {
    decode_noting_unnumbered(octets).map(|(message, _)| message)
}

/// Also returns the places, among the transactions, of the requests that have no id.
pub fn decode_noting_unnumbered(octets: &[u8]) -> Result<(Message, Vec<usize>), DecodeError> {
    if octets.len() > MAX_MESSAGE_LEN {
        let preview = String::from_utf8_lossy(&octets[..PREVIEW_LEN]);
        let mut reader = Reader::default();
        if let Ok(tree) = parse(trim(&preview)) {
            // A fault in the header only leaves less to report.
            reader.header(&mut tree.pairs()).ok();
        }
        return Err(reader.error(DecodeCause::TooLarge(octets.len()), None));
    }
    // The strict check is several times as fast.
    let text = str::from_utf8(octets).map_or_else(|_| String::from_utf8_lossy(octets), Cow::from);
    let mut reader = Reader::default();
    Ok((reader.message(trim(&text))?, reader.unnumbered))
}

/// The property, if `text` is exactly one.
pub fn read_property(text: &str) -> Option<Property> {
    let tree = Tree::parse(Rule::any_item, text)?;
    let pair = tree.pairs().next();
    Item::read(pair.filter(|pair| pair.text() == text)?, scalar::property).ok()
}

fn trim(text: &str) -> &str {
    text.trim_start_matches('\u{FEFF}')
        .trim_end_matches(['\0', ' ', '\t', '\r', '\n'])
}

fn parse(text: &str) -> Read<Tree<'_>> {
    // The grammar matches any text, so only pest's own resource guards can fail it.
    Tree::parse(Rule::message, text).ok_or(Fault::new(0, "a simpler message"))
}

/// What is known so far of the message being read.
#[derive(Default)]
struct Reader {
    version: Option<u8>,
    mid: Option<Mid>,
    request: Option<TransactionId>,
    is_reply: bool,
    unnumbered: Vec<usize>,
}

impl Reader {
    fn message(&mut self, text: &str) -> Result<Message, DecodeError> {
        let tree = parse(text).map_err(|fault| self.syntax_error(text, &fault))?;
        let mut pairs = tree.pairs();
        let header = self.header(&mut pairs);
        if let Some(version) = self.version.filter(|version| !VERSIONS.contains(version)) {
            let cause = DecodeCause::UnsupportedVersion(version);
            return Err(self.error(cause, Some(ErrorCode::VERSION_NOT_SUPPORTED)));
        }
        let message = header.and_then(|message| {
            let body = self.body(pairs, text.len())?;
            Ok(Message { body, ..message })
        });
        message.map_err(|fault| {
            if tree.has(Rule::too_deep) {
                return self.error(DecodeCause::TooDeep, fault.code);
            }
            self.syntax_error(text, &fault)
        })
    }

    /// Reads up to the body, noting all that is readable before it reports any fault.
    fn header(&mut self, pairs: &mut Pairs<'_>) -> Read<Message> {
        let mut take = |rule| {
            let pair = pairs.peek().filter(|pair| pair.rule() == rule)?;
            pairs.next();
            Some(pair)
        };
        let security = take(Rule::security).map(Word::of);
        let mut header = take(Rule::header)
            .into_iter()
            .flat_map(Pair::children)
            .map(Word::of);
        let (Some(version), Some(mid)) = (header.next(), header.next()) else {
            let marked = pairs.peek().map(Fault::marked);
            return Err(marked.unwrap_or(Fault::new(0, "a header")));
        };
        let (version, mid) = (scalar::version(version), scalar::mid(mid));
        self.version = version.as_ref().ok().copied();
        self.mid = mid.as_ref().ok().cloned();
        if let Some(first) = pairs.peek() {
            self.enter(first);
        }
        Ok(Message {
            authentication: security.map(authentication).transpose()?,
            ..Message::new(version?, mid?, Vec::new())
        })
    }

    /// Notes what kind of transaction `pair` is, however broken it may be further on.
    fn enter(&mut self, pair: Pair<'_>) {
        self.request = None;
        match leading_word(Word::of(pair)).token() {
            Some(Token::Transaction) => {
                self.is_reply = false;
                let id = Head::of(Word::of(pair)).operand;
                self.request = id.and_then(|id| scalar::transaction_id(id).ok());
            }
            Some(
                Token::Reply | Token::Pending | Token::ResponseAck | Token::Segment | Token::Error,
            ) => {
                self.is_reply = true;
            }
            _ => {}
        }
    }

    fn body(&mut self, mut pairs: Pairs<'_>, end: usize) -> Read<Body> {
        let mut transactions = Vec::new();
        while let Some(pair) = pairs.next() {
            // The first was entered with the header.
            if !transactions.is_empty() {
                self.enter(pair);
            } else if leading_word(Word::of(pair)).token() == Some(Token::Error) {
                let error = Item::read(pair, descriptor::error)?;
                return match pairs.next() {
                    Some(extra) => Err(Word::of(extra).fault("the end of the message")),
                    None => Ok(Body::Error(error)),
                };
            }
            let transaction = Item::read(pair, transaction::transaction)?;
            if matches!(transaction, Transaction::Request(_)) && self.request.is_none() {
                self.unnumbered.push(transactions.len());
            }
            transactions.push(transaction);
        }
        if transactions.is_empty() {
            return Err(Fault::new(end, A_TRANSACTION));
        }
        Ok(Body::Transactions(transactions))
    }

    fn syntax_error(&self, text: &str, fault: &Fault) -> DecodeError {
        let (before, after) = text.split_at_checked(fault.at).unwrap_or((text, ""));
        let line_ends = before.matches(['\r', '\n']).count() - before.matches("\r\n").count();
        let line = before.rsplit(['\r', '\n']).next().unwrap_or_default();
        let cause = DecodeCause::Syntax {
            line: line_ends + 1,
            column: line.chars().count() + 1,
            expected: fault.expected,
            found: excerpt(after),
        };
        self.error(cause, fault.code)
    }

    fn error(&self, cause: DecodeCause, code: Option<ErrorCode>) -> DecodeError {
        DecodeError {
            cause,
            code: code
                .filter(|&code| !self.is_reply || code == ErrorCode::VERSION_NOT_SUPPORTED)
                .unwrap_or(ErrorCode::MESSAGE_SYNTAX),
            version: self.version,
            mid: self.mid.clone(),
            request: self.request,
            is_reply: self.is_reply,
        }
    }
}

/// The word or character that `rest` starts with, safe for a log line.
fn excerpt(rest: &str) -> String {
    let rest = rest.trim_start_matches([' ', '\t', '\r', '\n']);
    let word: String = rest
        .chars()
        .take_while(|&c| SAFE.has(c))
        .take(EXCERPT_LEN)
        .collect();
    match rest.chars().next() {
        None => "the end of the message".to_owned(),
        Some(c) if SAFE.has(c) => format!("'{word}'"),
        Some(c) if c.is_ascii_graphic() => format!("'{c}'"),
        Some(c) => format!("the character U+{:04X}", u32::from(c)),
    }
}

fn authentication(word: Word<'_>) -> Read<Authentication> {
    word.read(
        "0x and 8, 8, then 24 to 64 hex digits, joined by ':'",
        |text| {
            let mut fields = text
                .splitn(3, ':')
                .map(|field| hex_octets(field.strip_prefix("0x").or(field.strip_prefix("0X"))?));
            let mut number = || Some(u32::from_be_bytes(fields.next()??.try_into().ok()?));
            Some(Authentication {
                security_parameter_index: number()?,
                sequence_number: number()?,
                data: fields
                    .next()?
                    .filter(|data| (12..=32).contains(&data.len()))?,
            })
        },
    )
}
