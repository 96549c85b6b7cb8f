//! As much XML as SIP bodies need. There is no DTD, and no entity beyond the five built in, so a
//! document never grows by being read. Namespace prefixes are dropped.

/// The deepest nesting read.
pub const MAX_DEPTH: usize = 16;

/// Why a text cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadXml {
    /// A tag, attribute or comment is broken, or there is not exactly one root.
    #[error("the XML is not well-formed")]
    Syntax,
    /// There is a DTD, or a reference that would need one.
    #[error("the XML has a DTD or an entity of its own; send it without")]
    Entity,
    /// Elements nest deeper than [`MAX_DEPTH`].
    #[error("the XML nests deeper than {MAX_DEPTH} elements")]
    TooDeep,
}

/// An element, with all that is in it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Element<'a> {
    /// Its local name.
    pub name: &'a str,
    attributes: Vec<(&'a str, String)>,
    text: String,
    children: Vec<Self>,
}

impl<'a> Element<'a> {
    /// Reads a document, and gives its root.
    pub fn parse(text: &'a str) -> Result<Self, BadXml> {
        let mut top = Self::default();
        let mut rest = text.trim_start_matches('\u{feff}');
        top.read_content(&mut rest, 0)?;
        let root = top.children.pop();
        let is_alone = rest.is_empty() && top.children.is_empty() && top.text.trim().is_empty();
        root.filter(|_| is_alone).ok_or(BadXml::Syntax)
    }

    /// The value of an attribute without a prefix.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        let (_, value) = self.attributes.iter().find(|it| it.0 == name)?;
        Some(value)
    }

    /// The children of this name.
    pub fn children(&self, name: &'static str) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(move |it| it.name == name)
    }

    /// The first of them.
    pub fn child(&self, name: &'static str) -> Option<&Self> {
        self.children(name).next()
    }

    /// Its text, trimmed.
    pub fn text_of(&self, name: &'static str) -> Option<&str> {
        Some(self.child(name)?.text.trim())
    }

    /// Reads up to an end tag, or the end of the text.
    fn read_content(&mut self, rest: &mut &'a str, depth: usize) -> Result<(), BadXml> {
        loop {
            let (text, markup) = rest.split_at(rest.find('<').unwrap_or(rest.len()));
            self.text += &unescape(text)?;
            *rest = markup;
            if rest.is_empty() || rest.starts_with("</") {
                return Ok(());
            } else if skip(rest, "<!--") {
                until(rest, "-->")?;
            } else if skip(rest, "<?") {
                until(rest, "?>")?;
            } else if skip(rest, "<![CDATA[") {
                self.text += until(rest, "]]>")?;
            } else if skip(rest, "<!DOCTYPE") {
                return Err(BadXml::Entity);
            } else if depth == MAX_DEPTH {
                return Err(BadXml::TooDeep);
            } else {
                self.children.push(Self::read(rest, depth + 1)?);
            }
        }
    }

    fn read(rest: &mut &'a str, depth: usize) -> Result<Self, BadXml> {
        expect(rest, "<")?;
        let tag = name(rest)?;
        let mut element = Self {
            name: tag.rsplit(':').next().unwrap_or(tag),
            ..Self::default()
        };
        while !skip(rest, ">") {
            if skip(rest, "/>") {
                return Ok(element);
            }
            let attribute = name(rest)?;
            expect(rest, "=")?;
            let quote = ["\"", "'"].into_iter().find(|quote| skip(rest, quote));
            let value = until(rest, quote.ok_or(BadXml::Syntax)?)?;
            element.attributes.push((attribute, unescape(value)?));
        }
        element.read_content(rest, depth)?;
        for piece in ["</", tag, ">"] {
            expect(rest, piece)?;
        }
        Ok(element)
    }
}

/// Passes white space and `start`, if that is what comes next.
fn skip(rest: &mut &str, start: &str) -> bool {
    let after = rest.trim_start().strip_prefix(start);
    after.map(|after| *rest = after).is_some()
}

fn expect(rest: &mut &str, start: &str) -> Result<(), BadXml> {
    skip(rest, start).then_some(()).ok_or(BadXml::Syntax)
}

fn until<'a>(rest: &mut &'a str, end: &str) -> Result<&'a str, BadXml> {
    let found;
    (found, *rest) = rest.split_once(end).ok_or(BadXml::Syntax)?;
    Ok(found)
}

fn name<'a>(rest: &mut &'a str) -> Result<&'a str, BadXml> {
    let text = rest.trim_start();
    let found;
    let length = text.find(|c: char| !c.is_alphanumeric() && !"-_.:".contains(c));
    (found, *rest) = text.split_at(length.filter(|it| *it > 0).ok_or(BadXml::Syntax)?);
    Ok(found)
}

const ENTITIES: [(char, &str); 5] = [
    ('&', "amp"),
    ('<', "lt"),
    ('>', "gt"),
    ('"', "quot"),
    ('\'', "apos"),
];

fn unescape(text: &str) -> Result<String, BadXml> {
    let mut pieces = text.split('&');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for mut piece in pieces {
        let entity = until(&mut piece, ";")?;
        let code = match (entity.strip_prefix("#x"), entity.strip_prefix('#')) {
            (Some(digits), _) => u32::from_str_radix(digits, 16).ok(),
            (None, Some(digits)) => digits.parse().ok(),
            (None, None) => (ENTITIES.iter().find(|it| it.1 == entity)).map(|it| it.0.into()),
        };
        plain.push(code.and_then(char::from_u32).ok_or(BadXml::Entity)?);
        plain += piece;
    }
    Ok(plain)
}

/// Makes any text safe as content or as an attribute's value.
pub fn escape(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        match ENTITIES.iter().find(|it| it.0 == c) {
            Some((_, entity)) => safe.extend(["&", entity, ";"]),
            None => safe.push(if c.is_control() { ' ' } else { c }),
        }
    }
    safe
}
