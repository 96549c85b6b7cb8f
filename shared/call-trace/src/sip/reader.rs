//! The few fields of a SIP message that a trace needs. Nothing is checked that need not be.

use std::borrow::Cow;

use memchr::{memchr, memmem, memrchr};

use super::name::Name;
use crate::clip::clip;
use crate::marks::Marks;
use crate::spelling::number;

pub(super) const SDP: &[u8] = b"application/sdp";
const VERSION: &[u8] = b"SIP/2.0";
/// A longer number or user is cut.
const MAX_USER: usize = 64;
/// Further headers that name a subscriber are left out.
const MAX_OTHER_PARTIES: usize = 16;
const MAX_MULTIPART_DEPTH: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Start<'a> {
    Request { method: &'a [u8], uri: &'a [u8] },
    Response { status: u16, line: &'a [u8] },
}

impl<'a> Start<'a> {
    pub fn read(line: &'a [u8]) -> Option<Self> {
        let line = line.trim_ascii_end();
        let (first, rest) = line.split_at(memchr(b' ', line)?);
        let rest = rest.trim_ascii_start();
        if first.eq_ignore_ascii_case(VERSION) {
            let status = number(rest.get(..3)?)?;
            return Some(Self::Response { status, line: rest });
        }
        let (uri, version) = rest.split_at(rest.len().checked_sub(VERSION.len())?);
        let is_method = !first.is_empty() && first.iter().all(u8::is_ascii_uppercase);
        (is_method && version.eq_ignore_ascii_case(VERSION)).then(|| Self::Request {
            method: first,
            uri: uri.trim_ascii_end(),
        })
    }
}

#[derive(Debug, Default)]
pub(crate) struct Fields<'a> {
    pub call_id: &'a [u8],
    pub from: &'a [u8],
    pub to: &'a [u8],
    /// The method in CSeq.
    pub method: &'a [u8],
    pub reason: &'a [u8],
    pub asserted: &'a [u8],
    /// Each header that names a further subscriber.
    pub others: Vec<&'a [u8]>,
    pub content_type: &'a [u8],
    pub content_length: Option<usize>,
    pub body: &'a [u8],
}

impl<'a> Fields<'a> {
    /// Reads the headers and the body, of a message after its first line or of a part.
    pub fn read(text: &'a [u8]) -> Self {
        let (mut fields, mut start) = (Self::default(), 0);
        let mut line_ends = Marks::new(text, |octet| octet == b'\n');
        loop {
            let end = line_ends.next().map_or(text.len(), |at| at + 1);
            let header = &text[start..end];
            let is_folded = matches!(text.get(end), Some(b' ' | b'\t'));
            if is_folded && !matches!(header, b"\n" | b"\r\n") {
                continue;
            }
            start = end;
            match header.trim_ascii_start() {
                [] => break,
                header => fields.take(header),
            }
        }
        fields.body = &text[start..];
        fields
    }

    fn take(&mut self, header: &'a [u8]) {
        let Some((name, value)) = Name::read(header) else {
            return;
        };
        let value = value.trim_ascii();
        match name {
            Name::CallId => self.call_id = value,
            Name::From => self.from = value,
            Name::To => self.to = value,
            Name::CSeq => {
                self.method = (value.rsplit(u8::is_ascii_whitespace).next()).unwrap_or(value);
            }
            Name::ContentType => self.content_type = value,
            Name::ContentLength => self.content_length = number(value),
            Name::Reason if after(value, b"q.850").is_some() => self.reason = value,
            Name::Asserted if self.asserted.is_empty() => self.asserted = value,
            Name::Asserted | Name::OtherParty if self.others.len() < MAX_OTHER_PARTIES => {
                self.others.push(value);
            }
            _ => {}
        }
    }

    /// The cause in `Reason: Q.850;cause=16`.
    pub fn cause(&self) -> Option<u8> {
        let value = after(after(after(self.reason, b"q.850")?, b"cause")?, b"=")?;
        number(
            value
                .trim_ascii_start()
                .split(|c| !c.is_ascii_digit())
                .next()?,
        )
    }

    /// Gives each body that is not multipart, with its type.
    pub fn each_part(&self, depth: usize, take: &mut impl FnMut(&'a [u8], &'a [u8])) {
        let kind = Some(self.content_type).filter(|kind| !matches!(*kind, b"" | SDP));
        let Some(boundary) = kind.and_then(|kind| parameter(kind, b"boundary")) else {
            return take(self.content_type, self.body);
        };
        if depth == MAX_MULTIPART_DEPTH {
            return;
        }
        let delimiter = [b"--", boundary].concat();
        let starts = memmem::find_iter(self.body, &delimiter).chain([self.body.len()]);
        let starts: Vec<_> = starts.collect();
        for bounds in starts.windows(2) {
            let part = first_line(&self.body[bounds[0]..bounds[1]]).1;
            if !part.is_empty() {
                Self::read(part).each_part(depth + 1, take);
            }
        }
    }
}

/// The first line without its LF, and the rest.
pub(crate) fn first_line(octets: &[u8]) -> (&[u8], &[u8]) {
    memchr(b'\n', octets).map_or((octets, &[]), |end| (&octets[..end], &octets[end + 1..]))
}

/// What follows the first `word`, in any case.
pub(crate) fn after<'a>(text: &'a [u8], word: &[u8]) -> Option<&'a [u8]> {
    let mut places = text.windows(word.len());
    Some(&text[places.position(|place| place.eq_ignore_ascii_case(word))? + word.len()..])
}

/// A header's own parameter, which stands behind any `<uri>`.
pub(crate) fn parameter<'a>(header: &'a [u8], name: &[u8]) -> Option<&'a [u8]> {
    let own = &header[memrchr(b'>', header).map_or(0, |at| at + 1)..];
    own.split(|&c| c == b';').skip(1).find_map(|parameter| {
        let (key, value) = parameter.split_at(memchr(b'=', parameter)?);
        let value = value[1..].trim_ascii();
        let unquoted = value
            .strip_prefix(b"\"")
            .and_then(|v| v.strip_suffix(b"\""));
        (key.trim_ascii().eq_ignore_ascii_case(name)).then_some(unquoted.unwrap_or(value))
    })
}

/// The user or number of each URI in a header.
pub(crate) fn users(header: &[u8]) -> impl Iterator<Item = String> {
    // Every second piece is a quoted name, which may hold anything.
    let unquoted = header.split(|&c| c == b'"').step_by(2);
    unquoted
        .flat_map(|piece| piece.split(|c| matches!(c, b'<' | b',')))
        .filter_map(user)
}

fn user(uri: &[u8]) -> Option<String> {
    let (scheme, rest) = uri.split_at(memchr(b':', uri)?);
    let is = |name: &[u8]| scheme.trim_ascii().eq_ignore_ascii_case(name);
    let rest = rest[1..].split(|&c| c == b'>').next()?;
    let user = match is(b"tel") {
        true => rest,
        false => &rest[..memchr(b'@', rest).filter(|_| is(b"sip") || is(b"sips"))?],
    };
    let user = user
        .split(|c| matches!(c, b';' | b':' | b'?'))
        .next()?
        .trim_ascii();
    let user = unescaped(&user[..user.len().min(MAX_USER)]);
    (!user.is_empty()).then(|| clip(&user))
}

fn unescaped(mut text: &[u8]) -> Cow<'_, [u8]> {
    if !text.contains(&b'%') {
        return text.into();
    }
    let mut plain = Vec::new();
    while let [first, rest @ ..] = text {
        let escaped = rest.get(..2).filter(|_| *first == b'%');
        let escaped = escaped.and_then(|digits| hex::decode(digits).ok());
        text = &rest[if escaped.is_some() { 2 } else { 0 }..];
        plain.extend(escaped.unwrap_or(vec![*first]));
    }
    plain.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headers_may_be_compact_folded_and_in_any_case() {
        let text = b"I : a@b\r\nf:\r\n\t<sip:1@x;tag=no>;\r\n TAG = 7\nCSEQ: 1  BYE\r\n\
                     Reason: SIP;cause=200, Q.850; cause=17\r\n\r\n body";
        let fields = Fields::read(text);
        assert_eq!((fields.call_id, fields.method), (&b"a@b"[..], &b"BYE"[..]));
        assert_eq!(parameter(fields.from, b"tag"), Some(&b"7"[..]));
        assert_eq!((fields.cause(), fields.body), (Some(17), &b" body"[..]));
    }

    #[test]
    fn users_come_from_sip_and_tel_uris_but_not_from_names() {
        let header = br#""sip:no@x, <" <sip:%2B12;npdi@h:5060;user=phone>, <tel:+34;x=y>, <sip:h>"#;
        assert_eq!(users(header).collect::<Vec<_>>(), ["+12", "+34"]);
    }
}
