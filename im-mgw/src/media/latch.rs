//! NAT latching: a stream goes to where its first packet came from, not to where Remote says.

use std::net::SocketAddr;

use rtp_media::Packet;

use crate::orders::LegPlan;

/// For RTP and for RTCP: what was signalled, and what has taken its place.
#[derive(Default)]
pub(super) struct Latch([Option<(SocketAddr, SocketAddr)>; 2]);

impl Latch {
    /// Only RTP of a signalled format moves the stream, and only once.
    pub(super) fn handle_rtp(&mut self, from: SocketAddr, datagram: &[u8], plan: &mut LegPlan) {
        let is_signalled = |packet: Packet| {
            let mut numbers = plan.incoming.iter().map(sdp::Format::payload_type);
            numbers.any(|number| number == Some(packet.payload_type))
        };
        if self.0[0].is_none() && Packet::parse(datagram).is_ok_and(is_signalled) {
            self.0[0] = plan.remote.map(|signalled| (signalled, from));
            self.apply(plan);
        }
    }

    /// RTCP must come from the host that RTP came from.
    pub(super) fn handle_rtcp(&mut self, from: SocketAddr, plan: &mut LegPlan) {
        if let [Some((_, rtp)), None] = self.0
            && rtp.ip() == from.ip()
        {
            self.0[1] = plan.remote_rtcp.map(|signalled| (signalled, from));
            self.apply(plan);
        }
    }

    /// Another Remote opens the latch again.
    pub(super) fn handle_plan(&mut self, plan: &mut LegPlan) {
        for (latched, remote) in self.0.iter_mut().zip([plan.remote, plan.remote_rtcp]) {
            latched.take_if(|(signalled, _)| Some(*signalled) != remote);
        }
        self.apply(plan);
    }

    fn apply(&self, plan: &mut LegPlan) {
        for (latched, remote) in self.0.iter().zip([&mut plan.remote, &mut plan.remote_rtcp]) {
            *remote = latched.map(|(_, source)| source).or(*remote);
        }
    }
}
