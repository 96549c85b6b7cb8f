//! What pest has found, in one array. Its own pairs count references at every step.

use std::borrow::Cow;

use pest::{Parser, Token};

use super::syntax::{Grammar, Rule};

/// One match of a rule. Its descendants follow it directly.
struct Node<'a> {
    rule: Rule,
    at: usize,
    text: &'a str,
    descendants: usize,
}

pub(super) struct Tree<'a>(Vec<Node<'a>>);

impl<'a> Tree<'a> {
    pub fn parse(rule: Rule, text: &'a str) -> Option<Self> {
        let ascii = masked(text);
        let tokens = Grammar::parse(rule, &ascii).ok()?.tokens();
        let mut nodes = Vec::with_capacity(tokens.len() / 2);
        // While a node is open, its `descendants` holds the place of its parent.
        let mut open = 0;
        for token in tokens {
            match token {
                Token::Start { rule, pos } => nodes.push(Node {
                    rule,
                    at: pos.pos(),
                    text: "",
                    descendants: std::mem::replace(&mut open, nodes.len()),
                }),
                Token::End { pos, .. } => {
                    let descendants = nodes.len() - open - 1;
                    let node = nodes.get_mut(open)?;
                    node.text = text.get(node.at..pos.pos())?;
                    open = std::mem::replace(&mut node.descendants, descendants);
                }
            }
        }
        Some(Self(nodes))
    }

    /// The outermost matches.
    pub fn pairs(&self) -> Pairs<'_> {
        Pairs(&self.0)
    }

    pub fn has(&self, rule: Rule) -> bool {
        self.0.iter().any(|node| node.rule == rule)
    }
}

/// `text` with DEL for each octet beyond ASCII. Either may stand only where any character may.
fn masked(text: &str) -> Cow<'_, str> {
    match text.is_ascii() {
        true => text.into(),
        false => text
            .bytes()
            .map(|octet| char::from(octet.min(0x7F)))
            .collect(),
    }
}

/// A match and all within it.
#[derive(Clone, Copy)]
pub(super) struct Pair<'a> {
    node: &'a Node<'a>,
    descendants: &'a [Node<'a>],
}

impl<'a> Pair<'a> {
    pub fn rule(self) -> Rule {
        self.node.rule
    }

    /// The offset in the text.
    pub fn at(self) -> usize {
        self.node.at
    }

    pub fn text(self) -> &'a str {
        self.node.text
    }

    pub fn children(self) -> Pairs<'a> {
        Pairs(self.descendants)
    }
}

/// Matches side by side.
#[derive(Clone, Default)]
pub(super) struct Pairs<'a>(&'a [Node<'a>]);

impl<'a> Pairs<'a> {
    pub fn peek(&self) -> Option<Pair<'a>> {
        self.clone().next()
    }
}

impl<'a> Iterator for Pairs<'a> {
    type Item = Pair<'a>;

    fn next(&mut self) -> Option<Pair<'a>> {
        let node = self.0.split_off_first()?;
        let descendants = self.0.split_off(..node.descendants)?;
        Some(Pair { node, descendants })
    }
}
