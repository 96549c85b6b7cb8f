//! Reading text, a line at a time.

use crate::line::is_forbidden;
use crate::{
    Cause, Connection, Description, Direction, Encoding, Error, Format, FormatId, Line, Media,
    MediaKind, Port,
};

/// The longest text read: no UDP datagram carries more.
pub const MAX_OCTETS: usize = 65_536;
/// The most alternatives read from one text.
pub const MAX_ALTERNATIVES: usize = 64;
/// The most media sections read into one description.
pub const MAX_MEDIA: usize = 32;
/// The most formats read into one section: every RTP payload type.
pub const MAX_FORMATS: usize = 128;

/// Reads at most `limit` descriptions; one more is refused with `beyond`.
pub(crate) fn descriptions(
    text: &str,
    limit: usize,
    beyond: Cause,
) -> Result<Vec<Description>, Error> {
    if text.len() > MAX_OCTETS {
        let cause = Cause::TooLong;
        return Err(Error { line: 1, cause });
    }
    let mut found = Vec::new();
    for (line, content) in (1..).zip(lines(text)) {
        read_line(&mut found, content).map_err(|cause| Error { line, cause })?;
        if found.len() > limit {
            return Err(Error {
                line,
                cause: beyond,
            });
        }
    }
    Ok(found)
}

/// Splits at CRLF, LF or CR. Some stacks count a C string's NUL into the body.
fn lines(text: &str) -> impl Iterator<Item = &str> {
    let lines = text.trim_end_matches('\0').lines();
    lines.flat_map(|line| line.split('\r')).map(str::trim)
}

fn read_line(found: &mut Vec<Description>, line: &str) -> Result<(), Cause> {
    if line.is_empty() {
        return Ok(());
    }
    let (kind, value) = split_line(line)?;
    if kind == 'v' || found.is_empty() {
        found.push(Description::default());
    }
    match (kind, found.last_mut()) {
        ('v', _) if value != "0" && value != "$" => Err(Cause::Version),
        ('v', _) | (_, None) => Ok(()),
        (_, Some(description)) => add_line(description, kind, value),
    }
}

fn split_line(line: &str) -> Result<(char, &str), Cause> {
    if line.contains(is_forbidden) {
        return Err(Cause::ControlCharacter);
    }
    let (kind, value) = line.split_once('=').ok_or(Cause::NotALine)?;
    match kind.trim_end().as_bytes() {
        [letter] if letter.is_ascii_alphabetic() => {
            Ok((letter.to_ascii_lowercase().into(), value.trim_start()))
        }
        _ => Err(Cause::NotALine),
    }
}

fn add_line(description: &mut Description, kind: char, value: &str) -> Result<(), Cause> {
    if kind == 'm' {
        if description.media.len() == MAX_MEDIA {
            return Err(Cause::TooManyMedia);
        }
        description.media.push(media_line(value)?);
        return Ok(());
    }
    let (connection, direction, lines, formats) = match description.media.last_mut() {
        Some(m) => (
            &mut m.connection,
            &mut m.direction,
            &mut m.lines,
            &mut m.formats[..],
        ),
        None => {
            let d = description;
            (
                &mut d.connection,
                &mut d.direction,
                &mut d.lines,
                &mut [][..],
            )
        }
    };
    match (kind, Direction::parse(value)) {
        ('c', _) => *connection = Some(Connection::parse(value)?),
        ('a', Some(stated)) => *direction = Some(stated),
        // `s= ` is the usual empty name, and `s=` alone is not valid.
        ('s', _) if value.is_empty() => lines.push(Line::new(kind, "-")),
        _ => {
            let line = Line::new(kind, value);
            if describe_format(formats, &line).is_none() {
                lines.push(line);
            }
        }
    }
    Ok(())
}

fn media_line(value: &str) -> Result<Media, Cause> {
    let mut fields = value.split_whitespace();
    let mut field = || fields.next().ok_or(Cause::Media);
    let (kind, port, protocol) = (media_kind(field()?), port(field()?)?, field()?);
    let ids = fields.take(MAX_FORMATS + 1).map(FormatId::parse);
    let media = Media {
        protocol: protocol.to_owned(),
        ..Media::rtp(kind, port, ids.map(Format::from))
    };
    if media.formats.len() > MAX_FORMATS {
        return Err(Cause::TooManyFormats);
    }
    if media.is_plain_rtp() && media.formats.iter().any(is_out_of_range) {
        return Err(Cause::PayloadType);
    }
    Ok(media)
}

fn is_out_of_range(format: &Format) -> bool {
    matches!(&format.id, FormatId::Other(word) if word.bytes().all(|c| c.is_ascii_digit()))
}

fn media_kind(word: &str) -> MediaKind {
    match word.to_ascii_lowercase().as_str() {
        "audio" => MediaKind::Audio,
        "video" => MediaKind::Video,
        _ => MediaKind::Other(word.to_owned()),
    }
}

fn port(word: &str) -> Result<Port, Cause> {
    match word.split_once('/').map_or(word, |(first, _)| first) {
        "$" => Ok(Port::Choose),
        "-" => Ok(Port::Unspecified),
        number => number.parse().map(Port::Number).map_err(|_| Cause::Port),
    }
}

/// Files an `a=rtpmap` or `a=fmtp` line under the first format of its id that lacks one.
/// Any other line gives `None`, so that one unreadable codec does not spoil the rest.
fn describe_format(formats: &mut [Format], line: &Line) -> Option<()> {
    let rtpmap = line.attribute_value("rtpmap");
    let value = rtpmap.or_else(|| line.attribute_value("fmtp"))?;
    let (id, rest) = value.split_once(char::is_whitespace)?;
    let id = FormatId::parse(id);
    let mut listed = formats.iter_mut().filter(|format| format.id == id);
    if rtpmap.is_some() {
        listed.find(|format| format.rtpmap.is_none())?.rtpmap = Some(Encoding::parse(rest)?);
    } else {
        listed.find(|format| format.fmtp.is_none())?.fmtp = Some(rest.trim().to_owned());
    }
    Some(())
}
