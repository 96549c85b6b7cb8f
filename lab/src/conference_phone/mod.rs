//! A simulated SIP phone for conferences, with A-law and H.263: one that joins multicast groups, or
//! a plain one that knows nothing of them. It runs only in a [`namespace`](crate::namespace).

mod badge;
mod stream;

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use capture::Capture;
use conference::{Party, PartyOutput, Profile};
use sdp::{Description, Format, Media, MediaKind, Port};
use sip_agent::{Agent, Command, DialogId, EndReason, Event, Limits, Peer, Target};
use tokio::sync::watch;

use crate::handset::TICK;
pub(crate) use badge::Badge;
pub(crate) use stream::Received;
use stream::{Stream, port_of};

const REGISTRATION_TIME: Duration = Duration::from_secs(3600);
/// A multicast phone waits this long for resources, so that the set-up has its UPDATE.
const RESERVATION_TIME: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Model {
    pub user: &'static str,
    /// A loopback address that no other phone has.
    pub address: Ipv4Addr,
    pub badge: Badge,
    pub has_video: bool,
    pub has_multicast: bool,
}

/// What the phone's user does.
pub(crate) enum Cue {
    /// Start a conference with these users.
    Invite(Vec<String>),
    PickUp,
    /// Play the tone, or silence.
    Speak(bool),
    HangUp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    Registering,
    Idle,
    Ringing,
    Connected,
    Ended(EndReason),
}

/// A phone on a thread of its own, for one call.
pub(crate) struct Running {
    cues: Sender<Cue>,
    stage: watch::Receiver<Stage>,
    thread: JoinHandle<anyhow::Result<Received>>,
}

impl Running {
    pub fn start(model: Model, server: Peer) -> Self {
        let ((cues, cue_queue), (stages, stage)) =
            (mpsc::channel(), watch::channel(Stage::Registering));
        let thread = std::thread::spawn(move || {
            let mut runtime = tokio::runtime::Builder::new_current_thread();
            (runtime.enable_all().build()?).block_on(async {
                Phone::new(model, server, stages)
                    .await?
                    .run(cue_queue)
                    .await
            })
        });
        Self {
            cues,
            stage,
            thread,
        }
    }

    /// A phone that has failed ignores it.
    pub fn cue(&self, cue: Cue) {
        let _ = self.cues.send(cue);
    }

    pub fn stage(&self) -> Stage {
        *self.stage.borrow()
    }

    /// Switches the phone off, and gives what it received or why it failed.
    pub fn finish(self) -> anyhow::Result<Received> {
        drop(self.cues);
        self.thread.join().ok().context("a phone has crashed")?
    }
}

enum Signalling {
    Multicast(Box<Party>),
    /// With its call and that call's offer.
    Plain(Option<(DialogId, Description)>),
}

struct Phone {
    model: Model,
    server: Peer,
    agent: Agent,
    signalling: Signalling,
    stage: watch::Sender<Stage>,
    streams: Vec<Stream>,
    is_speaking: bool,
    received: Received,
}

impl Model {
    fn media(&self) -> Vec<Media> {
        let section = |kind, format| Media::rtp(kind, Port::Choose, [format]);
        let audio = section(MediaKind::Audio, Format::new(8, "PCMA", 8_000));
        let video = section(MediaKind::Video, Format::new(96, "H263-1998", 90_000));
        let video = self.has_video.then_some(video);
        [audio].into_iter().chain(video).collect()
    }
}

impl Phone {
    async fn new(model: Model, server: Peer, stage: watch::Sender<Stage>) -> anyhow::Result<Self> {
        let local = SocketAddr::from((model.address, 5060));
        let mut agent = Agent::bind(local, Limits::default(), Capture::disabled()).await?;
        agent.command(Command::Register {
            registrar: server,
            user: model.user.into(),
            expires: REGISTRATION_TIME,
        });
        let signalling = match model.has_multicast {
            true => Signalling::Multicast(Box::new(Party::new(Profile {
                user: model.user.into(),
                address: model.address.into(),
                media: model.media(),
                reservation: Some(RESERVATION_TIME),
            }))),
            false => Signalling::Plain(None),
        };
        Ok(Self {
            model,
            server,
            agent,
            signalling,
            stage,
            streams: Vec::new(),
            is_speaking: false,
            received: Received::default(),
        })
    }

    async fn run(mut self, cues: Receiver<Cue>) -> anyhow::Result<Received> {
        let mut ticks = tokio::time::interval(TICK);
        loop {
            self.obey_party()?;
            tokio::select! {
                event = self.agent.next_event() => self.handle_event(event)?,
                _ = ticks.tick() => self.handle_tick(Instant::now()),
            }
            match cues.try_recv() {
                Ok(cue) => self.handle_cue(cue)?,
                Err(TryRecvError::Empty) => {}
                Err(TryRecvError::Disconnected) => return Ok(self.received),
            }
        }
    }

    fn enter(&self, stage: Stage) {
        self.stage.send_replace(stage);
    }

    fn handle_tick(&mut self, now: Instant) {
        if let Signalling::Multicast(party) = &mut self.signalling {
            party.handle_timeout(now);
        }
        let Model { user, badge, .. } = self.model;
        let sound = match self.is_speaking {
            true => badge.tone(),
            false => [0; _],
        };
        for stream in &mut self.streams {
            stream.receive(&mut self.received);
            stream.send(user, badge, &sound, now);
        }
    }

    fn handle_cue(&mut self, cue: Cue) -> anyhow::Result<()> {
        match (cue, &mut self.signalling) {
            (Cue::Speak(is_on), _) => self.is_speaking = is_on,
            (Cue::Invite(users), Signalling::Multicast(party)) => {
                let factory = Target::user_at("conference", self.server);
                party.call(DialogId::outgoing(1), factory, &users);
            }
            (Cue::PickUp, Signalling::Multicast(party)) => party.accept(),
            (Cue::HangUp, Signalling::Multicast(party)) => party.hang_up(),
            (Cue::PickUp, Signalling::Plain(Some((dialog, offer)))) => {
                let (dialog, offer) = (*dialog, offer.clone());
                let answer = self.answer(&offer)?;
                self.agent.command(Command::Answer { dialog, answer });
                self.enter(Stage::Connected);
            }
            (Cue::HangUp, Signalling::Plain(Some((dialog, _)))) => {
                self.agent.command(Command::HangUp { dialog: *dialog })
            }
            (_, Signalling::Plain(_)) => {}
        }
        Ok(())
    }

    fn handle_event(&mut self, event: Event) -> anyhow::Result<()> {
        match (event, &mut self.signalling) {
            (Event::Registered { outcome, .. }, _) => match outcome {
                Ok(_) => self.enter(Stage::Idle),
                Err(status) => bail!("REGISTER failed with {status}"),
            },
            (event, Signalling::Multicast(party)) => party.handle_sip(event, Instant::now()),
            (Event::Invited { dialog, invitation }, Signalling::Plain(call @ None)) => {
                let offer = Description::parse(&invitation.offer.unwrap_or_default())?;
                *call = Some((dialog, offer));
                self.agent.command(Command::Ring { dialog });
                self.enter(Stage::Ringing);
            }
            (Event::Ended { reason, .. }, Signalling::Plain(Some(_))) => {
                self.streams.clear();
                self.enter(Stage::Ended(reason));
            }
            (_, Signalling::Plain(_)) => {}
        }
        Ok(())
    }

    /// Opens a plain phone's streams, and describes them.
    fn answer(&mut self, offer: &Description) -> anyhow::Result<String> {
        let (ours, address) = (self.model.media(), self.model.address);
        let mut answer = Description::session(1, 1, address.into());
        for theirs in &offer.media {
            let mut names = ours.iter().filter_map(|it| it.formats[0].name());
            let format = names.find_map(|name| theirs.format(name));
            let number = format.and_then(Format::payload_type);
            let (Some(SocketAddr::V4(to)), Some(number)) = (offer.address_of(theirs), number)
            else {
                answer.media.push(theirs.refused());
                continue;
            };
            let mut stream = Stream::open(theirs.kind.clone(), address, to, number)?;
            stream.is_sent = true;
            self.streams.push(stream);
            let port = Port::Number(port_of(&theirs.kind));
            (answer.media).push(Media::rtp(theirs.kind.clone(), port, format.cloned()));
        }
        Ok(answer.to_string())
    }

    fn obey_party(&mut self) -> anyhow::Result<()> {
        while let Signalling::Multicast(party) = &mut self.signalling
            && let Some(output) = party.poll_output()
        {
            match output {
                PartyOutput::Sip(command) => self.agent.command(command),
                PartyOutput::Ring { .. } | PartyOutput::Ringback => self.enter(Stage::Ringing),
                PartyOutput::Connected => self.enter(Stage::Connected),
                PartyOutput::Ended(reason) => self.enter(Stage::Ended(reason)),
                PartyOutput::Join(it) => {
                    let number = it.format.payload_type().context("no payload type")?;
                    let stream = Stream::open(it.kind, self.model.address, it.group, number);
                    (self.streams)
                        .push(stream.with_context(|| format!("cannot join {}", it.group))?);
                }
                PartyOutput::Leave(it) => self.streams.retain(|own| own.kind != it.kind),
                PartyOutput::Send(it) => self.switch(&it.kind, true),
                PartyOutput::Pause(it) => self.switch(&it.kind, false),
            }
        }
        Ok(())
    }

    fn switch(&mut self, kind: &MediaKind, is_sent: bool) {
        let streams = self.streams.iter_mut().filter(|it| it.kind == *kind);
        streams.for_each(|it| it.is_sent = is_sent);
    }
}
