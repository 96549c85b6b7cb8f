//! Messages from real terminals and from other encoders.

use std::path::PathBuf;

use h245::*;

/// The text of each file in a directory of the corpus whose name has this ending.
fn texts(directory: &str, ending: &str) -> Vec<String> {
    let Some(corpus) = std::env::var_os("MN_CORPUS").map(PathBuf::from) else {
        eprintln!("skipped: MN_CORPUS is not set");
        return Vec::new();
    };
    let entries = std::fs::read_dir(corpus.join(directory)).expect("a corpus directory");
    let mut paths = Vec::from_iter(entries.map(|entry| entry.expect("an entry").path()));
    paths.retain(|path| path.to_string_lossy().ends_with(ending));
    paths.sort();
    assert!(!paths.is_empty(), "the corpus has no {directory}/*{ending}");
    let read = |path| std::fs::read_to_string(path).expect("a corpus file");
    paths.iter().map(read).collect()
}

/// The columns of each line of those files. The last is the message in hex.
fn rows(directory: &str, ending: &str) -> Vec<Vec<String>> {
    let columns = |line: &str| line.split_whitespace().map(str::to_owned).collect();
    let texts = texts(directory, ending);
    texts
        .iter()
        .flat_map(|text| text.lines())
        .map(columns)
        .collect()
}

fn every_row() -> Vec<Vec<String>> {
    [rows("h245", ""), rows("h223", ".h245.tsv")].concat()
}

fn octets(row: &[String]) -> Vec<u8> {
    hex::decode(row.last().expect("a column")).expect("hex")
}

fn encoded(message: &Message) -> Vec<u8> {
    let mut frame = Vec::new();
    message.encode(&mut frame).expect("a valid message");
    frame
}

#[test]
fn every_message_encodes_back_to_its_octets() {
    for row in every_row() {
        let frame = [octets(&row), vec![0xFF; 3]].concat();
        let (message, length) = Message::decode(&frame).unwrap_or_else(|e| panic!("{row:?}: {e}"));
        assert_eq!(length, frame.len() - 3, "{row:?}");
        assert_eq!(
            hex::encode(encoded(&message)),
            *row.last().unwrap(),
            "{message:#?}"
        );
    }
}

#[test]
fn messages_have_the_names_that_h245_gives_them() {
    let name = |row: &[String]| Message::decode(&octets(row)).unwrap().0.name();
    for row in [rows("h245", "real.tsv"), rows("h223", ".h245.tsv")].concat() {
        assert_eq!(name(&row), row[row.len() - 2]);
    }
    for row in rows("h245", "random.txt") {
        assert_eq!(name(&row).split('.').nth(1), Some(&*row[0]));
    }
}

/// The simple values in ASN.1 value notation, in order, as `Debug` shows ours.
fn values_in_notation(notation: &str) -> Vec<String> {
    let value = |line: &str| {
        let line = line.split_once(" -- ").map_or(line, |(value, _)| value);
        let line = line.trim_end_matches(',').trim_end_matches(" : NULL");
        if let Some((_, arcs)) = line.strip_suffix('}').and_then(|it| it.split_once('{')) {
            return arcs.replace(' ', ".");
        }
        let last = line.rsplit(' ').next().unwrap_or(line);
        match last.strip_prefix('\'').and_then(|it| it.strip_suffix("'H")) {
            Some(digits) => format!("{:?}", Octets(hex::decode(digits).expect("hex"))),
            None if last == "unknown" => "unstated".to_owned(),
            None => last.to_owned(),
        }
    };
    simple_lines(notation)
        .map(|line| value(line).to_lowercase())
        .collect()
}

fn values_in(message: &Message) -> Vec<String> {
    let value = |line: &str| {
        let value = line.split_once(": ").map_or(line, |(_, value)| value);
        value.trim_end_matches(',').to_lowercase()
    };
    simple_lines(&format!("{message:#?}")).map(value).collect()
}

/// The lines that neither open nor close a structure.
fn simple_lines(text: &str) -> impl Iterator<Item = &str> {
    let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    lines.filter(|line| !line.ends_with(['{', '(', '[']) && !line.starts_with(['}', ')', ']']))
}

#[test]
fn recorded_messages_hold_the_values_that_another_decoder_finds() {
    for text in texts("h223", ".h245.txt") {
        for record in text.split("-- offset ").skip(1) {
            let (heading, notation) = record.split_once('\n').unwrap();
            let (_, digits) = heading.split_once(' ').unwrap();
            let (message, _) = Message::decode(&hex::decode(digits).unwrap()).unwrap();
            assert_eq!(
                values_in(&message),
                values_in_notation(notation),
                "{heading}"
            );
        }
    }
}

#[test]
fn damaged_messages_are_refused_or_read_but_never_panic() {
    let mut random = fastrand::Rng::with_seed(245);
    for row in every_row() {
        for _ in 0..8 {
            let mut frame = octets(&row);
            let at = random.usize(..frame.len());
            match random.u8(..4) {
                0 => frame[at] ^= 1 << random.u8(..8),
                1 => frame[at] = random.u8(..),
                2 => frame.insert(at, random.u8(..)),
                _ => drop(frame.remove(at)),
            }
            if let Ok((message, length)) = Message::decode(&frame) {
                assert!(
                    Message::decode(&frame[..length - 1]).is_err(),
                    "{frame:02x?}"
                );
                let again = encoded(&message);
                assert_eq!(
                    Message::decode(&again),
                    Ok((message, again.len())),
                    "{frame:02x?}"
                );
            }
        }
    }
}
