//! Records into a file.

use std::fs::File;
use std::io::{Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use pcap_file::pcap::PcapHeader;
use pcap_file::{DataLink, Endianness};

use crate::{Error, Record, exported_pdu};

/// The longest record that Wireshark takes. A longer one is cut, and marked as cut.
pub(crate) const SNAP_LENGTH: usize = 262_144;

/// Writes records with their own timestamps, waiting for the disk. Nothing is held back.
#[derive(Debug)]
pub struct Writer {
    path: PathBuf,
    file: File,
    /// The end of the last whole record.
    length: u64,
}

impl Writer {
    /// Creates the file, or empties it, and writes the pcap header.
    pub fn create(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref().to_owned();
        let file = File::create(&path).map_err(|cause| Error::Write {
            path: path.clone(),
            cause,
        })?;
        let header = PcapHeader {
            snaplen: SNAP_LENGTH as u32,
            datalink: DataLink::WIRESHARK_UPPER_PDU,
            endianness: Endianness::Little,
            ..PcapHeader::default()
        };
        let mut octets = Vec::new();
        header.write_to(&mut octets).expect("a Vec takes any write");
        let mut writer = Self {
            path,
            file,
            length: 0,
        };
        writer.append(&octets)?;
        Ok(writer)
    }

    /// Appends all of the records or, if the disk is full, none of them.
    pub fn write<'a>(
        &mut self,
        records: impl IntoIterator<Item = &'a Record>,
    ) -> Result<(), Error> {
        let (mut octets, mut pdu) = (Vec::new(), Vec::new());
        for record in records {
            pdu.clear();
            exported_pdu::write_tags(&record.route, &mut pdu);
            pdu.extend(&record.payload);
            let whole = u32::try_from(pdu.len()).unwrap_or(u32::MAX);
            pdu.truncate(SNAP_LENGTH);
            let time = record.time.duration_since(UNIX_EPOCH).unwrap_or_default();
            let seconds = u32::try_from(time.as_secs()).unwrap_or(u32::MAX);
            let header = [seconds, time.subsec_micros(), pdu.len() as u32, whole];
            octets.extend(header.into_iter().flat_map(u32::to_le_bytes));
            octets.extend(&pdu);
        }
        self.append(&octets)
    }

    fn append(&mut self, octets: &[u8]) -> Result<(), Error> {
        if let Err(cause) = self.file.write_all(octets) {
            // Half a record would spoil every later one. A pipe cannot be cut back, but a pipe
            // that has failed has no reader left.
            let _ = self.file.set_len(self.length);
            let _ = self.file.seek(SeekFrom::Start(self.length));
            return Err(Error::Write {
                path: self.path.clone(),
                cause,
            });
        }
        self.length += octets.len() as u64;
        Ok(())
    }
}
