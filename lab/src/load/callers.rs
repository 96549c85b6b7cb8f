//! The SIP callers, who share one SIP socket and a few for RTP.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use anyhow::Context;
use rtp_media::amr::Packing;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::net::sockopt::set_socket_recv_buffer_size;
use sip_agent::{Command, DialogId, EndReason, Endpoint, Event, Limits, Peer, Target, Transport};

use super::Arguments;
use super::report::{Outcome, Report};
use super::talk::Talk;
use crate::call::{Media, facing};
use crate::clip::{Clip, Player};

/// Even the smallest usual buffer holds 100 ms of their media.
const CALLS_PER_SOCKET: u32 = 24;
/// The system cuts it to its limit.
const SOCKET_BUFFER: usize = 4 << 20;
const ANSWER_TIME: Duration = Duration::from_secs(32);
/// So that a flood of SIP does not hold up the tick.
const MESSAGES_PER_TURN: usize = 64;

pub(super) struct Callers {
    pub report: Report,
    endpoint: Endpoint,
    sip: UdpSocket,
    target: Target,
    ip: IpAddr,
    /// RTP, its port, and RTCP, which is only held so that reports reach no stranger.
    sockets: Vec<(UdpSocket, u16, UdpSocket)>,
    calls: HashMap<DialogId, Call>,
    by_source: HashMap<SocketAddr, DialogId>,
    player: Player,
    hold: Duration,
    limits: (u32, usize),
    buffer: Vec<u8>,
}

struct Call {
    started: Instant,
    socket: usize,
    media: Media,
    talk: Option<Talk>,
    has_rung: bool,
}

fn bind(ip: IpAddr, port: u16) -> std::io::Result<UdpSocket> {
    let socket = UdpSocket::bind((ip, port))?;
    socket.set_nonblocking(true)?;
    Ok(socket)
}

fn bind_pair(ip: IpAddr) -> anyhow::Result<(UdpSocket, u16, UdpSocket)> {
    for _ in 0..100 {
        let rtp = bind(ip, 0).context("cannot open a socket for RTP")?;
        let port = rtp.local_addr()?.port();
        if let Some(rtcp) = (port % 2 == 0).then(|| bind(ip, port + 1).ok()).flatten() {
            set_socket_recv_buffer_size(&rtp, SOCKET_BUFFER)?;
            return Ok((rtp, port, rtcp));
        }
    }
    anyhow::bail!("no two UDP ports in a row are free on {ip}")
}

fn peer(address: SocketAddr) -> Peer {
    let transport = Transport::Udp;
    Peer { transport, address }
}

impl Callers {
    pub fn new(controller: SocketAddr, arguments: &Arguments) -> anyhow::Result<Self> {
        let ip = facing(controller)
            .with_context(|| format!("cannot reach {controller}"))?
            .ip();
        let sip = bind(ip, 0).context("cannot open a socket for SIP")?;
        set_socket_recv_buffer_size(&sip, SOCKET_BUFFER)?;
        let own = sip.local_addr()?;
        let sockets = (0..arguments.concurrency.div_ceil(CALLS_PER_SOCKET)).map(|_| bind_pair(ip));
        Ok(Self {
            report: Report::default(),
            endpoint: Endpoint::new(move |_| own, Limits::default(), fastrand::u64(..)),
            sip,
            target: Target::user_at(&arguments.number, peer(controller)),
            ip,
            sockets: sockets.collect::<Result<_, _>>()?,
            calls: HashMap::new(),
            by_source: HashMap::new(),
            player: Player::new(&Clip::sip(), true),
            hold: arguments.hold,
            limits: (arguments.calls, arguments.concurrency as usize),
            buffer: vec![0; 65_536],
        })
    }

    /// The calls that are under way.
    pub fn len(&self) -> usize {
        self.calls.len()
    }

    /// Whether the last BYE, too, has been answered or given up.
    pub fn is_idle(&self) -> bool {
        self.calls.is_empty() && self.endpoint.dialogs() == 0
    }

    /// Whether a call is still to be placed, and may be now.
    pub fn has_room(&self) -> bool {
        self.report.placed < self.limits.0 && self.calls.len() < self.limits.1
    }

    pub fn place(&mut self, now: Instant) {
        self.report.placed += 1;
        let dialog = DialogId::outgoing(self.report.placed.into());
        let socket = self.report.placed as usize % self.sockets.len();
        let (port, player) = (self.sockets[socket].1, self.player.clone());
        let media = Media::new(self.ip, port, Some(port), Packing::OctetAligned, player);
        let invite = Command::Invite {
            dialog,
            target: self.target.clone(),
            caller: Some("load".into()),
            offer: media.offer(),
            hops: None,
        };
        let call = Call {
            started: now,
            socket,
            media,
            talk: None,
            has_rung: false,
        };
        self.calls.insert(dialog, call);
        self.report.most_at_once = self.report.most_at_once.max(self.calls.len());
        self.endpoint.handle_command(invite, now);
    }

    /// Reads and sends RTP, and hangs up the calls that are over. `is_cut` ends them all soon.
    pub fn handle_tick(&mut self, is_cut: bool, now: Instant) {
        for (socket, ..) in &self.sockets {
            while let Ok((length, from)) = socket.recv_from(&mut self.buffer) {
                let call = (self.by_source.get(&from)).and_then(|it| self.calls.get_mut(it));
                if let Some(talk) = call.and_then(|call| call.talk.as_mut()) {
                    let was_silent = talk.returned.frames == 0;
                    talk.receive(&self.buffer[..length]);
                    if was_silent && talk.returned.frames > 0 {
                        self.report.echo.note(now - talk.began);
                    }
                }
            }
        }
        let mut over = Vec::new();
        for (&dialog, call) in &mut self.calls {
            let Some(talk) = &mut call.talk else {
                let is_late = now >= call.started + ANSWER_TIME;
                over.extend(is_late.then_some((dialog, Outcome::Unanswered)));
                continue;
            };
            let known = talk.sources.len();
            talk.send(&mut call.media, &self.sockets[call.socket].0, is_cut, now);
            (self.by_source).extend(talk.sources[known..].iter().map(|it| (*it, dialog)));
            over.extend(talk.is_over(now).then(|| match talk.is_whole() {
                true => (dialog, Outcome::Whole),
                false => (dialog, Outcome::MediaLost),
            }));
        }
        (over.into_iter()).for_each(|(dialog, outcome)| self.end(dialog, outcome, now));
    }

    fn end(&mut self, dialog: DialogId, outcome: Outcome, now: Instant) {
        let Some(call) = self.calls.remove(&dialog) else {
            return;
        };
        for source in call.talk.iter().flat_map(|talk| &talk.sources) {
            self.by_source.remove(source);
        }
        self.report.count(outcome, call.talk.as_ref());
        (self.endpoint).handle_command(Command::HangUp { dialog }, now);
    }

    /// Sends what is waiting, and takes what comes, waiting for it until `deadline` at most.
    pub fn serve_sip(&mut self, deadline: Instant) -> anyhow::Result<()> {
        while let Some(transmit) = self.endpoint.poll_transmit() {
            // One that is not taken is repeated by its transaction.
            let _ = self.sip.send_to(&transmit.octets, transmit.peer.address);
        }
        let wait = Timespec::try_from(deadline.saturating_duration_since(Instant::now()))?;
        // After an interruption, as after a timeout, the read finds nothing.
        let _ = poll(&mut [PollFd::new(&self.sip, PollFlags::IN)], Some(&wait));
        let now = Instant::now();
        for _ in 0..MESSAGES_PER_TURN {
            let Ok((length, from)) = self.sip.recv_from(&mut self.buffer) else {
                break;
            };
            (self.endpoint).handle_message(&self.buffer[..length], peer(from), now);
        }
        self.endpoint.handle_timeout(now);
        while let Some(event) = self.endpoint.poll_event() {
            self.handle_event(event, now);
        }
        Ok(())
    }

    fn handle_event(&mut self, event: Event, now: Instant) -> Option<()> {
        match event {
            Event::Progress { dialog, status, .. } if status.0 > 100 => {
                let call = self.calls.get_mut(&dialog)?;
                if !std::mem::replace(&mut call.has_rung, true) {
                    self.report.ringing.note(now - call.started);
                }
            }
            Event::Answered { dialog, answer } => {
                let call = self.calls.get_mut(&dialog).filter(|it| it.talk.is_none())?;
                self.report.set_up.note(now - call.started);
                let agreed = call.media.agree(&answer.unwrap_or_default());
                call.media.start(now);
                call.talk = Some(Talk::new(self.hold, now));
                // Media answers a section that it could not agree to with port 0.
                if agreed.is_err() || agreed.is_ok_and(|sdp| sdp.contains(" 0 RTP/")) {
                    self.end(dialog, Outcome::MediumRefused, now);
                }
            }
            Event::Ended { dialog, reason } => {
                let outcome = match reason {
                    EndReason::Refused(status) => Outcome::Refused(status.0),
                    _ => Outcome::Dropped,
                };
                self.end(dialog, outcome, now);
            }
            _ => {}
        }
        Some(())
    }
}
