//! Reading an element of the tree as a sequence, a list, a choice or a primitive.

use std::borrow::Cow;

use super::form::{Ber, Form};
use super::tree::{CONSTRUCTED, CONTEXT, Node, SEQUENCE};
use crate::ErrorCode;

pub type Read<T> = Result<T, Fault>;

/// Where the octets break the syntax.
#[derive(Debug, Clone, Copy)]
pub struct Fault {
    pub at: usize,
    /// What may stand there; nothing, if the fault is the depth.
    pub expected: Option<&'static str>,
    /// The code of the innermost command or action that holds the fault.
    pub code: Option<ErrorCode>,
}

impl Fault {
    pub fn new(at: usize, expected: &'static str) -> Self {
        Self {
            at,
            expected: Some(expected),
            code: None,
        }
    }

    pub fn too_deep(at: usize) -> Self {
        Self {
            at,
            expected: None,
            code: None,
        }
    }

    pub fn within(mut self, code: ErrorCode) -> Self {
        self.code.get_or_insert(code);
        self
    }
}

#[derive(Clone, Copy)]
pub struct Element<'a> {
    node: &'a Node<'a>,
    descendants: &'a [Node<'a>],
}

impl<'a> Element<'a> {
    pub fn first_of(nodes: &'a [Node<'a>]) -> Option<Self> {
        let (node, rest) = nodes.split_first()?;
        let descendants = rest.get(..node.descendants)?;
        Some(Self { node, descendants })
    }

    pub fn at(self) -> usize {
        self.node.at
    }

    pub fn identifier(self) -> u8 {
        self.node.identifier
    }

    /// Which field or alternative this is.
    pub fn position(self) -> Option<u8> {
        (self.identifier() & !CONSTRUCTED).checked_sub(CONTEXT)
    }

    pub fn fault(self, expected: &'static str) -> Fault {
        Fault::new(self.at(), expected)
    }

    pub fn children(self) -> Read<impl Iterator<Item = Element<'a>>> {
        if self.identifier() & CONSTRUCTED == 0 {
            return Err(self.fault("a constructed element"));
        }
        let mut rest = self.descendants;
        Ok(std::iter::from_fn(move || {
            let child = Self::first_of(rest)?;
            rest = rest.get(1 + child.descendants.len()..)?;
            Some(child)
        }))
    }

    /// Nothing, if it is constructed.
    pub fn contents(self) -> &'a [u8] {
        self.node.contents
    }

    /// The contents of a primitive, or of a string sent in pieces.
    pub fn octets(self) -> Cow<'a, [u8]> {
        match self.descendants {
            [] => self.node.contents.into(),
            pieces => pieces
                .iter()
                .flat_map(|piece| piece.contents)
                .copied()
                .collect(),
        }
    }

    /// The alternative inside a tagged choice.
    pub fn chosen(self) -> Read<Self> {
        let mut children = self.children()?;
        let only = children.next().filter(|_| children.next().is_none());
        only.ok_or(self.fault("exactly one alternative"))
    }

    /// Reads a field or alternative.
    pub fn read<T: Ber>(self) -> Read<T> {
        match T::FORM {
            Form::Choice => T::read(self.chosen()?),
            _ => T::read(self),
        }
    }

    /// Reads a member of a list.
    pub fn member<T: Ber>(self) -> Read<T> {
        T::read(self.checked_member::<T>()?)
    }

    /// Checks that this has the tag of a `T` in a list.
    pub fn checked_member<T: Ber>(self) -> Read<Self> {
        match T::FORM {
            Form::Sequence if self.identifier() != SEQUENCE => Err(self.fault("a SEQUENCE")),
            Form::Primitive(tag) if self.identifier() & !CONSTRUCTED != tag => {
                Err(self.fault("a member of the list's type"))
            }
            _ => Ok(self),
        }
    }

    pub fn each<T>(self, mut read: impl FnMut(Self) -> Read<T>) -> Read<Vec<T>> {
        let mut all = Vec::with_capacity(self.children()?.count());
        for child in self.children()? {
            all.push(read(child)?);
        }
        Ok(all)
    }

    pub fn find(self, position: u8) -> Read<Option<Self>> {
        let mut found = self
            .children()?
            .filter(|child| child.position() == Some(position));
        match (found.next(), found.next()) {
            (_, Some(again)) => Err(again.fault("each field only once")),
            (field, None) => Ok(field),
        }
    }

    /// The mandatory field at `position`, which the syntax calls `name`.
    pub fn part(self, position: u8, name: &'static str) -> Read<Self> {
        self.find(position)?.ok_or(self.fault(name))
    }

    pub fn required<T: Ber>(self, position: u8, name: &'static str) -> Read<T> {
        self.part(position, name)?.read()
    }

    pub fn optional<T: Ber>(self, position: u8) -> Read<Option<T>> {
        self.optional_with(position, Self::read)
    }

    pub fn optional_with<T>(
        self,
        position: u8,
        read: impl FnOnce(Self) -> Read<T>,
    ) -> Read<Option<T>> {
        self.find(position)?.map(read).transpose()
    }

    pub fn or_default<T: Ber + Default>(self, position: u8) -> Read<T> {
        Ok(self.optional(position)?.unwrap_or_default())
    }

    /// Whether the optional NULL at `position` is there.
    pub fn flag(self, position: u8) -> Read<bool> {
        Ok(self.find(position)?.is_some())
    }

    /// Those of `named` whose NULLs are there.
    pub fn flags<T: Clone>(self, named: &[(u8, T)]) -> Read<Vec<T>> {
        let present = |(position, meaning): &(u8, T)| {
            self.optional_with(*position, |_| Ok(meaning.clone()))
                .transpose()
        };
        named.iter().filter_map(present).collect()
    }

    /// Those of `named` whose bits are set in this bit string.
    pub fn bits<T: Copy>(self, named: &[T]) -> Read<Vec<T>> {
        let octets = self.octets();
        let Some((&unused @ ..8, bits)) = octets.split_first() else {
            return Err(self.fault("a BIT STRING"));
        };
        let len = (8 * bits.len()).saturating_sub(unused.into());
        let is_set = |bit: usize| {
            bits.get(bit / 8)
                .is_some_and(|octet| octet & (0x80 >> (bit % 8)) != 0)
        };
        let set = (0..len).zip(named).filter(|&(bit, _)| is_set(bit));
        Ok(set.map(|(_, &meaning)| meaning).collect())
    }
}
