//! The few fields of a SIP message that a trace needs. Nothing is checked that need not be.

use std::borrow::Cow;

use memchr::{memchr, memmem};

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
    pub fn read(mut rest: &'a [u8]) -> Self {
        let mut fields = Self::default();
        loop {
            let (header, after) = next_header(rest);
            rest = after;
            if header.trim_ascii().is_empty() {
                break;
            }
            if let Some(colon) = memchr(b':', header) {
                fields.take(
                    header[..colon].trim_ascii(),
                    header[colon + 1..].trim_ascii(),
                );
            }
        }
        fields.body = rest;
        fields
    }

    fn take(&mut self, name: &[u8], value: &'a [u8]) {
        let mut folded = [0; 20];
        let Some(folded) = folded.get_mut(..name.len()) else {
            return;
        };
        folded.copy_from_slice(name);
        folded.make_ascii_lowercase();
        match &*folded {
            b"call-id" | b"i" => self.call_id = value,
            b"from" | b"f" => self.from = value,
            b"to" | b"t" => self.to = value,
            b"cseq" => {
                self.method = value
                    .rsplit(u8::is_ascii_whitespace)
                    .next()
                    .unwrap_or(value)
            }
            b"reason" if after(value, b"q.850").is_some() => self.reason = value,
            b"content-type" | b"c" => self.content_type = value,
            b"content-length" | b"l" => self.content_length = number(value),
            b"p-asserted-identity" if self.asserted.is_empty() => self.asserted = value,
            b"p-asserted-identity"
            | b"p-preferred-identity"
            | b"p-called-party-id"
            | b"remote-party-id"
            | b"diversion"
            | b"history-info"
                if self.others.len() < MAX_OTHER_PARTIES =>
            {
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
        let Some(boundary) = parameter(self.content_type, b"boundary") else {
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

/// A header with the lines that it is folded over, and the rest.
fn next_header(octets: &[u8]) -> (&[u8], &[u8]) {
    let (line, mut rest) = first_line(octets);
    while !matches!(line, [] | [b'\r']) && matches!(rest.first(), Some(b' ' | b'\t')) {
        rest = first_line(rest).1;
    }
    (&octets[..octets.len() - rest.len()], rest)
}

fn number<T: std::str::FromStr>(digits: &[u8]) -> Option<T> {
    str::from_utf8(digits).ok()?.parse().ok()
}

/// What follows the first `word`, in any case.
pub(crate) fn after<'a>(text: &'a [u8], word: &[u8]) -> Option<&'a [u8]> {
    let mut places = text.windows(word.len());
    Some(&text[places.position(|place| place.eq_ignore_ascii_case(word))? + word.len()..])
}

/// A header's own parameter, which stands behind any `<uri>`.
pub(crate) fn parameter<'a>(header: &'a [u8], name: &[u8]) -> Option<&'a [u8]> {
    let own = header.rsplit(|&c| c == b'>').next()?;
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
        .flat_map(|piece| piece.split(|c| b"<,".contains(c)))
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
    let user = user.split(|c| b";:?".contains(c)).next()?.trim_ascii();
    let user = unescaped(&user[..user.len().min(MAX_USER)]);
    (!user.is_empty()).then(|| String::from_utf8_lossy(&user).into_owned())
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
