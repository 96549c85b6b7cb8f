//! Writing elements with definite lengths, in the fewest octets.

use super::form::{Ber, Form};
use super::tree::{CONSTRUCTED, CONTEXT, LONG_FORM, SEQUENCE};
use crate::{EncodeError, MAX_DEPTH};

/// Collects the octets, and the first reason why they will not do.
pub struct Writer {
    pub version: u8,
    out: Vec<u8>,
    depth: usize,
    error: Option<EncodeError>,
}

impl Writer {
    pub fn new(version: u8) -> Self {
        Self {
            version,
            out: Vec::with_capacity(256),
            depth: 0,
            error: None,
        }
    }

    pub fn finish(self) -> Result<Vec<u8>, EncodeError> {
        self.error.map_or(Ok(self.out), Err)
    }

    pub fn fail(&mut self, error: EncodeError) {
        self.error.get_or_insert(error);
    }

    /// Fails as the syntax has no place for `what`.
    pub fn refuse(&mut self, what: impl Into<String>) {
        self.fail(EncodeError::NoPlace(what.into()));
    }

    pub fn octets(&mut self, octets: &[u8]) {
        self.out.extend_from_slice(octets);
    }

    /// Two's complement, without needless leading octets.
    pub fn integer(&mut self, number: i128) {
        let sign_bits = number.leading_zeros().max(number.leading_ones());
        self.octets(&number.to_be_bytes()[(sign_bits as usize - 1) / 8..]);
    }

    pub fn element(&mut self, identifier: u8, contents: impl FnOnce(&mut Self)) {
        let level = usize::from(identifier & CONSTRUCTED != 0);
        if self.depth + level > MAX_DEPTH {
            return self.fail(EncodeError::TooDeep);
        }
        self.out.extend([identifier, 0]);
        let start = self.out.len();
        self.depth += level;
        contents(self);
        self.depth -= level;
        let len = self.out.len() - start;
        self.out[start - 1] = if len < LONG_FORM.into() {
            len as u8
        } else {
            let digits = &len.to_be_bytes()[len.leading_zeros() as usize / 8..];
            self.out.splice(start..start, digits.iter().copied());
            LONG_FORM | digits.len() as u8
        };
    }

    /// A constructed field or alternative.
    pub fn nest(&mut self, position: u8, contents: impl FnOnce(&mut Self)) {
        self.element(CONTEXT | CONSTRUCTED | position, contents);
    }

    /// A sequence as a member of a list.
    pub fn sequence(&mut self, fields: impl FnOnce(&mut Self)) {
        self.element(SEQUENCE, fields);
    }

    pub fn primitive(&mut self, position: u8, octets: &[u8]) {
        self.element(CONTEXT | position, |w| w.octets(octets));
    }

    /// A field or alternative.
    pub fn field<T: Ber>(&mut self, position: u8, value: &T) {
        match T::FORM {
            Form::Primitive(_) => self.element(CONTEXT | position, |w| value.write(w)),
            Form::Sequence | Form::Choice => self.nest(position, |w| value.write(w)),
        }
    }

    pub fn optional<T: Ber>(&mut self, position: u8, value: &Option<T>) {
        if let Some(value) = value {
            self.field(position, value);
        }
    }

    /// An optional field that is left out when it would say nothing.
    pub fn unless_default<T: Ber + Default + PartialEq>(&mut self, position: u8, value: &T) {
        if *value != T::default() {
            self.field(position, value);
        }
    }

    /// An optional NULL.
    pub fn flag(&mut self, position: u8, set: bool) {
        if set {
            self.primitive(position, &[]);
        }
    }

    /// The NULLs of those of `named` that are in `set`.
    pub fn flags<T: PartialEq>(&mut self, named: &[(u8, T)], set: &[T]) {
        for (position, meaning) in named {
            self.flag(*position, set.contains(meaning));
        }
    }

    pub fn member<T: Ber>(&mut self, value: &T) {
        match T::FORM {
            Form::Primitive(tag) => self.element(tag, |w| value.write(w)),
            Form::Sequence => self.sequence(|w| value.write(w)),
            Form::Choice => value.write(self),
        }
    }

    pub fn list<T: Ber>(&mut self, position: u8, members: &[T]) {
        self.nest(position, |w| {
            members.iter().for_each(|member| w.member(member))
        });
    }

    /// An optional bit string of up to 16 `named` bits, left out if none is `set`.
    pub fn bits<T: PartialEq>(&mut self, position: u8, named: &[T], set: &[T]) {
        let chosen = (0..16)
            .zip(named)
            .filter(|(_, meaning)| set.contains(meaning));
        let bits = chosen.fold(0_u16, |bits, (bit, _)| bits | 0x8000 >> bit);
        let unused = (bits.trailing_zeros() % 8) as u8;
        match bits.to_be_bytes() {
            [0, 0] => {}
            [high, 0] => self.primitive(position, &[unused, high]),
            [high, low] => self.primitive(position, &[unused, high, low]),
        }
    }
}
