//! An RTP stream's two sockets: who may send to them, what is counted, and RTCP.

use std::fmt::Arguments;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use rtp_media::{Packet, PacketError, Reception, Reporter};
use sdp::Format;

use super::numbering::{Numbered, Numbering};
use super::transcoder::VIDEO_RATE_TO_CIRCUIT;
use super::{Effects, Fault, Output};
use crate::orders::{LegPlan, RtpPort};
use crate::scratch;

/// For a format whose `a=rtpmap` is missing. Every static audio format but two has it.
pub(super) const USUAL_CLOCK_RATE: u32 = 8_000;
/// At most, before the first reports. The round trip takes two, and a short call should have it too.
const FIRST_INTERVALS: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(1)];
/// After that, on average (RFC 3550 6.2).
const INTERVAL: Duration = Duration::from_secs(5);
/// Between our requests for an intra picture.
const INTRA_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Wire {
    port: RtpPort,
    pub(super) incoming: Numbering,
    pub(super) outgoing: Numbering,
    /// From the first packet, with the clock rate of its format.
    reception: Option<Reception>,
    reporter: Reporter,
    /// Of the last packet either way.
    clock_rate: u32,
    reports_sent: usize,
    /// Reports are sent only while media flows, so a silent stream needs no timer.
    is_report_due: bool,
    last_intra_request: Option<Instant>,
}

/// Not `==`: the address of an IPv6 sender also holds a scope and a flow label.
fn is_from(signalled: Option<SocketAddr>, from: SocketAddr) -> bool {
    signalled.is_some_and(|it| (it.ip(), it.port()) == (from.ip(), from.port()))
}

pub(super) fn numbered(formats: &[Format], payload_type: u8) -> Option<&Format> {
    formats
        .iter()
        .find(|format| format.payload_type() == Some(payload_type))
}

impl Wire {
    pub(super) fn new(port: RtpPort, plan: &LegPlan, now: Instant, effects: &mut Effects) -> Self {
        Self {
            port,
            incoming: Numbering::of(&plan.incoming),
            outgoing: Numbering::of(&plan.outgoing),
            reception: None,
            reporter: Reporter::new(effects.random.u32(..), *effects.epoch.get_or_insert(now)),
            clock_rate: USUAL_CLOCK_RATE,
            reports_sent: 0,
            is_report_due: false,
            last_intra_request: None,
        }
    }

    pub(super) fn replan(&mut self, plan: &LegPlan) {
        self.incoming = Numbering::of(&plan.incoming);
        self.outgoing = Numbering::of(&plan.outgoing);
    }

    /// The packet, counted, if it is RTP of a signalled format from the signalled source.
    pub(super) fn admit<'a>(
        &mut self,
        from: SocketAddr,
        datagram: &'a [u8],
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) -> Option<(Packet<'a>, Numbered)> {
        let parsed = Packet::parse(datagram);
        if is_from(plan.remote, from) && parsed == Err(PacketError::Rtcp) {
            self.read_report(datagram, plan, now, effects);
            return None;
        }
        let mut refuse = |fault, what: Arguments| {
            effects.faults.count(fault, 1, &plan.owner, now, what);
            None
        };
        let packet = match parsed {
            _ if plan.remote.is_none() => {
                return refuse(
                    Fault::NoRoute,
                    format_args!("RTP from {from} before there is a Remote"),
                );
            }
            _ if plan.group.is_some() || !is_from(plan.remote, from) => {
                return refuse(
                    Fault::Stranger,
                    format_args!("RTP from {from}, which is not Remote"),
                );
            }
            Ok(packet) => packet,
            Err(error) => return refuse(Fault::NotRtp, format_args!("{error}")),
        };
        let number = packet.payload_type;
        let Some(format) = self.incoming.get(number) else {
            return refuse(
                Fault::UnknownPayloadType,
                format_args!("payload type {number} is in neither Local nor Remote"),
            );
        };
        self.count_received(&packet, format, plan, now, effects);
        let reception = self
            .reception
            .get_or_insert_with(|| Reception::new(self.clock_rate));
        reception.record(&packet, now);
        plan.usage.jitter.set(reception.jitter_in_ticks().into());
        plan.usage.packets_lost.set(reception.lost());
        Some((packet, format))
    }

    pub(super) fn count_received(
        &mut self,
        packet: &Packet,
        format: Numbered,
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) {
        self.note_traffic(format, now, effects);
        plan.usage.count_received(1, packet.payload.len());
        effects.rtp_received.inc();
    }

    /// Has the next reports come as soon as the first did.
    pub(super) fn hasten_report(&mut self, now: Instant, effects: &mut Effects) {
        if self.is_report_due && self.reports_sent >= FIRST_INTERVALS.len() {
            self.reports_sent = 0;
            effects.rtcp_timers.set(self.port, now + FIRST_INTERVALS[0]);
        }
    }

    /// Sends `datagram`, which holds `packet`, with the payload type of `packet`.
    pub(super) fn send(
        &mut self,
        packet: &Packet,
        datagram: &[u8],
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) {
        let Some((to, format)) = plan.remote.zip(self.outgoing.get(packet.payload_type)) else {
            return;
        };
        if let [_, marker_and_type, ..] = effects.outbox.push(
            Output::Rtp {
                port: self.port,
                to,
            },
            datagram,
        ) {
            *marker_and_type = u8::from(packet.marker) << 7 | packet.payload_type;
        }
        self.note_traffic(format, now, effects);
        self.reporter.record_sent(packet, self.clock_rate, now);
        plan.usage.count_sent(1, packet.payload.len());
        effects.rtp_sent.inc();
    }

    /// The packet just sent was captured so many ticks ago.
    pub(super) fn backdate(&mut self, ticks: i32) {
        self.reporter.backdate(ticks);
    }

    pub(super) fn is_report_due(&self) -> bool {
        self.is_report_due
    }

    pub(super) fn reporter(&self) -> &Reporter {
        &self.reporter
    }

    fn note_traffic(&mut self, format: Numbered, now: Instant, effects: &mut Effects) {
        self.clock_rate = format.clock_rate.unwrap_or(USUAL_CLOCK_RATE);
        if !std::mem::replace(&mut self.is_report_due, true) {
            // Streams that begin together must not report together (RFC 3550 6.3.1).
            let chance = effects.random.f32();
            let interval = match FIRST_INTERVALS.get(self.reports_sent) {
                Some(longest) => longest.mul_f32(1.0 - chance / 2.0),
                None => INTERVAL.mul_f32(0.5 + chance),
            };
            effects.rtcp_timers.set(self.port, now + interval);
        }
    }

    pub(super) fn handle_rtcp(
        &mut self,
        from: SocketAddr,
        datagram: &[u8],
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) {
        if is_from(plan.remote_rtcp, from) {
            return self.read_report(datagram, plan, now, effects);
        }
        let what = format_args!("RTCP from {from}, which is not Remote");
        effects
            .faults
            .count(Fault::Stranger, 1, &plan.owner, now, what);
    }

    fn read_report(
        &mut self,
        datagram: &[u8],
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) {
        if let Err(error) = self.reporter.handle(datagram, now) {
            effects
                .faults
                .count(Fault::NotRtp, 1, &plan.owner, now, error);
        }
        if let Some(round_trip) = self.reporter.round_trip() {
            plan.usage
                .delay
                .set((round_trip.as_secs_f64() * f64::from(self.clock_rate) / 2.0).round() as u64);
        }
    }

    pub(super) fn send_report(&mut self, plan: &LegPlan, now: Instant, effects: &mut Effects) {
        (self.is_report_due, self.reports_sent) = (false, self.reports_sent + 1);
        self.write_report(plan, now, effects);
    }

    /// Whether the remote side has asked for an intra picture. Asking resets it.
    pub(super) fn take_intra_request(&mut self) -> bool {
        self.reporter.take_intra_request()
    }

    pub(super) fn note_intra_request(&mut self) {
        self.reporter.note_intra_request();
    }

    /// Tells the remote side, with the next report, how much video the circuit carries.
    pub(super) fn note_excess(&mut self) {
        self.reporter.note_rate_limit(VIDEO_RATE_TO_CIRCUIT);
    }

    /// Sends a picture loss indication, on a group for `source`. `false` if it is too soon after the last.
    pub(super) fn request_intra(
        &mut self,
        source: Option<u32>,
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) -> bool {
        let may_ask = self
            .last_intra_request
            .is_none_or(|last| now - last >= INTRA_INTERVAL);
        if may_ask {
            self.last_intra_request = Some(now);
            match source {
                Some(ssrc) => self.reporter.note_picture_loss_of(ssrc),
                None => self.reporter.note_picture_loss(),
            }
            self.write_report(plan, now, effects);
        }
        may_ask
    }

    fn write_report(&mut self, plan: &LegPlan, now: Instant, effects: &mut Effects) {
        if let Some(to) = plan.remote_rtcp {
            // Streams of one context share their CNAME, so that a receiver keeps them in sync.
            let cname = format!("{:08x}-{}", effects.instance, plan.owner.context);
            let port = self.port;
            scratch::lend(|report| {
                (self.reporter).write(&cname, self.reception.as_ref(), now, report);
                effects.outbox.push(Output::Rtcp { port, to }, report);
            });
        }
    }
}
