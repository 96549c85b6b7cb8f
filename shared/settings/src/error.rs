//! What can be wrong with a file.

use std::io;
use std::path::{Path, PathBuf};

use crate::MAX_FILE_OCTETS;

/// Why a file could not be used. The message is complete: it names the file and the cause.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The system could not open or read the file.
    #[error("cannot read {}: {cause}", path.display())]
    Unreadable {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The file is longer than [`MAX_FILE_OCTETS`].
    #[error(
        "{} is larger than {} MiB; check that it is the right file",
        path.display(),
        MAX_FILE_OCTETS >> 20
    )]
    TooLarge {
        /// The file.
        path: PathBuf,
    },
    /// The encoding, the syntax or a value is wrong.
    #[error("{}, line {line}: {cause}", path.display())]
    Invalid {
        /// The file.
        path: PathBuf,
        /// Counted from 1.
        line: usize,
        /// What is wrong there.
        cause: String,
    },
    /// The default of a key does not go with the rest of the file.
    #[error("{}, `{key}` is not set: {cause}", path.display())]
    Unset {
        /// The file.
        path: PathBuf,
        /// The key to add.
        key: &'static str,
        /// Why it is needed.
        cause: String,
    },
}

/// A fault in text whose file is not known yet.
pub(crate) struct Fault {
    pub line: usize,
    pub cause: String,
}

impl Fault {
    /// A fault at an octet offset of `text`, whose lines end in LF.
    pub fn at(text: &str, offset: usize, cause: impl Into<String>) -> Self {
        Self {
            line: line_at(text, offset),
            cause: cause.into(),
        }
    }

    pub fn in_file(self, path: &Path) -> Error {
        Error::Invalid {
            path: path.to_owned(),
            line: self.line,
            cause: self.cause,
        }
    }
}

pub(crate) fn line_at(text: &str, offset: usize) -> usize {
    let before = text.bytes().take(offset);
    1 + before.filter(|&octet| octet == b'\n').count()
}
