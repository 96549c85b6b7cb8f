//! Reads the shape of H.248 text. Unlike the codec it takes parts of messages, and any word.

use h248_codec::MAX_DEPTH;

use crate::item::{DIGIT_MAP, Item, LOCAL, REMOTE, Shape, Word, spells};

/// What is wrong with the text.
#[derive(Debug)]
pub(crate) struct Fault {
    /// Counts from 0.
    pub line: usize,
    pub text: String,
}

pub(crate) struct Reader<'a> {
    text: &'a str,
    rest: &'a str,
}

impl<'a> Reader<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, rest: text }
    }

    /// The offset of the next word, or `None` at the end.
    pub fn next_offset(&mut self) -> Option<usize> {
        self.peek().map(|_| self.offset())
    }

    pub fn offset(&self) -> usize {
        self.text.len() - self.rest.len()
    }

    /// Takes `MEGACO/2 [192.0.2.1]:2944`, if it is next, and any authentication header before it.
    pub fn header(&mut self) -> Option<&'a str> {
        let start = self.rest;
        self.peek();
        if spells(
            self.take_while(char::is_alphabetic),
            ["Authentication", "AU"],
        ) {
            self.take_while(|c| c.is_whitespace() || c == '=');
            self.take_while(|c| c.is_ascii_alphanumeric() || c == ':');
        } else {
            self.rest = start;
        }
        let from = self.next_offset()?;
        if !spells(
            self.take_while(|c| c == '!' || c.is_alphabetic()),
            ["MEGACO", "!"],
        ) || !self.take('/')
        {
            self.rest = start;
            return None;
        }
        self.take_while(|c| c.is_ascii_digit());
        self.peek();
        let mid = self.take_while(|c| !c.is_whitespace() && !";{".contains(c));
        if mid.eq_ignore_ascii_case("MTP") {
            self.take_while(|c| c != '}');
            self.take('}');
        }
        Some(&self.text[from..self.offset()])
    }

    /// Takes the one transaction that the text holds.
    pub fn only_item(mut self) -> Result<Item, Fault> {
        self.header();
        let item = self.transaction()?;
        match self.peek() {
            None => Ok(item),
            Some(_) => Err(self.fault("expected a directive: each `expect` takes one transaction")),
        }
    }

    /// Takes an item outside any braces.
    pub fn transaction(&mut self) -> Result<Item, Fault> {
        self.item(0)
    }

    fn item(&mut self, depth: usize) -> Result<Item, Fault> {
        let mut item = Item::default();
        while self.peek().is_some_and(|c| !"{},".contains(c)) {
            let after_sign = item.words.last().is_none_or(is_sign);
            let is_sign = self.rest.starts_with(['=', '#', '<', '>', ':', '[']);
            if !after_sign && !is_sign {
                if depth == 0 {
                    return Ok(item);
                }
                return Err(self.fault("expected ',' or '}'"));
            }
            item.words.push(self.word(after_sign)?.into());
        }
        if item.words.is_empty() {
            return Err(self.fault("expected a name or keyword"));
        }
        if self.take('{') {
            item.shape = Shape::Block;
            item.children = self.block(item.word(0).trim_start_matches('!'), depth + 1)?;
        }
        Ok(item)
    }

    fn block(&mut self, name: &str, depth: usize) -> Result<Vec<Item>, Fault> {
        if depth > MAX_DEPTH {
            return Err(self.fault(&format!("braces nest deeper than {MAX_DEPTH} levels")));
        }
        let mut children = Vec::new();
        if spells(name, LOCAL) || spells(name, REMOTE) {
            children.extend(self.enclosed().map(sdp_line));
        } else if spells(name, DIGIT_MAP) {
            let map: String = self.enclosed().flat_map(str::split_whitespace).collect();
            children.extend((!map.is_empty()).then(|| Item {
                words: vec![map.into()],
                ..Item::default()
            }));
        } else if self.peek() != Some('}') {
            children.push(self.item(depth)?);
            while self.peek().is_some() && self.take(',') {
                children.push(self.item(depth)?);
            }
        }
        if !self.take('}') {
            return Err(self.fault("expected ',' or '}'"));
        }
        Ok(children)
    }

    /// The lines up to the closing brace, without blank ones and comments.
    fn enclosed(&mut self) -> impl Iterator<Item = &'a str> + use<'a> {
        let mut previous = ' ';
        let text = self.take_while(|c| std::mem::replace(&mut previous, c) == '\\' || c != '}');
        let lines = text.split(['\r', '\n']).map(str::trim_start);
        lines.filter(|line| !line.is_empty() && !line.starts_with(';'))
    }

    fn word(&mut self, after_sign: bool) -> Result<String, Fault> {
        let start = self.rest;
        let close = match start.chars().next() {
            Some('"') => return self.quoted().map(str::to_owned),
            Some('[') => ']',
            Some('<') if after_sign => '>',
            Some(sign @ ('=' | '#' | '<' | '>' | ':')) => {
                self.take(sign);
                return Ok(sign.into());
            }
            _ => return Ok(self.take_while(is_word_char).to_owned()),
        };
        let mut word = String::new();
        while !word.ends_with(close) {
            match self.peek() {
                Some('"') => word.push_str(self.quoted()?),
                Some(c) if self.take(c) => word.push(c),
                _ => return Err(self.fault(&format!("expected '{close}'"))),
            }
        }
        if self.take(':') {
            word = format!("{word}:{}", self.take_while(is_word_char));
        }
        Ok(word)
    }

    fn quoted(&mut self) -> Result<&'a str, Fault> {
        let end = self.rest[1..].find('"');
        let end = end.ok_or_else(|| self.fault("expected a closing quote"))?;
        let (word, rest) = self.rest.split_at(end + 2);
        self.rest = rest;
        Ok(word)
    }

    /// The next character after blank space and comments.
    fn peek(&mut self) -> Option<char> {
        loop {
            self.take_while(is_blank);
            if !self.take(';') {
                return self.rest.chars().next();
            }
            self.take_while(|c| c != '\n' && c != '\r');
        }
    }

    fn take(&mut self, wanted: char) -> bool {
        let rest = self.rest.strip_prefix(wanted);
        rest.map(|rest| self.rest = rest).is_some()
    }

    fn take_while(&mut self, mut wanted: impl FnMut(char) -> bool) -> &'a str {
        let end = self.rest.find(|c| !wanted(c)).unwrap_or(self.rest.len());
        let (taken, rest) = self.rest.split_at(end);
        self.rest = rest;
        taken
    }

    fn fault(&self, text: &str) -> Fault {
        let before = &self.text[..self.offset()];
        let before = if self.rest.is_empty() {
            before.trim_end()
        } else {
            before
        };
        Fault {
            line: before.matches('\n').count(),
            text: text.to_owned(),
        }
    }
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || c == '\0'
}

fn is_word_char(c: char) -> bool {
    !is_blank(c) && !"{},=#<>:[\";".contains(c)
}

fn is_sign(word: &Word) -> bool {
    matches!(word.text.as_str(), "=" | "#" | "<" | ">" | ":")
}

fn sdp_line(line: &str) -> Item {
    let words = match line.split_once('=') {
        Some((letter, fields)) => [letter, "="].into_iter().chain(fields.split(' ')).collect(),
        None => vec![line.trim_end()],
    };
    Item {
        words: words.into_iter().map(Word::from).collect(),
        shape: Shape::Sdp,
        children: Vec::new(),
    }
}
