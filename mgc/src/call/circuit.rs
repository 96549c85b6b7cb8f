//! The circuit leg of a call: the commands to the gateway.

use std::time::Instant;

use h248_codec::{ActionRequest, Command, CommandKind, ContextId, TerminationId};

use super::{Bearer, Call, Circuit, OTHER_CHANNELS_WAIT, Origin, State};
use crate::bridge::Bridge;
use crate::mn;

/// What a transaction is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Seize,
    Prepare,
    Answer,
    /// Gives the far leg's termination its party's address.
    Connect,
    /// Finds out whether the gateway still has a resumed call.
    Audit,
    Open,
    /// Brings the RTP streams up to date.
    Update,
    Join,
    /// Has the 3G side send an intra picture.
    Refresh,
    Refuse,
    Subtract,
}

fn needs_joining(bridge: &Bridge) -> bool {
    bridge.open != bridge.joined
}

impl Call {
    /// Moves the call on as far as the facts allow, and gives the request that this needs.
    pub fn poll_request(&mut self, now: Instant) -> Option<ActionRequest> {
        if self.outstanding.is_some() {
            return None;
        }
        let step = self.next_step(now)?;
        let commands = self.commands_for(step)?;
        let context = match step {
            Step::Seize => ContextId::CHOOSE,
            _ => self.context.unwrap_or(ContextId::NULL),
        };
        self.outstanding = Some(step);
        Some(ActionRequest::new(context, commands))
    }

    fn next_step(&mut self, now: Instant) -> Option<Step> {
        let is_far_leg_stale = self.far_leg().is_some_and(|far| far.is_stale);
        let bridges = &self.session.bridges;
        match self.state {
            State::Active | State::Releasing if self.needs_audit => Some(Step::Audit),
            State::Connecting | State::Negotiating | State::Active if is_far_leg_stale => {
                Some(Step::Connect)
            }
            State::Seizing => Some(Step::Seize),
            State::Preparing => Some(Step::Prepare),
            State::Answering => Some(Step::Answer),
            State::Connecting if self.bearer == Bearer::Up => {
                self.enter(State::Negotiating, now);
                match self.multiplex {
                    Some(_) => Some(Step::Open),
                    None => self.next_step(now),
                }
            }
            State::Negotiating | State::Active if self.session.is_stale => Some(Step::Update),
            State::Negotiating | State::Active if bridges.iter().any(needs_joining) => {
                Some(Step::Join)
            }
            State::Negotiating if self.deadline.is_none() || self.session.is_settled() => {
                self.conclude(now);
                self.next_step(now)
            }
            State::Active if self.previous.is_some() && self.session.needs_listing() => {
                self.channels_due = Some(now + OTHER_CHANNELS_WAIT);
                Some(Step::Open)
            }
            State::Active if self.channels_due.is_some() && !self.session.is_settled() => None,
            State::Active if self.previous.is_some() => {
                self.answer_reoffer();
                self.session.is_stale.then_some(Step::Update)
            }
            State::Active if std::mem::take(&mut self.is_intra_wanted) => Some(Step::Refresh),
            State::Releasing if self.bearer == Bearer::Ringing => Some(Step::Refuse),
            State::Releasing if self.context.is_some() => Some(Step::Subtract),
            State::Releasing => {
                self.enter(State::Released, now);
                None
            }
            State::Queued
            | State::Alerting
            | State::Connecting
            | State::Negotiating
            | State::Active
            | State::Released => None,
        }
    }

    /// Each id is there, since the reply that lacked it would have released the call.
    fn commands_for(&mut self, step: Step) -> Option<Vec<Command>> {
        let (id, line, gateway) = (self.id.into(), self.line.clone(), self.gateway?.ip());
        self.session.is_stale &= !matches!(step, Step::Answer | Step::Update);
        let describes_bearer = matches!(step, Step::Seize | Step::Connect);
        let bearer = self
            .far_leg()
            .filter(|_| describes_bearer)
            .map(|far| far.media(gateway));
        // A party joins a conference's groups only when it has answered.
        let is_muted = self.session.is_group() && self.connected.is_none();
        let has_multiplex = self.session.has_multiplex();
        let bridges = &mut self.session.bridges;
        for stream in bridges.iter().map(|bridge| mn::stream_of(bridge.codec)) {
            if step != Step::Seize && !self.streams.contains(&stream) {
                self.streams.push(stream);
            }
        }
        let rtp = |kind, name: TerminationId| {
            let mut media = mn::rtp_media(bridges, &self.streams, gateway);
            if is_muted {
                mn::mute(&mut media);
            }
            Command::new(kind, name).with(media)
        };
        Some(match step {
            Step::Seize => vec![match (bearer, &self.origin) {
                (Some(bearer), _) => mn::add_bearer(bearer, id),
                (None, Origin::Sip(Some(number))) => {
                    mn::dial(self.need.lines.as_ref()?, number, id)?
                }
                (None, _) => mn::add_line(line?, id),
            }],
            Step::Prepare => {
                let mut commands = vec![rtp(CommandKind::Add, TerminationId::choose())];
                if has_multiplex {
                    commands.push(mn::add_multiplex(line?, id));
                } else if let Circuit::Voice = self.circuit {
                    commands.push(Command::new(CommandKind::Modify, line?).with(mn::voice_media()));
                }
                commands
            }
            Step::Answer => {
                let mut commands = vec![rtp(CommandKind::Modify, self.rtp.clone()?)];
                commands.extend(
                    line.filter(|_| self.bearer == Bearer::Ringing)
                        .map(mn::answer),
                );
                commands
            }
            Step::Connect => vec![Command::new(CommandKind::Modify, line?).with(bearer?)],
            Step::Audit => vec![mn::audit_events(line?)],
            Step::Open => vec![mn::open_multiplex(
                self.multiplex.clone()?,
                self.session.list(),
            )],
            Step::Update => vec![rtp(CommandKind::Modify, self.rtp.clone()?)],
            Step::Join => {
                let join = mn::join(
                    self.multiplex.clone()?,
                    bridges.iter().filter(|bridge| needs_joining(bridge)),
                );
                bridges
                    .iter_mut()
                    .for_each(|bridge| bridge.joined = bridge.open);
                vec![join]
            }
            Step::Refresh => vec![mn::refresh(self.multiplex.clone()?)],
            Step::Refuse => vec![mn::refuse(line?)],
            Step::Subtract => vec![mn::subtract_all()],
        })
    }
}
