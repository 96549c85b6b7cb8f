//! Messages from real equipment and from OTP's test suites.

use std::fs;
use std::path::{Path, PathBuf};

use h248_codec::{Message, decode};

pub struct Sample {
    pub name: String,
    pub octets: Vec<u8>,
}

impl Sample {
    pub fn message(&self) -> Message {
        decode(&self.octets).unwrap_or_else(|error| panic!("{}: {error}", self.name))
    }
}

/// Every text file under `$MN_CORPUS/h248`; none where the variable is unset.
pub fn samples() -> Vec<Sample> {
    with_extension("txt")
}

pub fn with_extension(wanted: &str) -> Vec<Sample> {
    let Some(root) = std::env::var_os("MN_CORPUS") else {
        println!("corpus skipped: MN_CORPUS is not set");
        return Vec::new();
    };
    let mut paths = files(&Path::new(&root).join("h248"));
    paths.retain(|path| {
        path.extension()
            .is_some_and(|extension| extension == wanted)
    });
    paths.sort();
    assert!(!paths.is_empty(), "MN_CORPUS holds no .{wanted} file");
    let sample = |path: &PathBuf| Sample {
        name: path.display().to_string(),
        octets: fs::read(path).expect("a readable corpus file"),
    };
    paths.iter().map(sample).collect()
}

fn files(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries
            .flatten()
            .flat_map(|entry| files(&entry.path()))
            .collect(),
        Err(_) => vec![path.to_owned()],
    }
}

#[test]
fn every_file_round_trips_through_both_styles() {
    for sample in samples() {
        crate::assert_round_trip(&sample.message());
    }
}
