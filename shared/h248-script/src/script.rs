//! The text of a script, read into steps.

use std::collections::HashSet;
use std::time::Duration;

use h248_codec::{DecodeCause, Message, text};

use crate::item::{ERROR, Item, REPLY, TRANSACTION};
use crate::outcome::{Finding, Place};
use crate::reader::Reader;
use crate::variables::{Unfilled, Variables, fill, leading_name};

pub(crate) const MAX_STEPS: usize = 100_000;
const MAX_PATTERN_ITEMS: usize = 1_024;
const MAX_REPEAT_DEPTH: usize = 8;
/// For one `repeat` and those around it, multiplied.
const MAX_ROUNDS: u32 = 1_000_000;
const MAX_SECONDS: f64 = 86_400.0;
/// A reply must be expected within this many steps of its request.
pub(crate) const LOOK_AHEAD: usize = 256;

const DIRECTIVES: [&str; 9] = [
    "send", "expect", "skip", "wait", "repeat", "end", "default", "timeout", "finally",
];

/// Messages to send and patterns to expect.
#[derive(Clone, Debug, Default)]
pub struct Script {
    pub(crate) steps: Vec<Step>,
    pub(crate) variables: Variables,
    /// A mismatch is noted and play goes on, as suits a recording.
    pub(crate) keeps_going: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub place: Place,
    pub action: Action,
}

#[derive(Clone, Debug)]
pub(crate) enum Action {
    Send(Template),
    SendRaw(String),
    SendAgain,
    Expect(Template),
    SkipIf(Template),
    ExpectNothing(Duration),
    Wait(Duration),
    Timeout(Duration),
    Repeat(u32),
    End,
    Finally,
}

/// A message or pattern whose variables are not filled in yet.
#[derive(Clone, Debug)]
pub(crate) struct Template {
    pub text: String,
    /// Its first transaction, with `?` for each variable whose value is not known in advance.
    pub outline: Item,
}

impl Template {
    pub fn of(outline: Item) -> Self {
        Self {
            text: outline.text(),
            outline,
        }
    }

    /// A pattern none of whose variables is known in advance.
    pub fn open(place: &Place, text: String) -> Result<Self, Finding> {
        let open = fill(&text, |_| Some("?")).map_err(|error| place.invalid(error.to_string()))?;
        let outline = pattern(place, &open)?;
        Ok(Self { text, outline })
    }

    /// The transaction id as the script writes it, unless it is left open.
    pub fn label(&self) -> Option<u32> {
        self.outline.operand().parse().ok()
    }
}

impl Script {
    /// Whether `text` holds a directive. A text without one is a [`Recording`](crate::Recording).
    pub fn has_directive(text: &str) -> bool {
        text.lines().any(|line| directive(line).is_some())
    }

    /// Reads a script whose lines end in LF. `file` names it in findings.
    ///
    /// # Errors
    /// The first fault that shows without a peer.
    pub fn parse(file: &str, text: &str, variables: &Variables) -> Result<Self, Finding> {
        let mut parser = Parser {
            script: Self {
                variables: variables.clone(),
                ..Self::default()
            },
            ..Parser::default()
        };
        let top = Place {
            file: file.into(),
            line: 1,
        };
        let lines: Vec<_> = text.lines().collect();
        let mut place = top.clone();
        for statement in lines.chunk_by(|_, next| directive(next).is_none()) {
            parser.statement(&place, statement)?;
            place = place.below(statement.len());
        }
        if let Some((place, _)) = parser.repeats.pop() {
            return Err(place.invalid("this `repeat` has no `end`"));
        }
        if parser.script.steps.is_empty() {
            return Err(top.invalid("the script does nothing: add `send` or `expect`"));
        }
        parser.script.expect_every_reply();
        Ok(parser.script)
    }

    /// A request whose reply the script leaves out must still succeed.
    pub(crate) fn expect_every_reply(&mut self) {
        let written = std::mem::take(&mut self.steps);
        let mut owed = None;
        for (index, step) in written.iter().enumerate() {
            if !matches!(step.action, Action::SkipIf(_)) {
                self.steps.extend(owed.take());
            }
            self.steps.push(step.clone());
            let label = match &step.action {
                Action::Send(sent) if sent.outline.is(TRANSACTION) => sent.label(),
                Action::SendAgain => None,
                _ => continue,
            };
            let mut reply = Item::default();
            reply.words.push(REPLY[0].into());
            owed = (!is_expected(label, &written[index + 1..])).then(|| Step {
                place: step.place.clone(),
                action: Action::Expect(Template::of(reply)),
            });
        }
        self.steps.extend(owed);
    }
}

fn is_expected(label: Option<u32>, later: &[Step]) -> bool {
    let mut is_latest = true;
    for step in later.iter().take(LOOK_AHEAD) {
        match &step.action {
            Action::Expect(pattern) if !pattern.outline.is(TRANSACTION) => {
                let named = pattern.label().filter(|_| pattern.outline.is(REPLY));
                if named.map_or(is_latest, |named| label.is_none_or(|label| label == named)) {
                    return true;
                }
            }
            Action::Send(sent) if sent.outline.is(TRANSACTION) => {
                if label.is_none() || sent.label() == label {
                    return false;
                }
                is_latest = false;
            }
            Action::SendRaw(_) => is_latest = false,
            Action::SendAgain | Action::Finally | Action::End => return false,
            _ => {}
        }
    }
    false
}

/// The directive that starts a line, and the rest of the line.
fn directive(line: &str) -> Option<(&str, &str)> {
    let line = line.trim_start();
    let name = leading_name(line);
    keyword(line, name)
        .filter(|_| DIRECTIVES.contains(&name))
        .map(|rest| (name, rest))
}

/// What follows `word`, if `text` starts with that whole word.
fn keyword<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    let rest = text.trim_start_matches([' ', '\t']).strip_prefix(word)?;
    let is_whole = rest
        .chars()
        .next()
        .is_none_or(|c| c.is_whitespace() || c == ';');
    is_whole.then_some(rest)
}

/// The line without its comment, which starts at a `;` outside quotes.
fn uncommented(line: &str) -> &str {
    let mut is_quoted = false;
    let mut parts = line.split(|c| {
        is_quoted ^= c == '"';
        c == ';' && !is_quoted
    });
    parts.next().unwrap_or_default()
}

/// Decodes a message, which gets a header of `version` if it has none.
pub(crate) fn decode(place: &Place, text: &str, version: u8) -> Result<Message, Finding> {
    let header = match Reader::new(text).header() {
        Some(_) => String::new(),
        None => format!("MEGACO/{version} script "),
    };
    text::decode((header + text).as_bytes()).map_err(|error| match error.cause {
        DecodeCause::Syntax {
            line,
            expected,
            found,
            ..
        } => {
            let last = text.trim_end().matches('\n').count();
            let place = place.below(last.min(line.saturating_sub(1)));
            place.invalid(format!("expected {expected}, found {found}"))
        }
        cause => place.invalid(cause.to_string()),
    })
}

#[derive(Default)]
struct Parser {
    script: Script,
    /// Variables that get their values during play.
    captured: HashSet<String>,
    /// Each open `repeat`, and how often its body runs in all.
    repeats: Vec<(Place, u32)>,
    has_sent_request: bool,
    has_finally: bool,
}

impl Parser {
    fn statement(&mut self, place: &Place, lines: &[&str]) -> Result<(), Finding> {
        let Some((name, rest)) = lines.first().and_then(|line| directive(line)) else {
            return only_comments(place, lines);
        };
        // Comments are emptied, not removed, so that lines keep their numbers.
        let is_sdp =
            |line: &str| matches!(line.trim_start().as_bytes(), [b'a' | b's' | b'i', b'=', ..]);
        let body = std::iter::once(&rest).chain(&lines[1..]);
        let body = body.map(|&line| {
            if is_sdp(line) {
                line
            } else {
                uncommented(line)
            }
        });
        let body = body.collect::<Vec<_>>().join("\n");
        let argument = |text: &str| {
            only_comments(&place.below(1), &lines[1..])?;
            let filled = self.script.variables.fill(text.trim());
            filled.map_err(|error| place.invalid(error.to_string()))
        };
        let action = match (name, keyword(&body, "nothing"), keyword(&body, "if")) {
            ("send", ..) => self.send(place, &body)?,
            ("expect", Some(time), _) => Action::ExpectNothing(seconds(place, &argument(time)?)?),
            ("expect", ..) => Action::Expect(self.pattern(place, &body)?),
            ("skip", _, Some(pattern)) => match self.pattern(place, pattern)? {
                pattern if pattern.outline.is(TRANSACTION) => {
                    return Err(place.invalid("`skip if` takes a Reply or an Error"));
                }
                pattern => Action::SkipIf(pattern),
            },
            ("skip", ..) => return Err(place.invalid("write `skip if` and a pattern")),
            ("wait", ..) => Action::Wait(seconds(place, &argument(&body)?)?),
            ("timeout", ..) => Action::Timeout(seconds(place, &argument(&body)?)?),
            ("repeat", ..) => self.repeat(place, &argument(&body)?)?,
            ("default", ..) => return self.default_value(place, &argument(&body)?),
            _ if !argument(&body)?.is_empty() => {
                return Err(place.invalid(format!("`{name}` stands alone on its line")));
            }
            ("end", ..) if self.repeats.pop().is_some() => Action::End,
            ("end", ..) => return Err(place.invalid("this `end` has no `repeat`")),
            _ if !self.repeats.is_empty() || std::mem::replace(&mut self.has_finally, true) => {
                return Err(place.invalid("`finally` comes once, outside any `repeat`"));
            }
            _ => Action::Finally,
        };
        if self.script.steps.len() == MAX_STEPS {
            return Err(place.invalid(format!("more than {MAX_STEPS} steps: split the script")));
        }
        let place = place.clone();
        self.script.steps.push(Step { place, action });
        Ok(())
    }

    fn send(&mut self, place: &Place, body: &str) -> Result<Action, Finding> {
        if let Some(raw) = keyword(body, "raw") {
            self.captured
                .extend(["header", "transaction"].map(String::from));
            self.fill_known(place, raw)?;
            self.has_sent_request = true;
            let lines = raw.lines().map(str::trim).filter(|line| !line.is_empty());
            return Ok(Action::SendRaw(lines.collect::<Vec<_>>().join("\n")));
        }
        if keyword(body, "again").is_some_and(|rest| rest.trim().is_empty()) {
            let action = self.has_sent_request.then_some(Action::SendAgain);
            return action.ok_or_else(|| place.invalid("no request has been sent yet"));
        }
        let (filled, is_complete) = self.fill_known(place, body)?;
        if is_complete {
            decode(place, &filled, 3)?;
        }
        let mut reader = Reader::new(&filled);
        reader.header();
        let outline = reader.transaction();
        let outline = outline.map_err(|fault| place.below(fault.line).invalid(fault.text))?;
        self.has_sent_request |= outline.is(TRANSACTION);
        let text = body.to_owned();
        Ok(Action::Send(Template { text, outline }))
    }

    fn pattern(&mut self, place: &Place, body: &str) -> Result<Template, Finding> {
        let outline = pattern(place, &self.fill_known(place, body)?.0)?;
        if ![TRANSACTION, REPLY, ERROR]
            .iter()
            .any(|&kind| outline.is(kind))
        {
            return Err(place.invalid("a pattern starts with Transaction, Reply or Error"));
        }
        if !outline.is(TRANSACTION) && !self.has_sent_request {
            return Err(place.invalid("no request has been sent yet, so no reply can come"));
        }
        if outline.descendants().count() > MAX_PATTERN_ITEMS {
            let text =
                format!("the pattern has more than {MAX_PATTERN_ITEMS} items: leave some out");
            return Err(place.invalid(text));
        }
        let names = body.split('?').skip(1).map(leading_name);
        self.captured.extend(names.map(String::from));
        let text = body.to_owned();
        Ok(Template { text, outline })
    }

    /// The text with `?` for what is captured later, and whether there is none of that.
    fn fill_known(&self, place: &Place, text: &str) -> Result<(String, bool), Finding> {
        let mut is_complete = true;
        let filled = fill(text, |name| {
            if self.captured.contains(name) {
                is_complete = false;
                return Some("?");
            }
            self.script.variables.get(name)
        });
        filled.map(|filled| (filled, is_complete)).map_err(|error| {
            let before = match &error {
                Unfilled::Unset(name) => text.split(&format!("${name}")).next(),
                Unfilled::TooLong => None,
            };
            let line = before.unwrap_or_default().matches('\n').count();
            place.below(line).invalid(error.to_string())
        })
    }

    fn repeat(&mut self, place: &Place, count: &str) -> Result<Action, Finding> {
        if self.repeats.len() == MAX_REPEAT_DEPTH {
            return Err(place.invalid(format!("`repeat` nests at most {MAX_REPEAT_DEPTH} deep")));
        }
        let outer = self.repeats.last().map_or(1, |&(_, rounds)| rounds);
        let count = count.parse::<u32>().unwrap_or(0);
        let rounds = count.saturating_mul(outer);
        if !(1..=MAX_ROUNDS).contains(&rounds) {
            return Err(place.invalid(format!(
                "give `repeat` a count from 1 to {MAX_ROUNDS}; nested counts multiply"
            )));
        }
        self.repeats.push((place.clone(), rounds));
        self.captured.insert("round".to_owned());
        Ok(Action::Repeat(count))
    }

    fn default_value(&mut self, place: &Place, text: &str) -> Result<(), Finding> {
        let parts = text
            .split_once('=')
            .map(|(name, value)| (name.trim(), value.trim()));
        let (name, value) = parts
            .filter(|(name, _)| Variables::is_name(name))
            .ok_or_else(|| place.invalid("write `default NAME = VALUE`"))?;
        if self.script.variables.get(name).is_none() {
            self.script.variables.set(name, value);
        }
        Ok(())
    }
}

/// Reads a pattern whose variables are filled in.
pub(crate) fn pattern(place: &Place, text: &str) -> Result<Item, Finding> {
    let item = Reader::new(text).only_item();
    item.map_err(|fault| place.below(fault.line).invalid(fault.text))
}

fn only_comments(place: &Place, lines: &[&str]) -> Result<(), Finding> {
    match lines
        .iter()
        .position(|line| !uncommented(line).trim().is_empty())
    {
        Some(line) => Err(place
            .below(line)
            .invalid(format!("expected a directive: {}", DIRECTIVES.join(", ")))),
        None => Ok(()),
    }
}

fn seconds(place: &Place, text: &str) -> Result<Duration, Finding> {
    let seconds = text
        .parse()
        .ok()
        .filter(|s| (0.0..=MAX_SECONDS).contains(s));
    let advice = || place.invalid(format!("give seconds from 0 to {MAX_SECONDS}, such as 2.5"));
    seconds.map(Duration::from_secs_f64).ok_or_else(advice)
}
