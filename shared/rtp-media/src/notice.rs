//! What RTCP says of the single sources of a session with many.

use rtcp_types::{Compound, Packet, RtcpPacketParserExt, SdesItem};

use crate::NotRtcp;
use crate::rtcp::{FIR, PLI};

/// The header and the two SSRCs before a feedback message's entries (RFC 4585 6.1).
const FEEDBACK_HEADER: usize = 12;

/// One statement about a source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notice<'a> {
    /// Its CNAME, which all streams of its party share.
    Name(&'a [u8]),
    /// It has left.
    Bye,
    /// Someone asks it for an intra picture, by PLI or FIR.
    IntraRequest,
}

impl Notice<'_> {
    /// Gives `each` the notices of a compound packet, with the SSRC that they concern.
    pub fn read(datagram: &[u8], mut each: impl FnMut(u32, Notice<'_>)) -> Result<(), NotRtcp> {
        let mut rest = datagram;
        for packet in Compound::parse(datagram)? {
            let packet = packet?;
            let octets = rest.split_off(..packet.length()).unwrap_or_default();
            match &packet {
                Packet::Sdes(descriptions) => {
                    for chunk in descriptions.chunks() {
                        let names = chunk.items().filter(|it| it.type_() == SdesItem::CNAME);
                        names.for_each(|name| each(chunk.ssrc(), Notice::Name(name.value())));
                    }
                }
                Packet::Bye(bye) => bye.ssrcs().for_each(|ssrc| each(ssrc, Notice::Bye)),
                Packet::PayloadFeedback(feedback) if feedback.count() == PLI => {
                    each(feedback.media_ssrc(), Notice::IntraRequest);
                }
                // A FIR names its sources in its entries (RFC 5104 4.3.1).
                Packet::PayloadFeedback(feedback) if feedback.count() == FIR => {
                    let entries = octets.get(FEEDBACK_HEADER..).unwrap_or_default();
                    for &[a, b, c, d, ..] in entries.as_chunks::<8>().0 {
                        each(u32::from_be_bytes([a, b, c, d]), Notice::IntraRequest);
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }
}
