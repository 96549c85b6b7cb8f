//! RTCP sender and receiver reports between two parties (RFC 3550 clause 6), and their requests for
//! an intra picture or a lower rate (RFC 4585, RFC 5104).

use std::time::{Duration, Instant};

use rtcp_types::{
    Compound, ReceiverReport, ReportBlock, ReportBlockBuilder, RtcpPacketParserExt,
    RtcpPacketWriterExt, Sdes, SdesChunk, SdesItem, SenderReport,
};

use crate::timestamp::ticks_between;
use crate::{Packet, Reception};

/// A report with one block and a short CNAME needs under 100 octets.
const MAX_REPORT: usize = 256;
/// LSR and DLSR count in these parts of a second.
const FRACTIONS: u32 = 65_536;
/// A longer round trip is an answer to something else.
const MAX_ROUND_TRIP: Duration = Duration::from_secs(30);
const MAX_CUMULATIVE_LOSS: u64 = (1 << 23) - 1;

/// The kinds of payload-specific feedback that ask for an intra picture.
pub(crate) const PLI: u8 = 1;
pub(crate) const FIR: u8 = 4;
const PAYLOAD_FEEDBACK: u8 = 206;
const TRANSPORT_FEEDBACK: u8 = 205;
const TMMBR: u8 = 3;

/// A datagram that is no compound RTCP packet.
#[derive(Debug, thiserror::Error)]
#[error("not RTCP: {0}")]
pub struct NotRtcp(#[from] rtcp_types::RtcpParseError);

/// The reports of one RTP session: it writes ours, and learns the round trip from the peer's.
#[derive(Clone, Debug)]
pub struct Reporter {
    /// Time zero of the NTP timestamps. Streams that are to be lip-synced share it (6.4.1).
    epoch: Instant,
    /// That of the packets last sent, or a random one until there are any.
    ssrc: u32,
    packets: u32,
    octets: u32,
    /// The timestamp, its clock rate and the time of the last packet since the last report.
    last_sent: Option<(u32, u32, Instant)>,
    /// The middle of the NTP timestamp in the peer's last sender report, and when that came.
    last_report: Option<(u32, Instant)>,
    /// The source, NTP timestamp and RTP timestamp in that report.
    peer_clock: Option<(u32, u64, u32)>,
    /// Packets received and lost, as of our last report.
    reported: (u64, u64),
    round_trip: Option<Duration>,
    is_intra_requested: bool,
    has_lost_picture: bool,
    /// Whose picture, in a session with many sources.
    lost_source: Option<u32>,
    rate_limit: Option<u32>,
}

impl Reporter {
    /// A session in which nothing has happened yet.
    pub fn new(ssrc: u32, epoch: Instant) -> Self {
        Self {
            epoch,
            ssrc,
            packets: 0,
            octets: 0,
            last_sent: None,
            last_report: None,
            peer_clock: None,
            reported: (0, 0),
            round_trip: None,
            is_intra_requested: false,
            has_lost_picture: false,
            lost_source: None,
            rate_limit: None,
        }
    }

    /// Counts a packet that leaves at `now`.
    pub fn record_sent(&mut self, packet: &Packet<'_>, clock_rate: u32, now: Instant) {
        if std::mem::replace(&mut self.ssrc, packet.ssrc) != packet.ssrc {
            (self.packets, self.octets) = (0, 0);
        }
        self.packets = self.packets.wrapping_add(1);
        self.octets = self.octets.wrapping_add(packet.payload.len() as u32);
        self.last_sent = Some((packet.timestamp, clock_rate, now));
    }

    /// The packet just counted was captured so many ticks before it left. Sender reports then date
    /// its timestamp by that, which is what lets a receiver play two streams in step.
    pub fn backdate(&mut self, ticks: i32) {
        if let Some((timestamp, ..)) = &mut self.last_sent {
            *timestamp = timestamp.wrapping_add_signed(ticks);
        }
    }

    /// When the peer captured a timestamp, in seconds on its own clock, if its last sender report
    /// was of this source.
    pub fn capture_time(&self, ssrc: u32, timestamp: u32, clock_rate: u32) -> Option<f64> {
        let (_, ntp, reported) = self.peer_clock.filter(|(source, ..)| *source == ssrc)?;
        let ticks = timestamp.wrapping_sub(reported).cast_signed();
        Some(ntp as f64 / (1_u64 << 32) as f64 + f64::from(ticks) / f64::from(clock_rate.max(1)))
    }

    /// The time to the peer and back, once it has answered a sender report.
    pub fn round_trip(&self) -> Option<Duration> {
        self.round_trip
    }

    /// Whether the peer has sent a PLI or FIR. Asking resets it.
    pub fn take_intra_request(&mut self) -> bool {
        std::mem::take(&mut self.is_intra_requested)
    }

    /// Adds a PLI to the next report.
    pub fn note_picture_loss(&mut self) {
        self.has_lost_picture = true;
    }

    /// Adds a PLI for one of many sources to the next report.
    pub fn note_picture_loss_of(&mut self, ssrc: u32) {
        (self.has_lost_picture, self.lost_source) = (true, Some(ssrc));
    }

    /// Takes a request for an intra picture that was read elsewhere.
    pub fn note_intra_request(&mut self) {
        self.is_intra_requested = true;
    }

    /// The source that the reports are of.
    pub fn ssrc(&self) -> u32 {
        self.ssrc
    }

    /// Adds a TMMBR for so many bit/s of payload to the next report.
    pub fn note_rate_limit(&mut self, bit_rate: u32) {
        self.rate_limit = Some(bit_rate);
    }

    /// Takes a compound packet from the peer.
    pub fn handle(&mut self, datagram: &[u8], now: Instant) -> Result<(), NotRtcp> {
        for packet in Compound::parse(datagram)? {
            match packet? {
                rtcp_types::Packet::Sr(report) => {
                    let ntp = report.ntp_timestamp();
                    self.last_report = Some((middle(ntp), now));
                    self.peer_clock = Some((report.ssrc(), ntp, report.rtp_timestamp()));
                    report
                        .report_blocks()
                        .for_each(|block| self.measure(&block, now));
                }
                rtcp_types::Packet::Rr(report) => {
                    report
                        .report_blocks()
                        .for_each(|block| self.measure(&block, now));
                }
                rtcp_types::Packet::PayloadFeedback(feedback) => {
                    self.is_intra_requested |= matches!(feedback.count(), PLI | FIR);
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn measure(&mut self, block: &ReportBlock<'_>, now: Instant) {
        let sent = block.last_sender_report_timestamp();
        let fractions = (middle(self.ntp(now)).wrapping_sub(sent))
            .wrapping_sub(block.delay_since_last_sender_report_timestamp());
        // Rounding can make a very short round trip come out below zero.
        let round_trip = Duration::from_secs(fractions.cast_signed().max(0) as u64) / FRACTIONS;
        if block.ssrc() == self.ssrc && sent != 0 && round_trip <= MAX_ROUND_TRIP {
            self.round_trip = Some(round_trip);
        }
    }

    fn ntp(&self, now: Instant) -> u64 {
        ((now.saturating_duration_since(self.epoch).as_nanos() << 32) / 1_000_000_000) as u64
    }

    /// Replaces the contents of `datagram` with a report: a sender's if we have sent since the last.
    pub fn write(
        &mut self,
        cname: &str,
        reception: Option<&Reception>,
        now: Instant,
        datagram: &mut Vec<u8>,
    ) {
        let block = reception.and_then(|reception| self.block(reception, now));
        let compound = match self.last_sent.take() {
            Some((timestamp, clock_rate, at)) => {
                let report = SenderReport::builder(self.ssrc)
                    .ntp_timestamp(self.ntp(now))
                    .rtp_timestamp(
                        timestamp.wrapping_add(ticks_between(at, now, clock_rate) as u32),
                    )
                    .packet_count(self.packets)
                    .octet_count(self.octets);
                Compound::builder()
                    .add_packet(block.into_iter().fold(report, |r, b| r.add_report_block(b)))
            }
            None => {
                let report = ReceiverReport::builder(self.ssrc);
                Compound::builder()
                    .add_packet(block.into_iter().fold(report, |r, b| r.add_report_block(b)))
            }
        };
        let name =
            SdesChunk::builder(self.ssrc).add_item(SdesItem::builder(SdesItem::CNAME, cname));
        datagram.resize(MAX_REPORT + cname.len(), 0);
        let written = compound
            .add_packet(Sdes::builder().add_chunk(name))
            .write_into(datagram);
        datagram.truncate(written.unwrap_or(0));
        let source = reception.and_then(Reception::source);
        if let Some((bit_rate, (source, _))) = self.rate_limit.take().zip(source) {
            // Six bits of exponent, 17 of mantissa, and nine of overhead, which is not counted.
            let exponent = 15_u32.saturating_sub(bit_rate.leading_zeros());
            let limit = exponent << 26 | (bit_rate >> exponent) << 9;
            datagram.extend([0x80 | TMMBR, TRANSPORT_FEEDBACK, 0, 4]);
            datagram.extend(
                [self.ssrc, 0, source, limit]
                    .map(u32::to_be_bytes)
                    .as_flattened(),
            );
        }
        let source = self.lost_source.take().or(source.map(|(ssrc, _)| ssrc));
        if let (true, Some(source)) = (std::mem::take(&mut self.has_lost_picture), source) {
            datagram.extend([0x80 | PLI, PAYLOAD_FEEDBACK, 0, 2]);
            datagram.extend([self.ssrc, source].map(u32::to_be_bytes).as_flattened());
        }
    }

    fn block(&mut self, reception: &Reception, now: Instant) -> Option<ReportBlockBuilder> {
        let (ssrc, highest) = reception.source()?;
        let (received, lost) =
            std::mem::replace(&mut self.reported, (reception.received(), reception.lost()));
        let (received, lost) = (
            reception.received() - received,
            reception.lost().saturating_sub(lost),
        );
        let (last_report, at) = self.last_report.unwrap_or((0, now));
        let block = ReportBlock::builder(ssrc)
            .fraction_lost((256 * lost).checked_div(received + lost)?.min(255) as u8)
            .cumulative_lost(reception.lost().min(MAX_CUMULATIVE_LOSS) as u32)
            .extended_sequence_number(highest)
            .interarrival_jitter(reception.jitter_in_ticks())
            .last_sender_report_timestamp(last_report)
            .delay_since_last_sender_report_timestamp(ticks_between(at, now, FRACTIONS) as u32);
        Some(block)
    }
}

fn middle(ntp: u64) -> u32 {
    (ntp >> 16) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_round_trip_leaves_out_the_time_that_the_peer_waited() {
        let start = Instant::now();
        let at = |milliseconds| start + Duration::from_millis(milliseconds);
        let (mut ours, mut theirs) = (Reporter::new(1, start), Reporter::new(2, start));
        let packet = Packet {
            payload_type: 0,
            marker: false,
            sequence: 7,
            timestamp: 0,
            ssrc: 9,
            payload: &[0; 160],
        };
        let (mut reception, mut datagram) = (Reception::new(8_000), Vec::new());
        ours.record_sent(&packet, 8_000, at(0));
        reception.record(&packet, at(30));
        reception.record(
            &Packet {
                sequence: 10,
                ..packet
            },
            at(90),
        );

        ours.write("a", None, at(500), &mut datagram);
        assert_eq!(datagram[..8], [0x80, 200, 0, 6, 0, 0, 0, 9]);
        assert_eq!(datagram[16..20], 4_000_u32.to_be_bytes());
        theirs.handle(&datagram, at(530)).unwrap();
        theirs.write("b", Some(&reception), at(1_500), &mut datagram);
        // A receiver report: half of source 9 is lost, two packets, and the highest is 10.
        assert_eq!(
            datagram[..20],
            [
                0x81, 201, 0, 7, 0, 0, 0, 2, 0, 0, 0, 9, 128, 0, 0, 2, 0, 0, 0, 10
            ]
        );
        ours.handle(&datagram, at(1_530)).unwrap();
        assert!(
            ours.round_trip()
                .unwrap()
                .abs_diff(Duration::from_millis(60))
                < Duration::from_millis(1)
        );
    }

    #[test]
    fn damaged_reports_never_panic() {
        let (now, mut random, mut datagram) =
            (Instant::now(), fastrand::Rng::with_seed(1), Vec::new());
        let mut reporter = Reporter::new(1, now);
        let mut refused = 0;
        for _ in 0..50_000 {
            reporter.write("some name", None, now, &mut datagram);
            datagram[random.usize(..2) * 8 + 1] = random.u8(198..210);
            for _ in 0..2 {
                let at = random.usize(..datagram.len());
                datagram[at] = random.u8(..) & [0xFF, 0xA7, 0x07][random.usize(..3)];
            }
            let _ = crate::Notice::read(&datagram, |_, _| {});
            refused += usize::from(reporter.handle(&datagram, now).is_err());
        }
        assert!((1..50_000).contains(&refused));
    }
}
