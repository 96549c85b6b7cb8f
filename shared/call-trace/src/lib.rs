//! Finds the calls in a capture, across H.248, SIP, ISUP, BICC, BSSAP, RANAP, RTP and H.245.
//!
//! Two types matter. A [`Tracer`] takes frames and gives each [`Call`] once it is over, with no
//! I/O. A [`Job`] does the same over files, on two threads, and writes the reports.
//!
//! Each protocol follows its own *legs*: a SIP Call-ID, an H.248 context, a call on a circuit, an
//! SCCP connection. A leg *claims* the circuits, binding ids and RTP addresses that it names, for
//! as long as it holds them. Claims that meet join their legs into one call.

mod batch;
mod call;
mod clip;
mod correlator;
mod dissector;
mod framing;
mod h248;
mod job;
mod join;
mod leg;
mod log;
mod marks;
mod media;
mod parties;
mod pipeline;
mod provisioning;
mod radio;
mod record;
mod report;
mod rtp;
mod selection;
mod sip;
mod spelling;
mod summary;
mod termination;
mod time;
mod tracer;
mod trunk;

pub use call::{Call, Context, Evidence, Identities, Message, Party, Protocol, Stream, Unjoined};
pub use job::{Error, Job};
pub use provisioning::{Provisioning, TrunkCircuit};
pub use report::Format;
pub use selection::Selection;
pub use summary::Summary;
pub use termination::binary_id;
pub use time::Time;
pub use tracer::{Finding, Tracer};
