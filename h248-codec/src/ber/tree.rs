//! The framing of BER (X.690 8.1): identifiers, lengths and nesting, read in one pass.

use super::element::{Element, Fault, Read};
use crate::MAX_DEPTH;

// Identifier octets and their parts.
pub const BOOLEAN: u8 = 0x01;
pub const INTEGER: u8 = 0x02;
pub const OCTET_STRING: u8 = 0x04;
pub const ENUMERATED: u8 = 0x0A;
pub const UTF8_STRING: u8 = 0x0C;
pub const IA5_STRING: u8 = 0x16;
pub const SEQUENCE: u8 = 0x30;
pub const CONSTRUCTED: u8 = 0x20;
pub const CONTEXT: u8 = 0x80;
/// The tag number follows in further octets. No field of H.248 has so high a number.
const HIGH_TAG: u8 = 0x1F;

/// In the first length octet: the low bits count further octets, or if zero mean indefinite.
pub const LONG_FORM: u8 = 0x80;
const END_OF_CONTENTS: [u8; 2] = [0, 0];

/// One element. Its descendants follow it directly.
pub struct Node<'a> {
    pub at: usize,
    pub identifier: u8,
    /// Empty if the element is constructed.
    pub contents: &'a [u8],
    pub descendants: usize,
}

/// The elements of a message, in the order in which they start.
pub struct Tree<'a> {
    octets: &'a [u8],
    nodes: Vec<Node<'a>>,
}

impl<'a> Tree<'a> {
    /// Reads the framing. After a fault the tree holds all that came before it.
    pub fn parse(octets: &'a [u8]) -> (Self, Read<()>) {
        let nodes = Vec::with_capacity(octets.len() / 3);
        let mut tree = Self { octets, nodes };
        let framing = tree.element(0, octets.len(), 1).and_then(|end| {
            let padded = octets.iter().skip(end).all(|&octet| octet == 0);
            padded
                .then_some(())
                .ok_or(Fault::new(end, "the end of the message"))
        });
        (tree, framing)
    }

    pub fn root(&self) -> Read<Element<'_>> {
        let root = Element::first_of(&self.nodes).filter(|root| root.identifier() == SEQUENCE);
        root.ok_or(Fault::new(0, "a SEQUENCE"))
    }

    /// Reads the element at `at`, which must end by `limit`, and returns where it does end.
    fn element(&mut self, at: usize, limit: usize, depth: usize) -> Read<usize> {
        let header = Header::parse(self.between(at, limit));
        let header = header.ok_or(Fault::new(at, "a tag and a length"))?;
        let start = at + header.len;
        let end = header.contents_len.map(|len| start.saturating_add(len));
        let cut_short = |at| Fault::new(at, "as many octets as the length says");
        let (identifier, index) = (header.identifier, self.nodes.len());
        let node = |contents| Node {
            at,
            identifier,
            contents,
            descendants: 0,
        };
        if identifier & CONSTRUCTED == 0 {
            let end = end.filter(|&end| end <= limit).ok_or(cut_short(at))?;
            self.nodes.push(node(self.between(start, end)));
            return Ok(end);
        }
        if depth > MAX_DEPTH {
            return Err(Fault::too_deep(at));
        }
        self.nodes.push(node(&[]));
        // What there is of a truncated element is read too, as it tells whom to answer.
        let reached = match end {
            Some(end) => self.definite(start, end.min(limit), depth + 1),
            None => self.indefinite(start, limit, depth + 1),
        };
        self.nodes[index].descendants = self.nodes.len() - index - 1;
        match reached? {
            reached if end.is_some_and(|end| end > reached) => Err(cut_short(reached)),
            reached => Ok(reached),
        }
    }

    fn definite(&mut self, mut at: usize, end: usize, depth: usize) -> Read<usize> {
        while at < end {
            at = match *self.between(at, end) {
                // Half of all elements are such primitives, which need no call of their own.
                [identifier, len @ ..LONG_FORM, ref rest @ ..]
                    if identifier & CONSTRUCTED == 0
                        && identifier & HIGH_TAG != HIGH_TAG
                        && let Some(contents) = rest.get(..len.into()) =>
                {
                    self.nodes.push(Node {
                        at,
                        identifier,
                        contents,
                        descendants: 0,
                    });
                    at + 2 + contents.len()
                }
                _ => self.element(at, end, depth)?,
            };
        }
        Ok(at)
    }

    fn indefinite(&mut self, mut at: usize, limit: usize, depth: usize) -> Read<usize> {
        while !self.between(at, limit).starts_with(&END_OF_CONTENTS) {
            at = self.element(at, limit, depth)?;
        }
        Ok(at + END_OF_CONTENTS.len())
    }

    fn between(&self, start: usize, end: usize) -> &'a [u8] {
        self.octets.get(start..end).unwrap_or_default()
    }
}

struct Header {
    identifier: u8,
    len: usize,
    /// Absent for the indefinite form.
    contents_len: Option<usize>,
}

impl Header {
    #[inline]
    fn parse(octets: &[u8]) -> Option<Self> {
        match *octets {
            [identifier, len @ ..LONG_FORM, ..] if identifier & HIGH_TAG != HIGH_TAG => {
                Some(Self {
                    identifier,
                    len: 2,
                    contents_len: Some(len.into()),
                })
            }
            _ => Self::parse_any(octets),
        }
    }

    fn parse_any(octets: &[u8]) -> Option<Self> {
        let (&identifier, mut rest) = octets.split_first()?;
        if identifier & HIGH_TAG == HIGH_TAG {
            rest = rest.get(rest.iter().position(|octet| octet & 0x80 == 0)? + 1..)?;
        }
        let contents_len = match *rest.split_off_first()? {
            LONG_FORM => None,
            short @ ..LONG_FORM => Some(short.into()),
            long => {
                let digits = rest.split_off(..usize::from(long - LONG_FORM))?;
                let append = |len: usize, &digit| Some(len.checked_mul(256)? + usize::from(digit));
                Some(digits.iter().try_fold(0, append)?)
            }
        };
        let len = octets.len() - rest.len();
        Some(Self {
            identifier,
            len,
            contents_len,
        })
    }
}

/// The identifier and contents, if `octets` are exactly one element of definite length.
pub fn sole_element(octets: &[u8]) -> Option<(u8, &[u8])> {
    let header = Header::parse(octets)?;
    let contents = octets.get(header.len..)?;
    (header.contents_len == Some(contents.len())).then_some((header.identifier, contents))
}
