//! A SIP phone that places or takes one call, plays a clip and records another.

mod command;
mod media;

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use capture::Capture;
use rtp_media::amr::Packing;
use sip_agent::{Agent, Command, DialogId, EndReason, Event, Limits, Peer, Status, Target};
use tokio::net::UdpSocket;

use crate::clip::{Clip, Player};
pub use command::{Arguments, run};
pub use media::{Datagram, Media};

const TICK: Duration = Duration::from_millis(20);
/// After its own clip the phone stays this long, for the end of both clips to arrive.
const LINGER: Duration = Duration::from_millis(1500);
const REGISTRATION_TIME: Duration = Duration::from_secs(3600);
/// The callee's 200 OK makes the gateway answer the modem, and H.245 has yet to open the channels.
const CALLEE_DELAY: Duration = Duration::from_secs(2);

/// One call to make or take.
#[derive(Clone, Debug)]
pub struct Call {
    /// The controller.
    pub server: Peer,
    /// Our user name.
    pub user: String,
    /// The answer to challenges.
    pub password: Option<String>,
    /// The number to call. With `None` the phone registers and waits for a call.
    pub number: Option<String>,
    /// What to play.
    pub player: Player,
    /// Whether to have video.
    pub video: bool,
    /// The AMR packing to offer.
    pub packing: Packing,
    /// When to hang up, from the start of playing. With `None`, soon after the clip's end.
    pub duration: Option<Duration>,
}

/// A step of the call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Progress {
    /// Nothing new. It is a chance to hang up.
    Tick,
    /// The phone is registered and waits for a call.
    Registered,
    /// A provisional response arrived.
    Provisional(Status),
    /// A call arrives from this user or number.
    CalledBy(String),
    /// The call is up.
    Established,
}

/// How a call went.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// Why it ended.
    pub reason: EndReason,
    /// From INVITE until the call was up, if it ever was.
    pub set_up_time: Option<Duration>,
    /// What the phone received.
    pub received: Clip,
}

impl Call {
    /// A video call that plays the built-in clip once.
    pub fn new(server: Peer, user: &str, number: Option<&str>) -> Self {
        Self {
            server,
            user: user.to_owned(),
            password: None,
            number: number.map(str::to_owned),
            player: Player::new(&Clip::sip(), false),
            video: true,
            packing: Packing::OctetAligned,
            duration: None,
        }
    }

    /// Holds the call. `watch` hears of each step, and returns true to hang up.
    pub fn hold(&self, watch: impl FnMut(Progress) -> bool) -> anyhow::Result<Outcome> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        runtime.block_on(async { Phone::new(self).await?.run(watch).await })
    }
}

struct Phone<'a> {
    call: &'a Call,
    agent: Agent,
    /// Audio and video, each with its port.
    sockets: [(u16, UdpSocket); 2],
    media: Media,
    dialog: Option<DialogId>,
    invited_at: Instant,
    set_up_time: Option<Duration>,
    hang_up_at: Option<Instant>,
}

impl<'a> Phone<'a> {
    async fn new(call: &'a Call) -> anyhow::Result<Self> {
        let local = facing(call.server.address)
            .with_context(|| format!("there is no route to {}", call.server.address))?;
        let bind = async || {
            let socket = UdpSocket::bind(local).await?;
            std::io::Result::Ok((socket.local_addr()?.port(), socket))
        };
        let sockets = [bind().await?, bind().await?];
        let video_port = call.video.then_some(sockets[1].0);
        Ok(Self {
            call,
            agent: Agent::bind(local, Limits::default(), Capture::disabled()).await?,
            media: Media::new(
                local.ip(),
                sockets[0].0,
                video_port,
                call.packing,
                call.player.clone(),
            ),
            sockets,
            dialog: None,
            invited_at: Instant::now(),
            set_up_time: None,
            hang_up_at: None,
        })
    }

    async fn run(mut self, mut watch: impl FnMut(Progress) -> bool) -> anyhow::Result<Outcome> {
        self.begin();
        let mut ticks = tokio::time::interval(TICK);
        let reason = loop {
            let progress = tokio::select! {
                event = self.agent.next_event() => match event {
                    Event::Ended { dialog, reason } if Some(dialog) == self.dialog => break reason,
                    event => self.handle_event(event)?,
                },
                _ = ticks.tick() => self.exchange_media().await,
            };
            let is_time = self
                .hang_up_at
                .take_if(|at| *at <= Instant::now())
                .is_some();
            match (watch(progress) || is_time, self.dialog) {
                (true, Some(dialog)) => self.agent.command(Command::HangUp { dialog }),
                (true, None) => break EndReason::Local,
                (false, _) => {}
            }
        };
        self.receive();
        if self.call.number.is_none() {
            self.register(Duration::ZERO);
            // The agent sends only while it is awaited. Without an answer the binding just expires.
            let _ = tokio::time::timeout(LINGER, self.agent.next_event()).await;
        }
        self.agent.close().await;
        let received = self.media.into_received(Instant::now());
        Ok(Outcome {
            reason,
            set_up_time: self.set_up_time,
            received,
        })
    }

    fn begin(&mut self) {
        if let Some(password) = self.call.password.clone() {
            let user = self.call.user.clone();
            self.agent.command(Command::SetLogin { user, password });
        }
        let Some(number) = &self.call.number else {
            return self.register(REGISTRATION_TIME);
        };
        self.agent.command(Command::Invite {
            dialog: *self.dialog.insert(DialogId::outgoing(1)),
            target: Target::user_at(number, self.call.server),
            caller: Some(self.call.user.clone()),
            offer: self.media.offer(),
            hops: None,
        });
    }

    fn register(&mut self, expires: Duration) {
        let (registrar, user) = (self.call.server, self.call.user.clone());
        self.agent.command(Command::Register {
            registrar,
            user,
            expires,
        });
    }

    fn handle_event(&mut self, event: Event) -> anyhow::Result<Progress> {
        Ok(match event {
            Event::Registered { outcome: Ok(_), .. } => Progress::Registered,
            Event::Registered {
                outcome: Err(status),
                ..
            } => bail!("REGISTER failed with {status}{}", advice(status)),
            Event::Progress { status, .. } => Progress::Provisional(status),
            Event::Answered { dialog, answer } => {
                if self.media.agree(&answer.unwrap_or_default()).is_err() {
                    self.agent.command(Command::HangUp { dialog });
                    return Ok(Progress::Tick);
                }
                self.establish(Duration::ZERO)
            }
            Event::Confirmed { .. } => self.establish(CALLEE_DELAY),
            Event::Invited { dialog, invitation } => {
                let answer = match self.dialog {
                    Some(_) => Err(Status::BUSY_HERE),
                    None => (self.media.agree(&invitation.offer.unwrap_or_default()))
                        .map_err(|_| Status::NOT_ACCEPTABLE_HERE),
                };
                self.agent.command(match answer {
                    Ok(answer) => {
                        (self.dialog, self.invited_at) = (Some(dialog), Instant::now());
                        Command::Answer { dialog, answer }
                    }
                    Err(status) => Command::Reject { dialog, status },
                });
                Progress::CalledBy(invitation.caller)
            }
            Event::RegistrationRequested { id, .. } => {
                let outcome = Err(Status::FORBIDDEN);
                self.agent
                    .command(Command::AnswerRegistration { id, outcome });
                Progress::Tick
            }
            Event::MessageReceived { id, .. } => {
                let status = Status::METHOD_NOT_ALLOWED;
                self.agent.command(Command::AnswerMessage { id, status });
                Progress::Tick
            }
            Event::Ended { .. }
            | Event::PictureRequested { .. }
            | Event::ChangeRefused { .. }
            | Event::EarlyAnswer { .. }
            | Event::Offered { .. }
            | Event::OfferAnswered { .. }
            | Event::Notified { .. }
            | Event::NotifyAnswered { .. }
            | Event::Saved { .. } => Progress::Tick,
        })
    }

    fn establish(&mut self, delay: Duration) -> Progress {
        let now = Instant::now();
        let duration = self
            .call
            .duration
            .unwrap_or(self.call.player.length() + LINGER);
        self.set_up_time = Some(now - self.invited_at);
        self.hang_up_at = Some(now + delay + duration);
        self.media.start(now + delay);
        Progress::Established
    }

    fn receive(&mut self) {
        /// Bounds the time that a flood can take from a tick.
        const MAX_PACKETS: usize = 256;
        let mut buffer = [0; 4096];
        for (port, socket) in &self.sockets {
            for _ in 0..MAX_PACKETS {
                let Ok(length) = socket.try_recv(&mut buffer) else {
                    break;
                };
                self.media
                    .handle_datagram(*port, &buffer[..length], Instant::now());
            }
        }
    }

    async fn exchange_media(&mut self) -> Progress {
        self.receive();
        for Datagram { port, to, octets } in self.media.handle_tick(Instant::now()) {
            if let Some((_, socket)) = self.sockets.iter().find(|(own, _)| *own == port) {
                // A packet that cannot be sent is a lost packet.
                let _ = socket.send_to(&octets, to).await;
            }
        }
        Progress::Tick
    }
}

/// What to do about a refusal, as the end of a sentence.
fn advice(status: Status) -> &'static str {
    match status {
        Status::UNAUTHORIZED | Status::PROXY_AUTHENTICATION_REQUIRED => {
            "; give an account's name and password with --user and --password"
        }
        _ => "",
    }
}

/// This host's address towards `peer`, with port 0. Connecting a UDP socket sends nothing.
pub(crate) fn facing(peer: SocketAddr) -> std::io::Result<SocketAddr> {
    let any = if peer.is_ipv4() {
        "0.0.0.0:0"
    } else {
        "[::]:0"
    };
    let probe = std::net::UdpSocket::bind(any)?;
    probe.connect(peer)?;
    Ok(SocketAddr::new(probe.local_addr()?.ip(), 0))
}
