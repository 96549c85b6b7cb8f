//! The parse tree, seen as items of the form `name = operand { items }`.

use super::syntax::{Fault, Head, Read, Rule, Word};
use super::token::Token;
use super::tree::{Pair, Pairs};
use crate::{Comparison, ParameterValue};

/// `[timestamp :] name [relation operand] [{ ... }]`.
///
/// Each accessor says which parts it takes, and fails if one is missing or one more is there.
pub(super) struct Item<'a> {
    pub name: Word<'a>,
    token: Option<Token>,
    pub timestamp: Option<Word<'a>>,
    comparison: Option<Comparison>,
    operand: Option<Word<'a>>,
    /// The operand again, if it is in brackets.
    list: Option<Pair<'a>>,
    /// A block of items, SDP or a digit map.
    body: Option<Pair<'a>>,
    /// The whole item, with the blank space after it.
    source: Word<'a>,
}

impl<'a> Item<'a> {
    /// Gives the item in `pair`, which may not have a timestamp, to `read`.
    pub fn read<T>(pair: Pair<'a>, read: impl FnOnce(&Self) -> Read<T>) -> Read<T> {
        Self::read_stamped(pair, |item| match item.timestamp {
            Some(timestamp) => Err(timestamp.fault("a name without ':' after it")),
            None => read(item),
        })
    }

    /// `read` sees even an item that breaks off: it may find an earlier fault, and only it knows
    /// whether the item is a command, an action or a transaction.
    fn read_stamped<T>(pair: Pair<'a>, read: impl FnOnce(&Self) -> Read<T>) -> Read<T> {
        if !matches!(pair.rule(), Rule::item | Rule::other_item) {
            return Err(Fault::marked(pair));
        }
        let source = Word::of(pair);
        let Head {
            name,
            comparison,
            operand,
        } = Head::of(source);
        let mut item = Self {
            name,
            token: name.token(),
            timestamp: None,
            comparison,
            operand,
            list: None,
            body: None,
            source,
        };
        let broken = item.take_parts(pair.children()).err();
        match (read(&item), broken) {
            (result, None) => result,
            (Ok(_), Some(broken)) => Err(broken),
            (Err(fault), Some(broken)) if fault.at < broken.at => Err(fault),
            (Err(Fault { code, .. }), Some(broken)) => Err(Fault { code, ..broken }),
        }
    }

    /// Takes the parts of the item, up to the place where it breaks off.
    fn take_parts(&mut self, parts: Pairs<'a>) -> Read<()> {
        for part in parts {
            match part.rule() {
                Rule::quoted if part.at() == self.source.at => self.name = Word::of(part),
                Rule::stamped => {
                    self.timestamp = Some(std::mem::replace(&mut self.name, Word::of(part)));
                    self.token = self.name.token();
                }

                Rule::quoted | Rule::address => self.operand = Some(Word::of(part)),
                Rule::list => (self.operand, self.list) = (Some(Word::of(part)), Some(part)),
                Rule::block | Rule::sdp | Rule::digit_map => self.body = Some(part),
                _ => return Err(Fault::marked(part)),
            }
        }
        Ok(())
    }

    pub fn token(&self) -> Option<Token> {
        self.token
    }

    pub fn has_operand(&self) -> bool {
        self.operand.is_some() || self.comparison().is_some()
    }

    pub fn has_body(&self) -> bool {
        self.body.is_some()
    }

    pub fn is_bare(&self) -> bool {
        !self.has_operand() && !self.has_body()
    }

    /// A fault where the next item starts.
    pub fn fault_after(&self, expected: &'static str) -> Fault {
        Fault::new(self.source.at + self.source.text.len(), expected)
    }

    /// A fault at the opening brace or, without one, where it would stand.
    fn fault_at_body(&self, expected: &'static str) -> Fault {
        match self.body {
            Some(body) => Word::of(body).fault(expected),
            None => self.fault_after(expected),
        }
    }

    /// A fault at whatever follows the name.
    fn fault_after_name(&self, expected: &'static str) -> Fault {
        match self.has_operand() {
            true => self.source.behind(self.name).fault(expected),
            false => self.fault_at_body(expected),
        }
    }

    /// Checks that no braces follow.
    pub fn leaf(&self) -> Read<&Self> {
        match self.body {
            Some(_) => Err(self.fault_at_body("',' or '}'")),
            None => Ok(self),
        }
    }

    /// Checks that no `= operand` follows the name.
    pub fn plain(&self) -> Read<&Self> {
        if self.has_operand() {
            return Err(self.fault_after_name("'{', ',' or '}'"));
        }
        Ok(self)
    }

    /// Checks that `=` follows the name.
    pub fn assigned(&self) -> Read<&Self> {
        match self.comparison() {
            Some(Comparison::Equal) => Ok(self),
            _ => Err(self.fault_after_name("'='")),
        }
    }

    /// Checks that braces follow.
    pub fn braced(&self) -> Read<&Self> {
        self.body
            .as_ref()
            .map(|_| self)
            .ok_or_else(|| self.fault_after("'{'"))
    }

    /// `name`
    pub fn bare(&self) -> Read<Word<'a>> {
        if self.is_bare() {
            return Ok(self.name);
        }
        Err(self.fault_after_name("',' or '}'"))
    }

    pub fn comparison(&self) -> Option<Comparison> {
        self.comparison
    }

    /// The operand, after whichever relation.
    pub fn operand(&self) -> Read<Word<'a>> {
        self.operand.ok_or_else(|| self.fault_at_body("a value"))
    }

    /// `name = id`, with or without braces after it.
    pub fn id(&self) -> Read<Word<'a>> {
        self.assigned()?.operand()
    }

    /// `name = setting`
    pub fn setting(&self) -> Read<Word<'a>> {
        self.leaf()?.id()
    }

    /// All that follows `=`, for an mId, which may hold brackets or braces.
    pub fn rest(&self) -> Read<Word<'a>> {
        let at = self.id()?.at;
        let rest = self
            .source
            .text
            .get(at - self.source.at..)
            .unwrap_or_default();
        let text = rest.split(';').next().unwrap_or(rest).trim_end();
        Ok(Word { text, at })
    }

    /// The operand `a` or `[a, b]`, each through `read`.
    pub fn operands<T>(&self, read: impl Fn(Word<'a>) -> Read<T>) -> Read<Vec<T>> {
        let Some(list) = self.list else {
            return Ok(vec![read(self.operand()?)?]);
        };
        let element = |pair: Pair<'a>| match pair.rule() {
            Rule::word | Rule::quoted => read(Word::of(pair)),
            Rule::range => Err(Word::of(pair).fault("',' or ']'")),
            _ => Err(Fault::marked(pair)),
        };
        gather(list.children(), element)
    }

    /// `name = { a, b }`, each through `read`.
    pub fn choices<T>(&self, read: impl Fn(Word<'a>) -> Read<T>) -> Read<Vec<T>> {
        if let Some(operand) = self.assigned()?.operand {
            return Err(operand.fault("'{'"));
        }
        self.some("a value", |choice| read(choice.bare()?))
    }

    /// Everything that may follow the name of a property or parameter.
    pub fn parameter_value(&self) -> Read<ParameterValue> {
        let single = || self.leaf()?.operand()?.value();
        Ok(match self.comparison() {
            None => return Err(self.fault_after_name("'=' and a value")),
            Some(Comparison::NotEqual) => ParameterValue::NotEqual(single()?),
            Some(Comparison::GreaterThan) => ParameterValue::GreaterThan(single()?),
            Some(Comparison::LessThan) => ParameterValue::LessThan(single()?),
            Some(Comparison::Equal) => match self.list {
                Some(list) => self.leaf()?.list_or_range(list)?,
                None if self.operand.is_some() => ParameterValue::Single(single()?),
                None => ParameterValue::Alternatives(self.choices(Word::value)?),
            },
        })
    }

    fn list_or_range(&self, list: Pair<'a>) -> Read<ParameterValue> {
        let mut parts = list.children();
        match (parts.next(), parts.next(), parts.next()) {
            (Some(low), Some(colon), Some(high)) if colon.rule() == Rule::range => {
                if let Some(unclosed) = parts.next() {
                    let complete = matches!(high.rule(), Rule::word | Rule::quoted);
                    let fault = complete.then(|| Word::of(unclosed).fault("']'"));
                    return Err(fault.unwrap_or_else(|| Fault::marked(high)));
                }
                Ok(ParameterValue::Range(
                    Word::of(low).value()?,
                    Word::of(high).value()?,
                ))
            }
            _ => self.operands(Word::value).map(ParameterValue::List),
        }
    }

    /// The text between the braces of Local, Remote or DigitMap.
    pub fn enclosed(&self) -> Option<Word<'a>> {
        let body = self.body?;
        (body.rule() != Rule::block).then(|| Word::of(body))
    }

    fn children(&self) -> Read<Pairs<'a>> {
        match self.enclosed() {
            Some(_) => Err(self
                .name
                .fault("a name other than Local, Remote or DigitMap")),
            None => Ok(self.body.map(Pair::children).unwrap_or_default()),
        }
    }

    /// Reads each item between the braces, if there are braces.
    pub fn all<T>(&self, mut read: impl FnMut(&Item<'a>) -> Read<T>) -> Read<Vec<T>> {
        gather(self.children()?, |pair| Item::read(pair, &mut read))
    }

    /// Like [`Item::all`], for a reader that gathers its own results.
    pub fn each(&self, mut read: impl FnMut(&Item<'a>) -> Read<()>) -> Read<()> {
        self.children()?
            .try_for_each(|pair| Item::read(pair, &mut read))
    }

    /// Like [`Item::all`], where at least one item is `expected`.
    pub fn some<T>(
        &self,
        expected: &'static str,
        read: impl FnMut(&Item<'a>) -> Read<T>,
    ) -> Read<Vec<T>> {
        self.at_least_one(expected, self.all(read)?)
    }

    /// Like [`Item::some`], where each item may have a timestamp.
    pub fn some_stamped<T>(
        &self,
        expected: &'static str,
        read: impl Fn(&Item<'a>) -> Read<T>,
    ) -> Read<Vec<T>> {
        let items = gather(self.children()?, |pair| Item::read_stamped(pair, &read))?;
        self.at_least_one(expected, items)
    }

    /// Reads the only item between the braces, if there is one.
    pub fn optional<T>(&self, mut read: impl FnMut(&Item<'a>) -> Read<T>) -> Read<Option<T>> {
        let mut only = None;
        self.each(|item| match only {
            Some(_) => Err(item.name.fault("only one item between these braces")),
            None => read(item).map(|value| only = Some(value)),
        })?;
        Ok(only)
    }

    /// Reads the only item between the braces.
    pub fn one<T>(
        &self,
        expected: &'static str,
        read: impl FnMut(&Item<'a>) -> Read<T>,
    ) -> Read<T> {
        self.optional(read)?
            .ok_or_else(|| self.fault_inside(expected))
    }

    fn at_least_one<T>(&self, expected: &'static str, items: Vec<T>) -> Read<Vec<T>> {
        if items.is_empty() {
            return Err(self.fault_inside(expected));
        }
        Ok(items)
    }

    /// A fault just inside the braces, or the lack of braces.
    pub fn fault_inside(&self, expected: &'static str) -> Fault {
        match self.body {
            Some(body) => Fault::new(body.at() + 1, expected),
            None => self.fault_after("'{'"),
        }
    }

    /// Fills `slot`, which this item must be the first to do.
    pub fn set<T>(&self, slot: &mut Option<T>, value: T) -> Read<()> {
        match slot.replace(value) {
            Some(_) => Err(self.name.fault("this item only once")),
            None => Ok(()),
        }
    }
}

/// What `read` makes of each pair, in a vector with no room to spare.
fn gather<'a, T>(pairs: Pairs<'a>, mut read: impl FnMut(Pair<'a>) -> Read<T>) -> Read<Vec<T>> {
    let mut all = Vec::with_capacity(pairs.clone().count());
    for pair in pairs {
        all.push(read(pair)?);
    }
    Ok(all)
}
