//! The controller, the gateway, the network and the calls that are under way.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use im_mgw::{Holdings, Settings};
use mgc::{Controller, Job};
use mnlab::clip::{Clip, Player};
use mnlab::handset::{self, Behaviour, Callee, Cue, TICK};
use sip_agent::{
    Binding, BindingChange, Command, DialogId, Event, Registration, RegistrationId, Status,
};
use store::Entry;
use telemetry::Registry;

use super::call::{Call, Phase, excerpt};
use super::network::Network;
use super::oracle::{HARMLESS, RECOVERY, SipEnd, judge};
use super::script::{Kind, Script};
use super::{Plan, Tally};
use crate::site::{MGC, SIP_PARTY, Sight, Site, address, invite};

const GATEWAY: std::net::SocketAddr = address(2954);
/// Between two calls from one phone. A ring that meets the gateway's `ATH` is cut off by it.
const LINE_REST: Duration = Duration::from_millis(500);
/// No call lasts longer, whatever it meets.
const LONGEST_CALL: Duration = Duration::from_secs(150);
/// The SIP party's ports go round in this many steps of four.
const PORT_SLOTS: u64 = 16_000;

pub struct World {
    pub now: Instant,
    pub network: Network,
    pub tally: Tally,
    controller: Controller,
    site: Site,
    /// By the phone's number, without its first digit.
    calls: BTreeMap<u64, Call>,
    by_dialog: HashMap<DialogId, u64>,
    by_port: HashMap<u16, u64>,
    lines: Vec<Line>,
    /// The phones that can call, each from when on.
    rested: VecDeque<(Instant, usize)>,
    clip: Clip,
}

struct Line {
    clip: Clip,
    /// The last call that was dialled or rang on it.
    owner: Option<u64>,
    /// The last call that got its bearer.
    speaker: Option<u64>,
}

fn serial(number: &str) -> Option<u64> {
    number.get(1..)?.parse().ok()
}

impl World {
    pub fn new(plan: &Plan) -> Result<Self> {
        let (now, many, few) = (Instant::now(), plan.at_once as usize, 4 + plan.at_once / 8);
        let groups = [
            (Kind::Outgoing, Callee::Answers, many),
            (Kind::Busy, Callee::Busy, few as usize),
            (Kind::Absent, Callee::NoAnswer, few as usize),
            (Kind::Incoming, Callee::Answers, many),
        ];
        let mut config = mgc::Config::new(MGC);
        (config.seed, config.has_store) = (!plan.seed, true);
        let (mut phones, mut lines, mut rested) = (Vec::new(), Vec::new(), VecDeque::new());
        for (kind, callee, count) in groups {
            let group = kind as usize;
            (config.routes).push(format!("{group}=lines:TDM_{group}*").parse()?);
            for line in lines.len()..lines.len() + count {
                let clip = excerpt(&Clip::handset(), line);
                let behaviour = Behaviour {
                    player: Player::new(&clip, false),
                    callee,
                    plays_after: None,
                    seed: plan.seed ^ (line as u64) << 32,
                    ..Behaviour::default()
                };
                phones.push((group, behaviour));
                let (owner, speaker) = (None, None);
                lines.push(Line {
                    clip,
                    owner,
                    speaker,
                });
                rested.extend((kind == Kind::Incoming).then_some((now, line)));
            }
        }
        Ok(Self {
            now,
            network: Network::new(plan.seed, now),
            tally: Tally::default(),
            controller: Controller::new(config, &Registry::new()),
            site: Site::new(Settings::default(), phones, plan.seed, now)?,
            calls: BTreeMap::new(),
            by_dialog: HashMap::new(),
            by_port: HashMap::new(),
            lines,
            rested,
            clip: Clip::sip(),
        })
    }

    pub fn calls(&self) -> usize {
        self.calls.len()
    }

    /// Good for an hour.
    pub fn register(&mut self) {
        let binding = Binding {
            contact: format!("sip:alice@{}", SIP_PARTY.address),
            expires: Duration::from_secs(3600),
        };
        let registration = Registration {
            user: "alice".into(),
            change: BindingChange::Update(vec![binding]),
            peer: SIP_PARTY,
        };
        let id = RegistrationId(1);
        (self.controller).handle_sip(Event::RegistrationRequested { id, registration }, self.now);
    }

    /// Says false if the call needs a phone and none is free.
    pub fn start(&mut self, id: u64, script: Script) -> bool {
        let (now, number) = (self.now, format!("{}{id}", script.kind as u8));
        let port = 1024 + 4 * (id % PORT_SLOTS) as u16;
        let mut call = Call::new(script, port, excerpt(&self.clip, id as usize), now);
        if script.kind == Kind::Incoming {
            let Some((_, line)) = self.rested.pop_front_if(|(from, _)| *from <= now) else {
                return false;
            };
            (call.line, self.lines[line].owner) = (Some(line), Some(id));
            self.site.phones[line].handle_cue(Cue::CallFrom(number), now);
        } else {
            let dialog = *call.dialog.insert(DialogId::incoming(id));
            self.by_dialog.insert(dialog, id);
            (self.controller).handle_sip(invite(dialog, number, &call.media), now);
        }
        self.by_port.insert(port, id);
        self.calls.insert(id, call);
        true
    }

    /// Runs 20 ms, and judges the calls that end in them.
    pub fn step(&mut self) -> Result<()> {
        self.settle();
        self.now += TICK;
        let (now, outage) = (self.now, self.network.outage.clone());
        self.site.tick(now);
        self.controller.handle_timeout(now);
        self.settle();
        let outage = Some(outage.end - outage.start)
            .filter(|length| *length > HARMLESS && now < outage.end + RECOVERY);
        let mut over = Vec::new();
        for (&id, call) in &mut self.calls {
            call.facts.outage = call.facts.outage.max(outage);
            let line = call.line.filter(|it| self.lines[*it].owner == Some(id));
            if let Some(event) = call.act(&mut self.site, line.is_some(), now) {
                if let Event::Ended { dialog, .. } = event {
                    self.by_dialog.remove(&dialog);
                }
                self.controller.handle_sip(event, now);
            }
            let is_phone_busy = line.is_some_and(|line| self.site.phones[line].is_in_call());
            call.facts.is_endless = now >= call.started + LONGEST_CALL;
            over.extend(
                (call.facts.is_endless
                    || call.is_over(is_phone_busy, self.network.outage.end, now))
                .then_some(id),
            );
        }
        over.into_iter().try_for_each(|id| self.conclude(id))
    }

    fn conclude(&mut self, id: u64) -> Result<()> {
        let call = self.calls.remove(&id).context("no such call")?;
        let (script, line) = (call.script, call.line.unwrap_or_default());
        if script.kind == Kind::Incoming {
            self.rested.push_back((self.now + LINE_REST, line));
        }
        self.by_port.remove(&(1024 + 4 * (id % PORT_SLOTS) as u16));
        let hang_ups = call.hang_ups.clone();
        let facts = call.into_facts(&self.lines[line].clip, self.now);
        let outcome = judge(&script, &facts).unwrap_or_else(|wrong| {
            (self.tally).blame(
                &wrong,
                format_args!("call {id}: {script:?} {hang_ups:?} {facts:?}"),
            );
            "wrong".into()
        });
        self.tally.count(outcome, &hang_ups, &facts);
        Ok(())
    }

    /// Moves everything that is due, until nothing is.
    fn settle(&mut self) {
        let now = self.now;
        loop {
            if let Some(sight) = self.site.sights.pop_front() {
                self.see(sight);
            } else if let Some(job) = self.controller.poll_store() {
                self.file(job)
                    .unwrap_or_else(|it| self.tally.blame(&it, format_args!("{it:#}")));
            } else if let Some(command) = self.controller.poll_sip() {
                self.obey(command)
                    .unwrap_or_else(|it| self.tally.blame(&it, format_args!("{it:#}")));
            } else if let Some(it) =
                (self.controller.poll_transmit()).or_else(|| self.site.gateway.poll_transmit())
            {
                self.network.send(it.to, &it.payload, now);
            } else {
                match self.network.poll(now) {
                    Some((MGC, octets)) => self.controller.handle_datagram(GATEWAY, &octets, now),
                    Some((_, octets)) => {
                        self.site.handle_h248(&octets, now);
                        self.site.pump(now);
                    }
                    None => return,
                }
            }
        }
    }

    fn see(&mut self, sight: Sight) -> Option<()> {
        match sight {
            Sight::Rtp(to, packet) => {
                let call = self.calls.get_mut(self.by_port.get(&(to.port() & !3))?)?;
                call.media.handle_datagram(to.port(), &packet, self.now);
            }
            Sight::Phone(line, handset::Event::Command(command)) => {
                let id = serial(command.strip_prefix("ATD")?)?;
                self.lines[line].owner = Some(id);
                let call = self.calls.get_mut(&id)?;
                (call.line, call.facts.attempts) = (Some(line), call.facts.attempts + 1);
            }
            Sight::Phone(line, handset::Event::Result(result)) if result.starts_with("CONNECT") => {
                let line = &mut self.lines[line];
                line.speaker = line.owner;
                let call = self.calls.get_mut(&line.owner?)?;
                call.bearer_since = Some(self.now);
                call.reach(Phase::Negotiating);
            }
            Sight::Phone(line, handset::Event::Ended(heard)) => {
                let call = self.calls.get_mut(&self.lines[line].speaker.take()?)?;
                call.handle_bearer_end(heard, self.now);
            }
            Sight::Phone(..) => {}
        }
        Some(())
    }

    fn file(&mut self, job: Job) -> Result<()> {
        let entry = match job {
            Job::Write(entry) => *entry,
            Job::Claim(gateway) => {
                let calls = Some(Vec::new());
                (self.controller).handle_store(store::Update::Claimed { gateway, calls }, self.now);
                return Ok(());
            }
            _ => return Ok(()),
        };
        let (Entry::Open { record, .. } | Entry::Close(record)) = &entry;
        let id = serial(&record.callee).or_else(|| serial(&record.caller));
        let call = id.and_then(|id| self.calls.get_mut(&id));
        let call = call
            .with_context(|| format!("{record:?}"))
            .context("a record belongs to no call")?;
        match entry {
            Entry::Close(record) => call.facts.records.push(record),
            // No message tells a SIP callee that the channels are joined.
            Entry::Open { record, .. } if record.status == Status::OK.0 => {
                call.handle_connected(self.now)
            }
            Entry::Open { .. } => {}
        }
        Ok(())
    }

    fn obey(&mut self, command: Command) -> Result<()> {
        let (dialog, end) = match &command {
            Command::Invite { dialog, caller, .. } => {
                let id = caller.as_deref().and_then(serial);
                self.by_dialog.extend(id.map(|id| (*dialog, id)));
                (*dialog, None)
            }
            Command::Ring { dialog } | Command::Answer { dialog, .. } => (*dialog, None),
            Command::Reject { dialog, status } => (*dialog, Some(SipEnd::Rejected(status.0))),
            Command::HangUp { dialog } => (*dialog, Some(SipEnd::Released)),
            _ => return Ok(()),
        };
        let call = (self.by_dialog.get(&dialog)).and_then(|id| self.calls.get_mut(id));
        let call = call
            .with_context(|| format!("{command:?}"))
            .context("a command is for no call")?;
        let event = match command {
            Command::Invite { offer, .. } => return call.handle_invite(dialog, &offer, self.now),
            Command::Answer { answer, .. } => {
                call.media.agree(&answer)?;
                Some(Event::Confirmed { dialog })
            }
            Command::Ring { .. } => {
                call.reach(Phase::Connecting);
                None
            }
            _ => {
                self.by_dialog.remove(&dialog);
                end.and_then(|end| call.end_dialog(end, self.now))
            }
        };
        (event.into_iter()).for_each(|event| self.controller.handle_sip(event, self.now));
        Ok(())
    }

    /// Fails unless nothing is left of any call.
    pub fn check_clean(&self) -> Result<()> {
        let (controller, site) = (&self.controller, &self.site);
        ensure!(controller.gateways() == 1, "the gateway is not in service");
        ensure!(controller.calls() == 0, "the controller still has calls");
        // A probe may be on its way, in either direction.
        ensure!(controller.transactions() <= 1, "requests are left");
        let holdings = Holdings {
            notifying_terminations: site
                .gateway
                .holdings()
                .notifying_terminations
                .saturating_sub(1),
            ..site.gateway.holdings()
        };
        ensure!(holdings == Holdings::default(), "left: {holdings:?}");
        ensure!(
            site.worker.is_idle(),
            "the worker has streams or lines left"
        );
        ensure!(
            site.worker.poll_timeout().is_none(),
            "a media timer is left"
        );
        let is_any_busy = site.phones.iter().any(|phone| phone.is_in_call());
        ensure!(!is_any_busy, "a phone is still in a call");
        Ok(())
    }
}
