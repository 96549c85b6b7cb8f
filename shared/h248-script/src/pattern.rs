//! Partial matching: what a pattern leaves out is not compared.

use crate::item::{CONTEXT, ERROR, Item, OBSERVED_EVENTS, Shape, TOPOLOGY, Token, Word, spells};
use crate::variables::leading_name;

/// The names and values that `?name` picks up.
pub(crate) type Captures = Vec<(String, String)>;

const STREAM: Token = ["Stream", "ST"];
const SYMMETRIC: [Token; 2] = [["Bothway", "BW"], ["Isolate", "IS"]];

/// Gives one form to whatever H.248 lets a sender write in several.
pub(crate) fn normalise(mut transaction: Item) -> Item {
    // A transaction id in a script is only a label.
    if !transaction.is(ERROR) {
        transaction.words.truncate(1);
    }
    let mut actions: Vec<Item> = Vec::new();
    for action in std::mem::take(&mut transaction.children) {
        match actions.last_mut() {
            Some(last) if continues(last, &action) => last.children.extend(action.children),
            _ => actions.push(action),
        }
    }
    transaction.children = actions;
    normalise_within(&mut transaction);
    transaction
}

fn continues(action: &Item, next: &Item) -> bool {
    let same = action.is(CONTEXT) && action.words == next.words;
    same && !action.operand().contains(['?', '$']) && action.word(1) == "="
}

fn normalise_within(item: &mut Item) {
    if item.shape == Shape::Sdp {
        item.words.retain(|word| !word.text.is_empty());
    } else if item.word(1) == ":" {
        item.words.drain(..2);
    }
    let children = std::mem::take(&mut item.children);
    item.children = if item.is(TOPOLOGY) {
        triples(children)
    } else if item.is(["Media", "M"]) {
        name_the_stream(children)
    } else if item.is(CONTEXT) {
        children.into_iter().flat_map(spread_members).collect()
    } else {
        children
    };
    item.children.iter_mut().for_each(normalise_within);
}

/// Makes one item of each `from, to, direction`.
fn triples(parts: Vec<Item>) -> Vec<Item> {
    let mut triples: Vec<Item> = Vec::new();
    for part in parts {
        let is_suffix = part.is(STREAM) || part.word(0).starts_with("Oneway");
        match triples.last_mut() {
            Some(last) if last.words.len() < 3 || is_suffix => last.words.extend(part.words),
            _ => triples.push(part),
        }
    }
    triples
}

/// The parts of a stream that stand directly in Media belong to stream 1 (RFC 3525 7.1.4).
fn name_the_stream(parts: Vec<Item>) -> Vec<Item> {
    let (mut named, children): (Vec<_>, Vec<_>) = parts.into_iter().partition(|part| {
        let name = part.word(0).trim_start_matches('!');
        spells(name, STREAM) || spells(name, ["TerminationState", "TS"])
    });
    if !children.is_empty() {
        let mut words = ["Stream", "=", "1"].map(Word::from);
        words[0].short = Some("ST".to_owned());
        named.push(Item {
            words: words.into(),
            shape: Shape::Block,
            children,
        });
    }
    named
}

/// `AuditValue = Context { a, b }` is short for a reply about each of them.
fn spread_members(reply: Item) -> Vec<Item> {
    let is_list = reply.shape == Shape::Block && spells(reply.operand(), CONTEXT);
    if !is_list || reply.errors().next().is_some() {
        return vec![reply];
    }
    let about = |member: &Item| Item {
        words: reply
            .words
            .iter()
            .take(2)
            .chain(&member.words)
            .cloned()
            .collect(),
        ..Item::default()
    };
    reply.children.iter().map(about).collect()
}

/// What `pattern` is compared with: a lone Error stands for the first error at any level.
pub(crate) fn subject<'a>(pattern: &Item, received: &'a Item) -> &'a Item {
    let error = pattern.is(ERROR).then(|| received.errors().next());
    error.flatten().unwrap_or(received)
}

/// Whether a whole transaction fits. An error that the pattern does not name never does.
pub(crate) fn accepts(pattern: &Item, received: &Item) -> bool {
    let received = subject(pattern, received);
    fits(pattern, received) && received.errors().count() <= pattern.errors().count()
}

/// Whether the pattern is `!item`, which must be absent.
pub(crate) fn is_negated(pattern: &Item) -> bool {
    pattern.word(0).starts_with('!')
}

pub(crate) fn fits(pattern: &Item, received: &Item) -> bool {
    if head_captures(pattern, received).is_none() {
        return false;
    }
    let pairs = pattern
        .children
        .iter()
        .zip(pair_children(pattern, received));
    pairs
        .into_iter()
        .all(|(child, found)| found.is_some() != is_negated(child))
}

/// For each child of the pattern, a child of `received` that fits it. No two share one.
pub(crate) fn pair_children(pattern: &Item, received: &Item) -> Vec<Option<usize>> {
    let fitting = |child: &Item| -> Vec<usize> {
        let all = received.children.iter().enumerate();
        all.filter_map(|(index, found)| fits(child, found).then_some(index))
            .collect()
    };
    let candidates: Vec<_> = pattern.children.iter().map(fitting).collect();
    let is_ordered = received.is(OBSERVED_EVENTS) || received.is(["SignalList", "SL"]);
    let mut owners = vec![None; received.children.len()];
    let mut pairs = vec![None; candidates.len()];
    let mut next = 0;
    for (index, child) in pattern.children.iter().enumerate() {
        if is_negated(child) {
            pairs[index] = candidates[index].first().copied();
        } else if is_ordered {
            pairs[index] = candidates[index]
                .iter()
                .copied()
                .find(|&found| found >= next);
            next = pairs[index].map_or(next, |found| found + 1);
        } else {
            let mut tried = vec![false; owners.len()];
            claim(index, &candidates, &mut owners, &mut tried);
        }
    }
    for (found, owner) in owners.into_iter().enumerate() {
        if let Some(owner) = owner {
            pairs[owner] = Some(found);
        }
    }
    pairs
}

/// Takes the first free candidate, or else one whose owner can move (an augmenting path).
fn claim(
    index: usize,
    candidates: &[Vec<usize>],
    owners: &mut [Option<usize>],
    tried: &mut [bool],
) -> bool {
    let mut all = candidates[index].iter().copied();
    let free = all.clone().find(|&found| owners[found].is_none());
    let found = free.or_else(|| {
        all.find(|&found| {
            !std::mem::replace(&mut tried[found], true)
                && owners[found].is_some_and(|owner| claim(owner, candidates, owners, tried))
        })
    });
    found.map(|found| owners[found] = Some(index)).is_some()
}

/// The captures, if the pattern's words are the first words of `received`.
pub(crate) fn head_captures(pattern: &Item, received: &Item) -> Option<Captures> {
    let words = &received.words;
    if let [name, sign, bound] = pattern.words.as_slice()
        && received.word(1) == "="
        && let Some(holds) = compare(words.get(2)?, &sign.text, &bound.text)
    {
        return word_captures(name.text.trim_start_matches('!'), &words[0]).filter(|_| holds);
    }
    let in_order = |order: &mut dyn Iterator<Item = &Word>| {
        let mut captures = Captures::new();
        for (index, word) in pattern.words.iter().enumerate() {
            let text = word.text.strip_prefix('!').filter(|_| index == 0);
            captures.extend(word_captures(text.unwrap_or(&word.text), order.next()?)?);
        }
        Some(captures)
    };
    in_order(&mut words.iter()).or_else(|| match words.as_slice() {
        [from, to, rest @ ..] if SYMMETRIC.iter().any(|&way| spells(received.word(2), way)) => {
            in_order(&mut [to, from].into_iter().chain(rest))
        }
        _ => None,
    })
}

/// Whether `value sign bound` holds, if the sign is an inequality.
fn compare(value: &Word, sign: &str, bound: &str) -> Option<bool> {
    let numbers = value
        .text
        .parse::<f64>()
        .ok()
        .zip(bound.parse::<f64>().ok());
    match sign {
        "#" => Some(word_captures(bound, value).is_none()),
        ">" => Some(numbers.is_some_and(|(value, bound)| value > bound)),
        "<" => Some(numbers.is_some_and(|(value, bound)| value < bound)),
        _ => None,
    }
}

fn word_captures(pattern: &str, word: &Word) -> Option<Captures> {
    let is_plain = !pattern.contains(['"', '(', '[']);
    let choices = pattern.split('|').filter(|_| is_plain);
    let spellings = [Some(&word.text), word.short.as_ref()];
    std::iter::once(pattern).chain(choices).find_map(|choice| {
        let mut spellings = spellings.iter().flatten();
        spellings.find_map(|text| glob(choice, text).or_else(|| list_captures(choice, text)))
    })
}

/// `[a, b]` fits a list that holds both, in any order.
fn list_captures(pattern: &str, text: &str) -> Option<Captures> {
    fn elements(list: &str) -> Option<std::str::Split<'_, char>> {
        Some(list.strip_prefix('[')?.strip_suffix(']')?.split(','))
    }
    let found = elements(text)?;
    let each = elements(pattern)?.map(|wanted| found.clone().find_map(|text| glob(wanted, text)));
    each.collect::<Option<Vec<_>>>().map(|all| all.concat())
}

/// Matches in any case. Each `?` or `?name` takes the shortest run that lets the next literal fit.
fn glob(pattern: &str, text: &str) -> Option<Captures> {
    let (pattern, text) = (pattern.trim_matches('"'), text.trim_matches('"'));
    if pattern.eq_ignore_ascii_case(text) {
        return Some(Captures::new());
    }
    let (prefix, holes) = pattern.split_once('?')?;
    let lower = text.to_ascii_lowercase();
    let mut at = lower
        .starts_with(&prefix.to_ascii_lowercase())
        .then_some(prefix.len())?;
    let mut captures = Captures::new();
    let mut holes = holes.split('?').peekable();
    while let Some(hole) = holes.next() {
        let name = leading_name(hole);
        let literal = hole[name.len()..].to_ascii_lowercase();
        let length = match holes.peek() {
            Some(_) => lower[at..].find(&literal)?,
            None => lower[at..].strip_suffix(&literal)?.len(),
        };
        if !name.is_empty() {
            captures.push((name.to_owned(), text[at..at + length].to_owned()));
        }
        at += length + literal.len();
    }
    Some(captures)
}
