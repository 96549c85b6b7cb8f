//! The sockets of one media thread's RTP streams, and of the groups that they have joined.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use capture::{Protocol, Transport};
use foldhash::HashMap;
use tracing::warn;

use super::media::Common;
use super::multicast;
use super::poller::{Datagrams, Poller, Token};
use super::sockets::Pair;
use crate::orders::GroupPlan;
use crate::{RtpPort, Worker};

/// Index a [`Pair`].
pub(super) const RTP: usize = 0;
pub(super) const RTCP: usize = 1;

pub(super) struct Streams {
    own: HashMap<RtpPort, Arc<Pair>>,
    /// For each stream that has joined a group, its address and the sockets that hear it.
    memberships: HashMap<RtpPort, (SocketAddr, Pair)>,
    datagrams: Datagrams,
    common: Common,
}

fn address(host: IpAddr, port: u16, which: usize) -> SocketAddr {
    SocketAddr::new(host, port.wrapping_add(which as u16))
}

fn watch(pair: &Pair, poller: &Poller, token: impl Fn(usize) -> Token) -> io::Result<()> {
    let watched = [RTP, RTCP].map(|which| poller.watch(&pair[which], token(which)));
    watched.into_iter().collect()
}

impl Streams {
    pub(super) fn new(common: Common) -> Self {
        Self {
            own: HashMap::default(),
            memberships: HashMap::default(),
            datagrams: Datagrams::new(),
            common,
        }
    }

    /// A stream that has its sockets keeps them.
    pub(super) fn open(&mut self, port: RtpPort, pair: Arc<Pair>, poller: &Poller) {
        self.own.entry(port).or_insert_with(|| {
            if let Err(error) = watch(&pair, poller, |which| Token::Stream(port, which)) {
                warn!(%port, %error, "cannot watch the RTP socket; its stream stays silent");
            }
            self.common.port_users[usize::from(port.0)].fetch_add(1, Relaxed);
            pair
        });
    }

    /// Also leaves the stream's group. Its next plan joins again, on whichever thread.
    pub(super) fn remove(&mut self, port: RtpPort, poller: &Poller) -> Option<Arc<Pair>> {
        self.follow_group(port, None, poller);
        let pair = self.own.remove(&port)?;
        pair.iter().for_each(|socket| poller.forget(socket));
        self.common.port_users[usize::from(port.0)].fetch_sub(1, Relaxed);
        Some(pair)
    }

    /// Joins and leaves as the plan says.
    pub(super) fn follow_group(
        &mut self,
        port: RtpPort,
        plan: Option<&GroupPlan>,
        poller: &Poller,
    ) {
        let Some(interface) = self.common.multicast_interface else {
            return;
        };
        let wanted = plan.filter(|it| it.is_joined).map(|it| it.address);
        if self.memberships.get(&port).map(|it| it.0) != wanted.map(SocketAddr::from) {
            if let Some((_, pair)) = self.memberships.remove(&port) {
                pair.iter().for_each(|socket| poller.forget(socket));
            }
            if let Some(group) = wanted {
                let joined = multicast::join(group, interface).and_then(|pair| {
                    watch(&pair, poller, |which| Token::Group(port, which)).map(|()| pair)
                });
                match joined {
                    Ok(pair) => drop(self.memberships.insert(port, (group.into(), pair))),
                    Err(error) => warn!(%group, %error, "cannot join; the stream hears nothing"),
                }
            }
        }
        if let Some((plan, pair)) = plan.zip(self.own.get(&port))
            && let Err(error) = multicast::aim(pair, interface, plan.ttl)
        {
            warn!(group = %plan.address, %error, "cannot set the interface and TTL");
        }
    }

    pub(super) fn send(
        &self,
        port: RtpPort,
        which: usize,
        to: SocketAddr,
        octets: &[u8],
    ) -> io::Result<()> {
        let Some(pair) = self.own.get(&port) else {
            return Ok(());
        };
        // Wireshark tells RTCP from RTP by itself.
        let from = address(self.common.rtp_address, port.0, which);
        (self.common.capture).record(Protocol::Rtp, Transport::Udp, from, to, octets);
        rustix::net::sendto(&pair[which], octets, rustix::net::SendFlags::empty(), &to)?;
        Ok(())
    }

    /// Hands the worker what waits in one of a stream's own sockets.
    pub(super) fn read_own(
        &mut self,
        port: RtpPort,
        which: usize,
        poller: &Poller,
        worker: &mut Worker,
        now: Instant,
    ) {
        let Some(pair) = self.own.get(&port) else {
            return;
        };
        if !self.datagrams.receive(&pair[which]) {
            poller.look_again(&pair[which], Token::Stream(port, which));
        }
        let to = address(self.common.rtp_address, port.0, which);
        for (from, octets) in self.datagrams.iter() {
            (self.common.capture).record(Protocol::Rtp, Transport::Udp, from, to, octets);
            match which {
                RTP => worker.handle_rtp(port, from, octets, now),
                _ => worker.handle_rtcp(port, from, octets, now),
            }
        }
    }

    /// The same for a socket that hears its group.
    pub(super) fn read_group(
        &mut self,
        port: RtpPort,
        which: usize,
        poller: &Poller,
        worker: &mut Worker,
        now: Instant,
    ) {
        let Some((group, pair)) = self.memberships.get(&port) else {
            return;
        };
        if !self.datagrams.receive(&pair[which]) {
            poller.look_again(&pair[which], Token::Group(port, which));
        }
        let (common, to) = (&self.common, address(group.ip(), group.port(), which));
        for (from, octets) in self.datagrams.iter() {
            // What a group brings back of the gateway's own was recorded when it left.
            let users = &common.port_users[usize::from(from.port().wrapping_sub(which as u16))];
            if from.ip() != common.rtp_address || users.load(Relaxed) == 0 {
                (common.capture).record(Protocol::Rtp, Transport::Udp, from, to, octets);
            }
            worker.handle_group(port, from, octets, now);
        }
    }
}
