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
    /// The file holds something other than this crate's records.
    #[error("{} is damaged or was not written by --pcap; open it in Wireshark", path.display())]
    Foreign {
        /// The file.
        path: PathBuf,
    },
}
