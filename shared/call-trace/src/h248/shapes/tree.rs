//! The known shapes, as a tree of their common beginnings.
//!
//! Following a text through it finds its shape and its blanks at once, with no scan.

use std::ops::Range;

use smallvec::SmallVec;

use super::scan::Blank;

/// A run of text that some shapes share.
#[derive(Default)]
struct Node {
    text: Vec<u8>,
    /// The octet that each further node follows.
    branches: SmallVec<[(u8, u32); 4]>,
    /// The node that follows a blank. All that lies before a blank decides its kind.
    blank: Option<(Blank, u32)>,
    /// The number of the shape that ends here.
    shape: Option<usize>,
}

/// The root comes first.
#[derive(Default)]
pub(super) struct Tree(Vec<Node>);

impl Tree {
    /// The number of the text's shape. Its blanks are then in `blanks`.
    pub fn find(&self, text: &[u8], blanks: &mut Vec<(Blank, Range<usize>)>) -> Option<usize> {
        blanks.clear();
        let (mut node, mut at) = (self.0.first()?, 0);
        loop {
            let rest = text[at..].strip_prefix(&node.text[..])?;
            at += node.text.len();
            let Some(&octet) = rest.first() else {
                return node.shape;
            };
            let next = match node.branch(octet) {
                Some(next) => (at + 1, next),
                None => {
                    let (blank, next) = node.blank?;
                    let end = at + blank.length(rest)?;
                    blanks.push((blank, at..end));
                    (end, next)
                }
            };
            (at, node) = (next.0, &self.0[next.1 as usize]);
        }
    }

    /// Adds the shape that is left of `text` without these blanks.
    pub fn insert(&mut self, text: &[u8], blanks: &[(Blank, Range<usize>)], shape: usize) {
        if self.0.is_empty() {
            self.add(&[]);
        }
        let (mut node, mut at) = (0, 0);
        for (index, (blank, place)) in blanks.iter().enumerate() {
            let before = self.extend(node, &text[at..place.start]) as usize;
            node = match self.0[before].blank {
                Some((_, next)) => next,
                None => {
                    let end = blanks.get(index + 1).map_or(text.len(), |it| it.1.start);
                    self.add(&text[place.end..end])
                }
            };
            (self.0[before].blank, at) = (Some((*blank, node)), place.end);
        }
        let last = self.extend(node, &text[at..]);
        self.0[last as usize].shape = Some(shape);
    }

    /// The node at whose end `text` ends, if it begins with node `index`. It is made if need be.
    fn extend(&mut self, mut index: u32, mut text: &[u8]) -> u32 {
        loop {
            let own = &self.0[index as usize].text;
            let common = own.iter().zip(text).take_while(|(a, b)| a == b).count();
            if common < own.len() {
                self.split(index as usize, common);
            }
            let Some((&octet, rest)) = text[common..].split_first() else {
                return index;
            };
            let next = self.0[index as usize].branch(octet).unwrap_or_else(|| {
                let next = self.add(rest);
                self.0[index as usize].branches.push((octet, next));
                next
            });
            (index, text) = (next, rest);
        }
    }

    /// Leaves the node its first `length` octets, and moves all else to a further one.
    fn split(&mut self, index: usize, length: usize) {
        let mut tail = std::mem::take(&mut self.0[index]);
        let branch = (tail.text[length], self.0.len() as u32);
        self.0[index].text = tail.text.drain(..=length).take(length).collect();
        self.0[index].branches.push(branch);
        self.0.push(tail);
    }

    fn add(&mut self, text: &[u8]) -> u32 {
        self.0.push(Node {
            text: text.to_vec(),
            ..Node::default()
        });
        self.0.len() as u32 - 1
    }
}

impl Node {
    fn branch(&self, octet: u8) -> Option<u32> {
        Some(self.branches.iter().find(|branch| branch.0 == octet)?.1)
    }
}
