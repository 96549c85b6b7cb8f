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
                other => panic!("no recording has {other:?}"),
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
fn the_monitor_finds_exactly_the_messages_and_media_of_each_real_call() {
    let Some(corpus) = env::var_os("MN_CORPUS") else {
        return eprintln!("skipped: MN_CORPUS is not set");
    };
    let folder = PathBuf::from(corpus).join("h223");
    for call in ["iax1", "tcp1", "tcp2", "rtp1", "iucs1"] {
        let sides = if call == "iucs1" {
            &["network"][..]
        } else {
            &["handset", "gateway"]
        };
        for side in sides {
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

#[test]
fn the_monitor_reads_each_opencore_run_in_either_bit_order_and_off_the_octet_boundary() {
    let Some(corpus) = env::var_os("MN_CORPUS") else {
        return eprintln!("skipped: MN_CORPUS is not set");
    };
    for (run, side) in ["level0", "level1", "mpeg4", "wnsrp"]
        .into_iter()
        .flat_map(|run| [(run, "a"), (run, "b")])
    {
        let path = Path::new(&corpus).join(format!("h223/opencore/{run}-{side}.bin"));
        let bearer = fs::read(path).unwrap();
        let mut monitor = Monitor::new();
        monitor.handle_bearer(&bearer);
        let counted = monitor.statistics();
        let faults = [
            counted.crc_errors,
            counted.control_errors,
            counted.header_errors,
            counted.missing_sdus,
        ];
        assert_eq!(faults, [0; 4], "{run}-{side}");

        let found = demultiplex(&bearer, 160);
        let messages = String::from_utf8_lossy(&found["h245.tsv"]);
        assert_eq!(
            messages.matches("request.openLogicalChannel\t").count(),
            2,
            "{run}-{side}"
        );
        assert!(
            found.len() == 3 && found.values().all(|file| file.len() > 400),
            "{run}-{side}"
        );

        let reversed = Vec::from_iter(bearer.iter().map(|octet| octet.reverse_bits()));
        let shift = |pair: &[u8]| (u16::from_be_bytes([pair[0], pair[1]]) >> 3) as u8;
        let shifted = Vec::from_iter([&[0], &bearer[..], &[0]].concat().windows(2).map(shift));
        for variant in [reversed, shifted] {
            assert!(demultiplex(&variant, 160) == found, "{run}-{side}");
        }
    }
}
