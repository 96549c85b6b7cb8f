//! Files to make seeds of.

use std::path::Path;
use std::{env, fs};

/// The files in a folder of this repository whose names end so.
pub(crate) fn own(folder: &str, ending: &str) -> Vec<Vec<u8>> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    below(&root.join(folder), ending)
}

/// The same of `MN_CORPUS`. There are none without it.
pub(crate) fn corpus(folder: &str, ending: &str) -> Vec<Vec<u8>> {
    let root = env::var_os("MN_CORPUS");
    root.map_or_else(Vec::new, |it| below(&Path::new(&it).join(folder), ending))
}

/// The hex that ends each line of the corpus's H.245 lists.
pub(crate) fn h245(ending: &str) -> Vec<Vec<u8>> {
    let text = String::from_utf8_lossy(&corpus("h245", ending).concat()).into_owned();
    let message = |line: &str| hex::decode(line.split_whitespace().last()?).ok();
    text.lines().filter_map(message).collect()
}

/// H.248 messages in text.
pub(crate) fn h248() -> Vec<Vec<u8>> {
    let call = own("h248-codec/tests/encodings", "mn_call.txt").concat();
    let call = String::from_utf8_lossy(&call);
    let own = call.split("\n\n").map(Vec::from);
    own.chain(corpus("h248", ".txt")).collect()
}

fn below(folder: &Path, ending: &str) -> Vec<Vec<u8>> {
    let entries = fs::read_dir(folder).unwrap_or_else(|error| panic!("{folder:?}: {error}"));
    let mut paths = Vec::from_iter(entries.flatten().map(|entry| entry.path()));
    paths.sort();
    let mut files = Vec::new();
    for path in paths {
        if path.is_dir() {
            files.extend(below(&path, ending));
        } else if path.to_string_lossy().ends_with(ending) {
            files.push(fs::read(&path).expect("a readable sample"));
        }
    }
    files
}
