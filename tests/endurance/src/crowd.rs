//! Many established calls on one controller: the heap of each, and the cost of one more.
//!
//! A video call takes two RTP port pairs, and an address has 32,767. So the calls are spread over
//! gateways, which are filled one after the other. The lines of a full one stand still.

use std::fmt;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use im_mgw::Settings;
use mgc::Controller;
use mnlab::call::Media;
use mnlab::clip::{Clip, Player};
use mnlab::handset::{Behaviour, Cue, TICK};
use rustix::time::{ClockId, clock_gettime};
use sip_agent::{Command, DialogId, Event};
use telemetry::Registry;

use crate::heap::Heap;
use crate::site::{MGC, Sight, Site, address, invite, sip_media};

/// Of sound and pictures both ways before a call is weighed, so that its buffers have grown.
pub const TALK_TICKS: u32 = 50;
/// Just below the share of its ports at which a gateway asks for fewer calls.
const CALLS_PER_GATEWAY: usize = 12_500;
const FIRST_GATEWAY: u16 = 3001;
const FEW: usize = 1_000;
const ROUNDS: usize = 4;
const CALLS_PER_ROUND: usize = 100;
const MAX_SET_UP_TICKS: usize = 100;

/// Octets of heap and processor time, for one call.
pub struct Costs {
    control: isize,
    media: isize,
    controller: isize,
    /// Among [`FEW`] calls, and among all.
    set_up: [Duration; 2],
}

impl fmt::Display for Costs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [few, all] = self.set_up.map(|time| time.as_micros());
        writeln!(f, "{} octets: gateway, control side", self.control)?;
        writeln!(f, "{} octets: gateway, media side", self.media)?;
        writeln!(f, "{} octets: controller", self.controller)?;
        writeln!(f, "{few} µs: set-up among few\n{all} µs: set-up among all")
    }
}

struct Crowd {
    now: Instant,
    controller: Controller,
    sites: Vec<Site>,
    /// The SIP parties of the last gateway's calls.
    parties: Vec<Media>,
    /// The place in `parties` of each call that waits for its answer.
    waiting: std::collections::HashMap<DialogId, usize>,
    calls: u64,
    player: Player,
}

fn gateway_address(index: usize) -> SocketAddr {
    address(FIRST_GATEWAY + index as u16)
}

fn thread_time() -> Duration {
    Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).unwrap_or_default()
}

impl Crowd {
    /// With lines to spare for the rounds, on the last gateway, which is a fullest one.
    fn establish(calls: usize) -> Result<Self> {
        let (gateways, mut config) = (calls.div_ceil(CALLS_PER_GATEWAY), mgc::Config::new(MGC));
        (config.has_store, config.max_calls) = (true, usize::MAX);
        config.max_call_rate = 1_000_000;
        for index in 0..gateways {
            let route = format!("{}=lines,gateway={}", index + 1, gateway_address(index));
            config.routes.push(route.parse()?);
        }
        let mut crowd = Self {
            now: Instant::now(),
            controller: Controller::new(config, &Registry::new()),
            sites: Vec::new(),
            parties: Vec::new(),
            waiting: Default::default(),
            calls: 0,
            player: Player::new(&Clip::sip(), true),
        };
        for index in 0..gateways {
            let share = (calls + index) / gateways;
            let is_last = index + 1 == gateways;
            crowd.add_gateway(share + usize::from(is_last) * ROUNDS * CALLS_PER_ROUND)?;
            crowd.set_up(share, Site::tick)?;
            crowd.talk()?;
            if !is_last {
                crowd.forget_set_ups()?;
            }
        }
        Ok(crowd)
    }

    fn add_gateway(&mut self, lines: usize) -> Result<()> {
        let settings = Settings {
            listen: Some(gateway_address(self.sites.len())),
            rtp_ports: Some("2-65535".parse().map_err(anyhow::Error::msg)?),
            // An audit of so many lines needs a reply in segments.
            h248_version: Some(3),
            ..Settings::default()
        };
        let phone = Behaviour {
            player: Player::new(&Clip::handset(), true),
            plays_after: None,
            ..Behaviour::default()
        };
        if let Some(full) = self.sites.last_mut() {
            full.phones = Vec::new();
        }
        let seed = self.sites.len() as u64;
        (self.sites).push(Site::new(
            settings,
            vec![(1, phone); lines],
            seed,
            self.now,
        )?);
        self.parties.clear();
        self.signal()?;
        let is_ready = self.controller.gateways() == self.sites.len();
        ensure!(is_ready, "a gateway has not registered");
        Ok(())
    }

    /// Gives the processor time of all but `tick`.
    fn set_up(&mut self, calls: usize, tick: fn(&mut Site, Instant)) -> Result<Duration> {
        let invitations = Vec::from_iter((0..calls).map(|_| {
            self.calls += 1;
            let (dialog, index) = (DialogId::incoming(self.calls), self.parties.len());
            let party = sip_media(4 + 4 * index as u16, self.player.clone());
            let invitation = invite(dialog, format!("{}{index:06}", self.sites.len()), &party);
            self.parties.push(party);
            self.waiting.insert(dialog, index);
            invitation
        }));
        let start = thread_time();
        for invitation in invitations {
            self.controller.handle_sip(invitation, self.now);
            self.signal()?;
        }
        let mut spent = thread_time() - start;
        for _ in 0..MAX_SET_UP_TICKS {
            self.now += TICK;
            let site = self.sites.last_mut().context("no gateway")?;
            tick(site, self.now);
            site.sights.clear();
            let start = thread_time();
            self.run_timers()?;
            spent += thread_time() - start;
            if self.waiting.is_empty() {
                return Ok(spent);
            }
        }
        bail!("{} calls were not answered", self.waiting.len())
    }

    fn talk(&mut self) -> Result<()> {
        let (start, mut packets) = (self.now + TICK * 5, 0);
        for now in (1..TALK_TICKS + 5).map(|tick| start - TICK * 5 + TICK * tick) {
            self.now = now;
            let site = self.sites.last_mut().context("no gateway")?;
            if now == start {
                (site.phones.iter_mut()).for_each(|phone| phone.handle_cue(Cue::Play, now));
                self.parties.iter_mut().for_each(|party| party.start(now));
            }
            for party in &mut self.parties {
                (party.handle_tick(now).into_iter()).for_each(|it| site.handle_rtp(it, now));
            }
            site.tick(now);
            let sights = site.sights.drain(..);
            packets += sights.filter(|it| matches!(it, Sight::Rtp(..))).count();
            self.run_timers()?;
        }
        let least = self.parties.len() * TALK_TICKS as usize / 2;
        ensure!(packets > least, "no media flow");
        Ok(())
    }

    /// Waits until the links have forgotten the set-ups' replies. A link remembers only so many,
    /// and all set-ups together would otherwise fall into half a minute.
    fn forget_set_ups(&mut self) -> Result<()> {
        for _ in 0..35 {
            self.now += Duration::from_secs(1);
            self.run_timers()?;
        }
        Ok(())
    }

    fn run_timers(&mut self) -> Result<()> {
        self.controller.handle_timeout(self.now);
        for site in &mut self.sites {
            site.gateway.handle_timeout(self.now);
            site.control(self.now);
        }
        self.signal()
    }

    /// Moves SIP and H.248 until there is no more.
    fn signal(&mut self) -> Result<()> {
        let now = self.now;
        loop {
            while self.controller.poll_store().is_some() {}
            if let Some(command) = self.controller.poll_sip() {
                self.obey(command)?;
            } else if let Some(it) = self.controller.poll_transmit() {
                let index = usize::from(it.to.port() - FIRST_GATEWAY);
                self.sites[index].handle_h248(&it.payload, now);
            } else if let Some((from, it)) = (self.sites.iter_mut().enumerate().rev())
                .find_map(|(index, site)| Some((index, site.gateway.poll_transmit()?)))
            {
                (self.controller).handle_datagram(gateway_address(from), &it.payload, now);
            } else {
                return Ok(());
            }
        }
    }

    fn obey(&mut self, command: Command) -> Result<()> {
        match command {
            Command::Answer { dialog, answer } => {
                let index = self.waiting.remove(&dialog).context("a second answer")?;
                self.parties[index].agree(&answer)?;
                (self.controller).handle_sip(Event::Confirmed { dialog }, self.now);
            }
            Command::Reject { .. } | Command::HangUp { .. } => bail!("a call failed: {command:?}"),
            _ => {}
        }
        Ok(())
    }
}

pub fn run(calls: usize) -> Result<Costs> {
    let mut crowds = [Crowd::establish(FEW.min(calls))?, Crowd::establish(calls)?];
    // In turn, so that other load on the machine affects both alike.
    let mut set_up = [Duration::MAX; 2];
    for _ in 0..ROUNDS {
        for (crowd, best) in crowds.iter_mut().zip(&mut set_up) {
            let time = crowd.set_up(CALLS_PER_ROUND, Site::tick_media)?;
            *best = (time / CALLS_PER_ROUND as u32).min(*best);
        }
    }
    let [_, mut crowd] = crowds;
    crowd.forget_set_ups()?;
    let calls = crowd.calls as usize;
    let contexts = crowd.sites.iter().map(|it| it.gateway.holdings().contexts);
    ensure!(
        [crowd.controller.calls(), contexts.sum()] == [calls; 2],
        "not all calls are up"
    );
    let sides = crowd.sites.into_iter().map(|it| (it.gateway, it.worker));
    let (gateways, workers): (Vec<_>, Vec<_>) = sides.unzip();
    let each = |heap: Heap| heap.octets / calls.cast_signed();
    Ok(Costs {
        media: each(Heap::of(workers)),
        control: each(Heap::of(gateways)),
        controller: each(Heap::of(crowd.controller)),
        set_up,
    })
}
