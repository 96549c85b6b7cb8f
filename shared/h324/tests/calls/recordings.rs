//! The monitor on recorded calls, against what another demultiplexer found in them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{env, fs};

use h324::*;

/// The RFC 4867 storage form of an IF2 frame: the same bits behind the type, top bit first.
fn amr_as_stored(if2: &[u8]) -> Vec<u8> {
    let frame_type = if2[0] & 15;
    let length = [12, 13, 15, 17, 19, 20, 26, 31, 5]
        .get(usize::from(frame_type))
        .copied()
        .unwrap_or(0);
    let octet =
        |n: usize| (if2[n] >> 4 | if2.get(n + 1).map_or(0, |next| next << 4)).reverse_bits();
    std::iter::once(frame_type << 3 | 4)
        .chain((0..length).map(octet))
        .collect()
}

/// What the monitor finds, by the ending of the file that should hold the same.
fn demultiplex(bearer: &[u8], chunk: usize) -> BTreeMap<String, Vec<u8>> {
    let (mut monitor, mut found) = (Monitor::new(), BTreeMap::<_, Vec<u8>>::new());
    for chunk in bearer.chunks(chunk) {
        monitor.handle_bearer(chunk);
        while let Some(message) = monitor.poll_message() {
            let line = format!("{}\t{}\n", message.name, hex::encode(message.octets));
            found
                .entry("h245.tsv".to_string())
                .or_default()
                .extend(line.bytes());
        }
        while let Some(media) = monitor.poll_media() {
            let (ending, start, octets) = match media.codec {
                _ if media.damaged => continue,
                Codec::Amr => ("amr", &b"#!AMR\n"[..], amr_as_stored(media.payload)),
                Codec::H263 => ("h263", &b""[..], media.payload.to_vec()),
                Codec::Mpeg4 => ("m4v", &b""[..], media.payload.to_vec()),
            };
            found
                .entry(format!("lc{}.{ending}", media.channel))
                .or_insert(start.to_vec())
                .extend(octets);
        }
    }
    found
}

fn expected(folder: &Path, stream: &str) -> BTreeMap<String, Vec<u8>> {
    let names = fs::read_dir(folder)
        .expect("the corpus has an h223 folder")
        .flatten();
    let endings =
        names.filter_map(|file| Some(file.file_name().to_str()?.strip_prefix(stream)?.to_string()));
    let read =
        |ending: &str| fs::read(folder.join(format!("{stream}{ending}"))).expect("a readable file");
    let mut files: BTreeMap<_, _> = endings
        .filter(|ending| ending.starts_with("lc"))
        .map(|ending| (ending.clone(), read(&ending)))
        .collect();
    let table = String::from_utf8(read("h245.tsv")).expect("text");
    let names_and_octets = table
        .split_inclusive('\n')
        .filter_map(|row| row.splitn(3, '\t').nth(2));
    files.insert(
        "h245.tsv".to_string(),
        names_and_octets.flat_map(str::bytes).collect(),
    );
    files
}

#[test]
fn the_monitor_finds_exactly_the_messages_and_media_of_each_level_2_recording() {
    let Some(corpus) = env::var_os("MN_CORPUS") else {
        return eprintln!("skipped: MN_CORPUS is not set");
    };
    let folder = PathBuf::from(corpus).join("h223");
    for call in ["iax1", "tcp1", "tcp2", "rtp1"] {
        for side in ["handset", "gateway"] {
            let stream = format!("{call}-{side}.");
            let bearer = fs::read(folder.join(format!("{stream}bin"))).unwrap();
            let expected = expected(&folder, &stream);
            for chunk in [1, 160, bearer.len()] {
                let found = demultiplex(&bearer, chunk);
                assert!(
                    found.keys().eq(expected.keys()),
                    "{stream} {:?}",
                    found.keys()
                );
                for (ending, octets) in &found {
                    let wanted = &expected[ending];
                    assert!(
                        octets == wanted,
                        "{stream}{ending}: {} octets for {}",
                        octets.len(),
                        wanted.len()
                    );
                }
            }
        }
    }
}
