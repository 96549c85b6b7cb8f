//! Captures that Wireshark reads without hints.
//!
//! The file is a pcap of exported PDUs (link type 252): each record names its own dissector, so
//! SIP, MEGACO, RTP and H.245 show on any port with no "Decode As". H.245 has no addresses: its
//! line and direction are in the fields `exported_pdu.col_proto_str` and `exported_pdu.p2p_dir`.
//!
//! Two types matter. A [`Capture`] is the handle through which a daemon records without ever
//! waiting for the disk. A [`Record`] is one message, as a [`Reader`] gives it back and a
//! [`Writer`] takes it.
//!
//! The module [`packets`] reads anyone's captures, these included.

mod error;
mod exported_pdu;
pub mod packets;
mod reader;
mod record;
mod recorder;
mod writer;

pub use error::Error;
pub use reader::Reader;
pub use record::{Protocol, Record, Route, Transport};
pub use recorder::Capture;
pub use writer::Writer;
