//! Names and values, written so that no text can break the syntax around it.

use std::net::IpAddr;

use super::layout::Writer;
use super::number::Number;
use crate::model::{Alphabet, NAME, PATH};
use crate::text::keyword::{Keyword, Spelling, is_extension};
use crate::text::token::Token;
use crate::*;

pub const BRACES: [&str; 2] = ["{", "}"];
pub const BRACKETS: [&str; 2] = ["[", "]"];

/// The longest device or domain name (RFC 3525 B.2).
const MAX_HOST_LEN: usize = 64;

impl Writer {
    /// `text`, with `_` for each character that is not `allowed`, and for no text at all.
    fn restricted(&mut self, text: &str, limit: usize, allowed: &Alphabet) -> &mut Self {
        if text.len() <= limit && allowed.spells(text) {
            return self.text(text);
        }
        if text.is_empty() {
            return self.text("_");
        }
        self.chars(
            text.chars()
                .take(limit)
                .map(|c| if allowed.has(c) { c } else { '_' }),
        )
    }

    pub fn name(&mut self, name: impl AsRef<str>) -> &mut Self {
        self.restricted(name.as_ref(), usize::MAX, &NAME)
    }

    pub fn item_name(&mut self, name: &ItemName) -> &mut Self {
        let (package, item) = name.parts();
        self.name_part(package).text("/").name_part(item)
    }

    fn name_part(&mut self, part: &str) -> &mut Self {
        if part == "*" {
            self.text(part)
        } else {
            self.name(part)
        }
    }

    pub fn extension(&mut self, name: &Name) -> &mut Self {
        if is_extension(name.as_str()) {
            return self.text(name.as_str());
        }
        let mut letters = name.as_str().chars().filter(char::is_ascii_alphanumeric);
        let first = letters.next().unwrap_or('0');
        self.text("X-").show(first).chars(letters.take(5))
    }

    pub fn keyword(&mut self, keyword: &impl Keyword) -> &mut Self {
        match keyword.spelling() {
            Spelling::Token(token) => self.token(token),
            Spelling::Extension(name) => self.extension(name),
        }
    }

    pub fn mid(&mut self, mid: &Mid) {
        match mid {
            Mid::Domain { name, port } => {
                self.text("<")
                    .restricted(name.as_str(), MAX_HOST_LEN, &NAME)
                    .text(">");
                self.port(*port);
            }
            Mid::Ip {
                address: IpAddr::V4(address),
                port,
            } => {
                let [first, rest @ ..] = address.octets();
                self.text("[").decimal(first);
                for octet in rest {
                    self.text(".").decimal(octet);
                }
                self.text("]").port(*port);
            }
            Mid::Device(name) => {
                self.restricted(name.as_str(), MAX_HOST_LEN, &PATH);
            }
            Mid::Ip { .. } | Mid::Mtp(_) => {
                self.show(mid);
            }
        }
    }

    fn port(&mut self, port: Option<u16>) {
        if let Some(port) = port {
            self.text(":").decimal(port);
        }
    }

    pub fn termination(&mut self, id: &TerminationId) {
        self.text(id.as_str());
    }

    pub fn quoted(&mut self, text: &str) {
        let representable = |c| match c {
            '"' => '\'',
            ' '..='~' | '\t' => c,
            _ if c.is_ascii() => ' ',
            _ => '?',
        };
        self.text("\"")
            .chars(text.chars().map(representable))
            .text("\"");
    }

    pub fn value(&mut self, value: &Value) {
        if value.is_quoted() {
            self.quoted(value.as_str());
        } else {
            self.text(value.as_str());
        }
    }

    pub fn parameter_value(&mut self, value: &ParameterValue) {
        use ParameterValue::*;
        match value {
            Single(value) => self.equals().value(value),
            List(values) | Alternatives(values) if values.is_empty() => self.equals().quoted(""),
            List(values) => self.equals().inline(BRACKETS, values, Self::value),
            Alternatives(values) => self.equals().inline(BRACES, values, Self::value),
            Range(low, high) => {
                self.equals().text("[").value(low);
                self.text(":").value(high);
                self.text("]");
            }
            GreaterThan(value) => self.relation(">").value(value),
            LessThan(value) => self.relation("<").value(value),
            NotEqual(value) => self.relation("#").value(value),
        }
    }

    pub fn parameter(&mut self, parameter: &Parameter) {
        self.next()
            .name(&parameter.name)
            .parameter_value(&parameter.value);
    }

    pub fn property(&mut self, property: &Property) {
        self.next()
            .item_name(&property.name)
            .parameter_value(&property.value);
    }

    /// The item `token = number`, if there is a number.
    pub fn number(&mut self, token: Token, number: Option<impl Number>) {
        if let Some(number) = number {
            self.assign(token).decimal(number);
        }
    }

    /// The item `token = keyword`, if there is a keyword.
    pub fn choice(&mut self, token: Token, keyword: Option<&impl Keyword>) {
        if let Some(keyword) = keyword {
            self.assign(token).keyword(keyword);
        }
    }

    /// The item `token`, if it is `set`.
    pub fn flag(&mut self, token: Token, set: bool) {
        if set {
            self.item(token);
        }
    }
}
