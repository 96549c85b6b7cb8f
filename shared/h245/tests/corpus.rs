//! Messages from real terminals and from other encoders.

use std::path::PathBuf;

use h245::*;

/// The columns of each line of a corpus file. The last is the message in hex.
fn rows(file: &str) -> Vec<Vec<String>> {
    let Some(corpus) = std::env::var_os("MN_CORPUS").map(PathBuf::from) else {
        eprintln!("skipped: MN_CORPUS is not set");
        return Vec::new();
    };
    let text = std::fs::read_to_string(corpus.join("h245").join(file)).expect("a corpus file");
    let columns = |line: &str| line.split_whitespace().map(str::to_owned).collect();
    text.lines().map(columns).collect()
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
    for row in ["real.tsv", "named.txt", "random.txt", "versions.txt"]
        .into_iter()
        .flat_map(rows)
    {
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
    for row in rows("real.tsv") {
        assert_eq!(name(&row), row[1]);
    }
    for row in rows("random.txt") {
        assert_eq!(name(&row).split('.').nth(1), Some(&*row[0]));
    }
}

#[test]
fn damaged_messages_are_refused_or_read_but_never_panic() {
    let mut random = fastrand::Rng::with_seed(245);
    for row in rows("random.txt").iter().chain(&rows("real.tsv")) {
        for _ in 0..8 {
            let mut frame = octets(row);
            let at = random.usize(..frame.len());
            frame[at] ^= random.u8(1..);
            frame.truncate(random.usize(at..2 * frame.len()));
            if let Ok((message, _)) = Message::decode(&frame) {
                assert_eq!(
                    Message::decode(&encoded(&message)).unwrap().0.name(),
                    message.name()
                );
            }
        }
    }
}
