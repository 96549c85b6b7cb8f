//! What can go wrong with a capture file.

use std::io;
use std::path::PathBuf;

/// Why a capture file could not be written or read.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The system refused to create or extend the file.
    #[error("cannot write the capture {}: {cause}", path.display())]
    Write {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The system refused to open or read the file.
    #[error("cannot read the capture {}: {cause}", path.display())]
    Read {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The file holds nothing.
    #[error("{} is empty", path.display())]
    Empty {
        /// The file.
        path: PathBuf,
    },
    /// The file does not start as a capture does.
    #[error("{} is not pcap or pcapng; if Wireshark opens it, save it as one", path.display())]
    NotACapture {
        /// The file.
        path: PathBuf,
    },
    /// Too many files to hold open.
    #[error("over {limit} captures were given; join some with mergecap")]
    TooManyFiles {
        /// The most that are read together.
        limit: usize,
    },
    /// The file holds something other than this crate's records.
    #[error("{} is damaged or was not written by --pcap; open it in Wireshark", path.display())]
    Foreign {
        /// The file.
        path: PathBuf,
    },
}
