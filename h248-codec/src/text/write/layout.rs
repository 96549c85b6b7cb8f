//! Commas, braces and indentation: all that differs between the two styles.

use std::fmt::{Display, Write};

use super::Style;
use crate::text::sdp;
use crate::text::token::Token;

/// What becomes of an item when nothing is written between its braces.
#[derive(Clone, Copy)]
pub enum IfEmpty {
    KeepBraces,
    DropBraces,
    DropItem,
}

/// The state of the writer before an item, to return to if the item is dropped.
#[derive(Clone, Copy)]
struct Mark {
    len: usize,
    first: bool,
}

pub struct Writer {
    out: String,
    style: Style,
    pub version: u8,
    depth: usize,
    /// No item stands in the current block yet.
    first: bool,
    before_item: Mark,
}

impl Writer {
    pub fn new(style: Style, version: u8) -> Self {
        Self {
            out: String::with_capacity(512),
            style,
            version,
            depth: 0,
            first: true,
            before_item: Mark {
                len: 0,
                first: true,
            },
        }
    }

    pub fn finish(mut self) -> String {
        // Erlang/OTP megaco refuses a line end after a segment reply, which has no braces.
        if self.out.ends_with('}') {
            self.styled("\n", "");
        }
        self.out
    }

    /// Inlined, a literal is stored without a call.
    #[inline(always)]
    pub fn text(&mut self, text: &str) -> &mut Self {
        self.out.push_str(text);
        self
    }

    #[inline(always)]
    pub fn char(&mut self, c: char) {
        self.out.push(c);
    }

    pub fn chars(&mut self, chars: impl Iterator<Item = char>) -> &mut Self {
        self.out.extend(chars);
        self
    }

    pub fn show(&mut self, value: impl Display) -> &mut Self {
        // Writing to a String cannot fail.
        write!(self.out, "{value}").ok();
        self
    }

    #[inline(always)]
    fn styled(&mut self, pretty: &str, compact: &str) -> &mut Self {
        match self.style {
            Style::Pretty => self.text(pretty),
            Style::Compact => self.text(compact),
        }
    }

    pub fn token(&mut self, token: Token) -> &mut Self {
        self.styled(token.long(), token.short())
    }

    pub fn relation(&mut self, relation: &str) -> &mut Self {
        self.space().text(relation).space()
    }

    pub fn equals(&mut self) -> &mut Self {
        self.styled(" = ", "=")
    }

    pub fn space(&mut self) -> &mut Self {
        self.styled(" ", "")
    }

    /// Parts a bare token from the closing brace, which Wireshark would take as part of it.
    pub fn pad_bare_token(&mut self) {
        if self.out.ends_with(|c: char| c.is_ascii_alphabetic()) {
            self.styled("", " ");
        }
    }

    pub fn comma(&mut self) -> &mut Self {
        self.text(",").space()
    }

    /// Starts the next item of a block or, outside any, the next line of the message.
    pub fn next(&mut self) -> &mut Self {
        self.before_item = Mark {
            len: self.out.len(),
            first: self.first,
        };
        let first = std::mem::replace(&mut self.first, false);
        match (self.depth, first) {
            (0, true) => self,
            (0, false) => self.text("\n"),
            (_, true) => self.new_line(),
            (_, false) => self.text(",").new_line(),
        }
    }

    /// Starts the item `token`.
    pub fn item(&mut self, token: Token) -> &mut Self {
        self.next().token(token)
    }

    /// Starts the item `token =`.
    pub fn assign(&mut self, token: Token) -> &mut Self {
        self.item(token).equals()
    }

    fn new_line(&mut self) -> &mut Self {
        if self.style == Style::Pretty {
            self.text("\n");
            for _ in 0..self.depth {
                self.text("  ");
            }
        }
        self
    }

    /// Ends the current item with braces around the items that `content` writes.
    pub fn block(&mut self, if_empty: IfEmpty, content: impl FnOnce(&mut Self)) {
        let (before_item, before_brace) = (self.before_item, self.out.len());
        self.styled(" {", "{");
        self.depth += 1;
        self.first = true;
        content(self);
        self.depth -= 1;
        let empty = std::mem::replace(&mut self.first, false);
        match (empty, if_empty) {
            (false, _) => self.new_line().out.push('}'),
            (true, IfEmpty::KeepBraces) => self.space().out.push('}'),
            (true, IfEmpty::DropBraces) => self.out.truncate(before_brace),
            (true, IfEmpty::DropItem) => {
                self.out.truncate(before_item.len);
                self.first = before_item.first;
            }
        }
    }

    /// A [`Writer::block`] of `items`, each written by `write`.
    pub fn block_of<T>(&mut self, if_empty: IfEmpty, items: &[T], write: impl Fn(&mut Self, &T)) {
        self.block(if_empty, |w| w.each(items, write));
    }

    pub fn each<'a, T: 'a>(
        &mut self,
        items: impl IntoIterator<Item = &'a T>,
        write: impl Fn(&mut Self, &T),
    ) {
        items.into_iter().for_each(|item| write(self, item));
    }

    /// `items` on one line, between two brackets.
    pub fn inline<T>(
        &mut self,
        [open, close]: [&str; 2],
        items: &[T],
        write: impl Fn(&mut Self, &T),
    ) {
        self.text(open);
        for (index, item) in items.iter().enumerate() {
            if index > 0 {
                self.comma();
            }
            write(self, item);
        }
        self.text(close);
    }

    /// Local and Remote. SDP lines and the closing brace start in column 1, because receivers
    /// hand all that the braces enclose to an SDP parser.
    pub fn sessions(&mut self, local: Option<&str>, remote: Option<&str>) {
        for (token, session) in [(Token::Local, local), (Token::Remote, remote)] {
            if let Some(session) = session {
                self.item(token).space().text("{\n");
                sdp::escape(session, &mut self.out);
                self.text("}");
            }
        }
    }
}
