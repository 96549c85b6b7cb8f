//! A multiplex whose bearer is an RTP stream of the format CLEARMODE (RFC 4040).

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use rtp_media::{Arrival, JitterBuffer, Packet, Sender};

use super::multiplex::Multiplex;
use super::{Effects, Fault, Legs, OCTETS_PER_TICK};
use crate::orders::{Bearer, MultiplexPlan, RtpPort};
use crate::scratch;

/// How long a packet waits for a missing one before it. Packets in order do not wait.
const GAP_HOLD: Duration = Duration::from_millis(60);
/// Sent at once when the bearer is taken away: room for the MUX-PDU in progress and the goodbye.
const LAST_PACKETS: usize = 3;

pub(super) struct Clearmode {
    port: RtpPort,
    pub(super) multiplex: Multiplex,
    /// Joins by sequence number alone: real senders' timestamps do not match their lengths.
    buffer: JitterBuffer,
    sender: Sender,
    /// Of the next packet: one for each octet's time, whether it was sent or not.
    timestamp: u32,
}

impl Clearmode {
    pub(super) fn new(port: RtpPort, plan: Box<MultiplexPlan>, effects: &mut Effects) -> Self {
        let random = &mut effects.random;
        Self {
            port,
            multiplex: Multiplex::new(Bearer::Rtp(port), plan),
            buffer: JitterBuffer::new(Duration::ZERO).with_gap_hold(GAP_HOLD),
            sender: Sender::new(random.u32(..), random.u16(..), random.u32(..)),
            timestamp: 0,
        }
    }

    /// Takes a datagram from the bearer's socket.
    pub(super) fn handle_rtp(
        &mut self,
        from: SocketAddr,
        datagram: &[u8],
        legs: &mut Legs,
        now: Instant,
        effects: &mut Effects,
    ) {
        let leg = legs.get_mut(&self.port);
        let Some(packet) = leg.and_then(|leg| leg.take_bearer(from, datagram, now, effects)) else {
            return;
        };
        let arrival = self.buffer.push(&packet, now);
        let (amount, what) = (
            (arrival != Arrival::Held).into(),
            format_args!("a packet of the bearer is dropped: {arrival:?}"),
        );
        let owner = &self.multiplex.plan.owner;
        (effects.faults).count(Fault::Unplayable, amount, owner, now, what);
        self.release(legs, now, effects);
    }

    /// Nothing stands in for a lost packet (RFC 4040 3): the demultiplexer finds its step again.
    fn release(&mut self, legs: &mut Legs, now: Instant, effects: &mut Effects) {
        while let Some(released) = self.buffer.pop(now) {
            (self.multiplex).handle_bearer(released.packet.payload, legs, now, effects);
        }
    }

    /// Returns whether the bearer needs the next tick too.
    pub(super) fn handle_tick(
        &mut self,
        skipped: u32,
        legs: &mut Legs,
        now: Instant,
        effects: &mut Effects,
    ) -> bool {
        if (legs.get(&self.port)).is_some_and(|leg| leg.bearer_payload_type().is_some()) {
            self.multiplex.begin(now, effects);
        }
        self.release(legs, now, effects);
        if self.multiplex.has_session() {
            let mut octets = [0; OCTETS_PER_TICK];
            self.multiplex.handle_tick(&mut octets, legs, now, effects);
            self.multiplex.count_overrun(skipped, now, effects);
            self.advance(skipped);
            self.send(&octets, legs, now, effects);
        }
        self.multiplex.has_session()
    }

    /// The socket closes next, so the goodbye is sent once and no answer is awaited.
    pub(super) fn close(mut self, legs: &mut Legs, now: Instant, effects: &mut Effects) {
        let mut octets = [0; LAST_PACKETS * OCTETS_PER_TICK];
        if self.multiplex.last_words(&mut octets, now) {
            for packet in octets.chunks(OCTETS_PER_TICK) {
                self.send(packet, legs, now, effects);
            }
        }
        self.multiplex.handle_bearer_down(legs, now, effects);
    }

    fn advance(&mut self, ticks: u32) {
        let octets = ticks.wrapping_mul(OCTETS_PER_TICK as u32);
        self.timestamp = self.timestamp.wrapping_add(octets);
    }

    fn send(&mut self, octets: &[u8], legs: &mut Legs, now: Instant, effects: &mut Effects) {
        if self.multiplex.plan.sending
            && let Some(leg) = legs.get_mut(&self.port)
            && let Some(payload_type) = leg.bearer_payload_type()
        {
            scratch::lend(|datagram| {
                (self.sender).write(payload_type, false, self.timestamp, octets, datagram);
                if let Ok(packet) = Packet::parse(datagram) {
                    leg.send_bearer(&packet, datagram, now, effects);
                }
            });
        }
        self.advance(1);
    }
}
