//! Records out of a file, which may still be growing.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use pcap_file::pcap::PcapParser;
use pcap_file::{DataLink, PcapError, TsResolution};

use crate::writer::SNAP_LENGTH;
use crate::{Error, Record, exported_pdu};

const READ_OCTETS: u64 = 65_536;
const RECORD_HEADER_OCTETS: usize = 16;

/// Reads back what a [`Capture`](crate::Capture) or a [`Writer`](crate::Writer) wrote.
#[derive(Debug)]
pub struct Reader {
    path: PathBuf,
    file: File,
    /// Known once the file's header has arrived.
    parser: Option<PcapParser>,
    buffer: Vec<u8>,
    consumed: usize,
}

impl Reader {
    /// Opens a file, which may still be empty.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref().to_owned();
        let file = File::open(&path).map_err(|cause| Error::Read {
            path: path.clone(),
            cause,
        })?;
        Ok(Self {
            path,
            file,
            parser: None,
            buffer: Vec::new(),
            consumed: 0,
        })
    }

    /// The next record, or `None` if the file holds no further whole record yet.
    pub fn next_record(&mut self) -> Result<Option<Record>, Error> {
        loop {
            match self.parse() {
                Ok(record) => return Ok(Some(record)),
                Err(PcapError::IncompleteBuffer) if self.may_be_completed() => {
                    if self.refill()? == 0 {
                        return Ok(None);
                    }
                }
                Err(_) => {
                    return Err(Error::Foreign {
                        path: self.path.clone(),
                    });
                }
            }
        }
    }

    /// Every record that has arrived since the last call.
    pub fn read_available(&mut self) -> Result<Vec<Record>, Error> {
        std::iter::from_fn(|| self.next_record().transpose()).collect()
    }

    fn may_be_completed(&self) -> bool {
        self.buffer.len() - self.consumed < RECORD_HEADER_OCTETS + SNAP_LENGTH
    }

    fn refill(&mut self) -> Result<usize, Error> {
        self.buffer.drain(..std::mem::take(&mut self.consumed));
        (&self.file)
            .take(READ_OCTETS)
            .read_to_end(&mut self.buffer)
            .map_err(|cause| Error::Read {
                path: self.path.clone(),
                cause,
            })
    }

    fn parse(&mut self) -> Result<Record, PcapError> {
        let parser = match &self.parser {
            Some(parser) => parser,
            None => {
                let (rest, parser) = parse_header(&self.buffer)?;
                self.consumed = self.buffer.len() - rest.len();
                self.parser.insert(parser)
            }
        };
        let (rest, packet) = parser.next_raw_packet(&self.buffer[self.consumed..])?;
        let (route, payload) =
            exported_pdu::read(&packet.data).ok_or(PcapError::InvalidField("exported PDU"))?;
        let time = UNIX_EPOCH
            + Duration::from_secs(packet.ts_sec.into())
            + Duration::from_micros(packet.ts_frac.into());
        self.consumed = self.buffer.len() - rest.len();
        Ok(Record {
            time,
            route,
            payload: payload.to_vec(),
        })
    }
}

fn parse_header(octets: &[u8]) -> Result<(&[u8], PcapParser), PcapError> {
    let (rest, parser) = PcapParser::new(octets)?;
    match (parser.header().datalink, parser.header().ts_resolution) {
        (DataLink::WIRESHARK_UPPER_PDU, TsResolution::MicroSecond) => Ok((rest, parser)),
        _ => Err(PcapError::InvalidField("link type or time resolution")),
    }
}
