//! `mnlab h245`: H.245 messages in hex, shown or encoded again, one line out for each line in.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use h245::Message;
use settings::MAX_FILE_OCTETS;

/// The longest message fits, with a colon after each octet and columns before it.
const MAX_LINE_OCTETS: usize = 64 << 10;

/// What stands between columns, beside white space.
const SEPARATORS: [char; 2] = [',', ';'];

/// The arguments of `mnlab h245`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Decode each message and encode it again, and write the line with that hex
    #[arg(long)]
    reencode: bool,

    /// Lines whose last column is hex, each up to 64 KiB, in files up to 16 MiB; - for standard input
    #[arg(default_value = "-", value_name = "FILE")]
    files: Vec<PathBuf>,
}

/// Writes a line to standard output for each line of the input, and then fails if any was bad.
pub fn run(Arguments { reencode, files }: &Arguments) -> anyhow::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    let mut bad_lines = 0;
    for file in files {
        let (name, octets) = match file.as_os_str() == "-" {
            true => (Path::new("standard input"), read(io::stdin())),
            false => (file.as_path(), File::open(file).and_then(read)),
        };
        let octets = octets.with_context(|| format!("cannot read {}", name.display()))?;
        match write_lines(&text(&octets, name)?, name, *reencode, &mut out) {
            Ok(count) => bad_lines += count,
            // The reader, such as `head`, has all that it wants.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => break,
            Err(error) => return Err(error).context("cannot write to standard output"),
        }
    }
    ensure!(
        bad_lines == 0,
        "bad lines: {bad_lines}; look for \"error:\" in the output"
    );
    Ok(())
}

fn read(source: impl Read) -> io::Result<Vec<u8>> {
    let mut octets = Vec::new();
    (source.take(MAX_FILE_OCTETS as u64 + 1)).read_to_end(&mut octets)?;
    Ok(octets)
}

/// An octet that is not UTF-8 spoils only its own line. Damaged UTF-16 has no lines to go by.
fn text(octets: &[u8], name: &Path) -> Result<String, settings::Error> {
    settings::decode_text(octets, name).or_else(|error| match octets {
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [0, ..] | [_, 0, ..] => Err(error),
        _ => settings::decode_text(String::from_utf8_lossy(octets).as_bytes(), name).or(Err(error)),
    })
}

/// Returns the number of bad lines.
fn write_lines(text: &str, name: &Path, reencode: bool, out: &mut impl Write) -> io::Result<usize> {
    let mut bad_lines = 0;
    for (number, line) in (1..).zip(text.lines()) {
        match translate(line, reencode) {
            Ok(line) => writeln!(out, "{line}")?,
            Err(error) => {
                bad_lines += 1;
                writeln!(out, "error: {}, line {number}: {error:#}", name.display())?;
            }
        }
    }
    out.flush()?;
    Ok(bad_lines)
}

fn translate(line: &str, reencode: bool) -> anyhow::Result<String> {
    ensure!(
        line.len() <= MAX_LINE_OCTETS,
        "the line is over 64 KiB; put each message on its own line"
    );
    ensure!(
        !line.contains(char::REPLACEMENT_CHARACTER),
        "the line is not UTF-8; save the file as UTF-8"
    );
    let (before, column, after) = split(line);
    if column.is_empty() || line.trim_start().starts_with('#') {
        return Ok(line.to_owned());
    }
    let messages = messages(&octets(column)?)?;
    if !reencode {
        let shown = Vec::from_iter(messages.iter().map(show));
        return Ok(format!("{before}{}{after}", shown.join(" | ")));
    }
    let mut frame = Vec::new();
    for message in &messages {
        message.encode(&mut frame)?;
    }
    Ok(format!("{before}{}{after}", respell(column, &frame)))
}

/// What is before the last column, that column, and what is after it. Pairs of digits with one
/// space between them are one column.
fn split(line: &str) -> (&str, &str, &str) {
    let is_gap = |c: char| c.is_whitespace() || c == '"' || SEPARATORS.contains(&c);
    let (filled, after) = line.split_at(line.trim_end_matches(is_gap).len());
    let last_word = |end: usize| filled[..end].trim_end_matches(|c| !is_gap(c)).len()..end;
    let is_pair = |word: &str| word.len() == 2 && word.bytes().all(|c| c.is_ascii_hexdigit());
    let mut word = last_word(filled.len());
    while is_pair(&filled[word.clone()]) && filled[..word.start].ends_with(' ') {
        match last_word(word.start - 1) {
            previous if is_pair(&filled[previous.clone()]) => word = previous,
            _ => break,
        }
    }
    let (before, column) = filled.split_at(word.start);
    (before, column, after)
}

fn without_prefix(column: &str) -> &str {
    (column.strip_prefix("0x").or(column.strip_prefix("0X"))).unwrap_or(column)
}

fn octets(column: &str) -> anyhow::Result<Vec<u8>> {
    let digits = without_prefix(column).replace([' ', ':'], "");
    if let Some(stray) = digits.chars().find(|c| !c.is_ascii_hexdigit()) {
        bail!("{stray:?} is not a hex digit; the last column must be the message in hex");
    }
    ensure!(!digits.is_empty(), "the last column has no hex digit");
    (hex::decode(&digits).ok())
        .with_context(|| format!("{} hex digits are not whole octets", digits.len()))
}

/// A frame of the control channel may hold several messages.
fn messages(frame: &[u8]) -> anyhow::Result<Vec<Message>> {
    let (mut messages, mut start) = (Vec::new(), 0);
    while start < frame.len() {
        let (message, length) = match Message::decode(&frame[start..]) {
            Ok(decoded) => decoded,
            Err(error) if start == 0 => bail!(error),
            Err(error) => bail!("what follows octet {start} is no further message: {error}"),
        };
        messages.push(message);
        start += length;
    }
    Ok(messages)
}

fn show(message: &Message) -> String {
    let content: &dyn std::fmt::Debug = match message {
        Message::Request(request) => request,
        Message::Response(response) => response,
        Message::Command(command) => command,
        Message::Indication(indication) => indication,
        Message::Unknown(extension) => extension,
    };
    // The name already says what the outermost alternative says.
    let content = format!("{content:?}");
    let inner = (content.strip_suffix(')')).and_then(|open| open.split_once('('));
    let body = inner.map_or(content.as_str(), |(_, body)| body);
    format!("{} {body}", message.name())
}

/// The column as it is spelt, if it has these octets, so that `diff` shows only real changes.
fn respell(column: &str, frame: &[u8]) -> String {
    match octets(column) {
        Ok(given) if given == frame => column.to_owned(),
        _ => hex::encode(frame),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ACK: &str = "response.terminalCapabilitySetAck Sequenced { sequence_number: 171 }";

    fn output(input: &[u8], reencode: bool) -> (String, usize) {
        let (name, mut out) = (Path::new("in"), Vec::new());
        let text = text(input, name).expect("text");
        let bad_lines = write_lines(&text, name, reencode, &mut out).expect("room");
        (String::from_utf8(out).expect("UTF-8"), bad_lines)
    }

    #[test]
    fn hex_is_read_however_it_is_spelt_and_given_back_so() {
        for (before, column, after) in [
            ("", "2180ab", ""),
            ("12\tack\t", "2180AB", " \t"),
            ("ack ", "21 80 ab", ""),
            ("é\u{A0}", "21:80:AB", ""),
            ("\"ack\";\"", "0x2180ab", "\";;"),
        ] {
            let line = format!("{before}{column}{after}");
            let shown = format!("{before}{ACK}{after}");
            assert_eq!(translate(&line, false).unwrap(), shown);
            assert_eq!(translate(&line, true).unwrap(), line);
        }
    }

    #[test]
    fn reencoding_shows_what_is_not_canonical() {
        assert_eq!(translate("ack 2181AB", true).unwrap(), "ack 2180ab");
    }

    #[test]
    fn a_line_may_hold_several_messages() {
        let shown = format!("{ACK} | command.endSessionCommand.disconnect Disconnect");
        assert_eq!(translate("2180ab4a40", false).unwrap(), shown);
    }

    #[test]
    fn files_are_read_as_windows_saves_them() {
        let text = "\u{FEFF}# a note\r\n\r\n2180ab\r\n";
        let utf16 = Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
        for input in [text.as_bytes(), &utf16] {
            assert_eq!(output(input, false), (format!("# a note\n\n{ACK}\n"), 0));
        }
    }

    #[test]
    fn a_bad_line_gets_an_error_line_and_the_rest_comes_out() {
        let long = "42".repeat(MAX_LINE_OCTETS / 2 + 1);
        for (line, cause) in [
            (&b"21z0"[..], "'z' is not a hex digit"),
            (b"218", "3 hex digits are not whole octets"),
            (b"0x", "the last column has no hex digit"),
            (b"2180", "the message ends too soon"),
            (b"2180ab21", "what follows octet 3 is no further message"),
            (b"caf\xE9 2180ab", "the line is not UTF-8"),
            (long.as_bytes(), "the line is over 64 KiB"),
        ] {
            let (text, bad_lines) = output(&[b"4a40\n", line, b"\n2180ab"].concat(), true);
            let lines = Vec::from_iter(text.lines());
            let error = format!("error: in, line 2: {cause}");
            assert!(lines[1].starts_with(&error), "{text}");
            assert_eq!((lines[0], &lines[2..]), ("4a40", &["2180ab"][..]));
            assert_eq!(bad_lines, 1);
        }
    }

    #[test]
    fn an_endless_input_is_refused() {
        let octets = read(io::repeat(b'4')).unwrap();
        let refusal = text(&octets, Path::new("in"));
        assert!(matches!(refusal, Err(settings::Error::TooLarge { .. })));
    }

    #[test]
    fn every_line_of_the_corpus_is_shown_and_comes_back_unchanged() {
        let Some(corpus) = std::env::var_os("MN_CORPUS") else {
            return eprintln!("skipped: MN_CORPUS is not set");
        };
        for file in ["real.tsv", "named.txt", "versions.txt", "random.txt"] {
            let text = std::fs::read_to_string(Path::new(&corpus).join("h245").join(file)).unwrap();
            assert_eq!(output(text.as_bytes(), true), (text.clone(), 0));
            let (shown, bad_lines) = output(text.as_bytes(), false);
            assert_eq!(bad_lines, 0);
            assert_eq!(shown.lines().count(), text.lines().count());
        }
    }
}
