//! The parse tree, seen as items of the form `name = operand { items }`.

use pest::iterators::Pair;

use super::syntax::{Fault, Read, Rule, Word, leading_word};
use super::token::Token;
use crate::{Comparison, ParameterValue};

/// `[timestamp :] name [relation operand] [{ ... }]`.
///
/// Each accessor says which parts it takes, and fails if one is missing or one more is there.
pub(super) struct Item<'a> {
    pub name: Word<'a>,
    pub timestamp: Option<Word<'a>>,
    relation: Option<Word<'a>>,
    operand: Option<Pair<'a, Rule>>,
    /// A block of items, SDP or a digit map.
    body: Option<Pair<'a, Rule>>,
    /// The whole item, with the blank space after it.
    source: Word<'a>,
}

impl<'a> Item<'a> {
    /// Gives the item in `pair`, which may not have a timestamp, to `read`.
    pub fn read<T>(pair: Pair<'a, Rule>, read: impl FnOnce(&Self) -> Read<T>) -> Read<T> {
        Self::read_stamped(pair, |item| match item.timestamp {
            Some(timestamp) => Err(timestamp.fault("a name without ':' after it")),
            None => read(item),
        })
    }

    /// `read` sees even an item that breaks off: it may find an earlier fault, and only it knows
    /// whether the item is a command, an action or a transaction.
    fn read_stamped<T>(pair: Pair<'a, Rule>, read: impl FnOnce(&Self) -> Read<T>) -> Read<T> {
        if pair.as_rule() != Rule::item {
            return Err(Fault::marked(&pair));
        }
        let (item, broken) = Self::split(pair);
        match (read(&item), broken) {
            (result, None) => result,
            (Ok(_), Some(broken)) => Err(broken),
            (Err(fault), Some(broken)) if fault.at < broken.at => Err(fault),
            (Err(Fault { code, .. }), Some(broken)) => Err(Fault { code, ..broken }),
        }
    }

    /// The parts of an item, up to the place where it breaks off.
    fn split(pair: Pair<'a, Rule>) -> (Self, Option<Fault>) {
        let source = Word::of(&pair);
        let mut item = Self {
            name: leading_word(source),
            timestamp: None,
            relation: None,
            operand: None,
            body: None,
            source,
        };
        for part in pair.into_inner() {
            let word = Word::of(&part);
            match part.as_rule() {
                Rule::word | Rule::quoted if word.at == source.at => item.name = word,
                Rule::stamped => item.timestamp = Some(std::mem::replace(&mut item.name, word)),
                Rule::relation => item.relation = Some(word),
                Rule::word | Rule::quoted | Rule::address | Rule::list => item.operand = Some(part),
                Rule::block | Rule::sdp | Rule::digit_map => item.body = Some(part),
                _ => return (item, Some(Fault::marked(&part))),
            }
        }
        (item, None)
    }

    pub fn token(&self) -> Option<Token> {
        self.name.token()
    }

    pub fn has_operand(&self) -> bool {
        self.relation.is_some() || self.operand.is_some()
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
        match &self.body {
            Some(body) => Word::of(body).fault(expected),
            None => self.fault_after(expected),
        }
    }

    /// A fault at whatever follows the name.
    fn fault_after_name(&self, expected: &'static str) -> Fault {
        match self.relation.or(self.operand.as_ref().map(Word::of)) {
            Some(word) => word.fault(expected),
            None => self.fault_at_body(expected),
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
        Some(match self.relation?.text {
            "=" => Comparison::Equal,
            "#" => Comparison::NotEqual,
            ">" => Comparison::GreaterThan,
            _ => Comparison::LessThan,
        })
    }

    /// The operand, after whichever relation.
    pub fn operand(&self) -> Read<Word<'a>> {
        let operand = self.operand.as_ref().map(Word::of);
        operand.ok_or_else(|| self.fault_at_body("a value"))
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
        let Some(list) = self.list() else {
            return Ok(vec![read(self.operand()?)?]);
        };
        let element = |pair: Pair<'a, Rule>| match pair.as_rule() {
            Rule::word | Rule::quoted => read(Word::of(&pair)),
            Rule::range => Err(Word::of(&pair).fault("',' or ']'")),
            _ => Err(Fault::marked(&pair)),
        };
        list.into_inner().map(element).collect()
    }

    fn list(&self) -> Option<Pair<'a, Rule>> {
        self.operand
            .clone()
            .filter(|operand| operand.as_rule() == Rule::list)
    }

    /// `name = { a, b }`, each through `read`.
    pub fn choices<T>(&self, read: impl Fn(Word<'a>) -> Read<T>) -> Read<Vec<T>> {
        if let Some(operand) = &self.assigned()?.operand {
            return Err(Word::of(operand).fault("'{'"));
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
            Some(Comparison::Equal) => match self.list() {
                Some(list) => self.leaf()?.list_or_range(list)?,
                None if self.operand.is_some() => ParameterValue::Single(single()?),
                None => ParameterValue::Alternatives(self.choices(Word::value)?),
            },
        })
    }

    fn list_or_range(&self, list: Pair<'a, Rule>) -> Read<ParameterValue> {
        let mut parts = list.into_inner();
        match (parts.next(), parts.next(), parts.next()) {
            (Some(low), Some(colon), Some(high)) if colon.as_rule() == Rule::range => {
                if let Some(unclosed) = parts.next() {
                    let complete = matches!(high.as_rule(), Rule::word | Rule::quoted);
                    let fault = complete.then(|| Word::of(&unclosed).fault("']'"));
                    return Err(fault.unwrap_or_else(|| Fault::marked(&high)));
                }
                Ok(ParameterValue::Range(
                    Word::of(&low).value()?,
                    Word::of(&high).value()?,
                ))
            }
            _ => self.operands(Word::value).map(ParameterValue::List),
        }
    }

    /// The text between the braces of Local, Remote or DigitMap.
    pub fn enclosed(&self) -> Option<Word<'a>> {
        let body = self.body.as_ref()?;
        (body.as_rule() != Rule::block).then(|| Word::of(body))
    }

    fn children(&self) -> Read<impl Iterator<Item = Pair<'a, Rule>> + use<'a>> {
        match self.enclosed() {
            Some(_) => Err(self
                .name
                .fault("a name other than Local, Remote or DigitMap")),
            None => Ok(self.body.clone().into_iter().flat_map(Pair::into_inner)),
        }
    }

    /// Reads each item between the braces, if there are braces.
    pub fn all<T>(&self, mut read: impl FnMut(&Item<'a>) -> Read<T>) -> Read<Vec<T>> {
        self.children()?
            .map(|pair| Item::read(pair, &mut read))
            .collect()
    }

    /// Like [`Item::all`], for a reader that gathers its own results.
    pub fn each(&self, read: impl FnMut(&Item<'a>) -> Read<()>) -> Read<()> {
        self.all(read).map(drop)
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
        let items = self.children()?.map(|pair| Item::read_stamped(pair, &read));
        self.at_least_one(expected, items.collect::<Read<_>>()?)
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
        match &self.body {
            Some(body) => Fault::new(body.as_span().start() + 1, expected),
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
