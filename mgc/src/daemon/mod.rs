//! The sockets, the clocks and the store around a [`Controller`].

mod pages;

use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::time::{Duration, Instant, SystemTime};

use anyhow::Context;
use capture::Capture;
use h248_link::{Received, Transport};
use sip_agent::{Agent, Command};
use store::{Options, Service, Update};
use telemetry::{Registry, StopSignal};
use tokio::sync::mpsc;
use tokio::time::{Interval, MissedTickBehavior, interval, sleep_until, timeout};

pub use self::pages::fetch_overview;
use crate::config::admission;
use crate::flags::{DEFAULT_H248, DEFAULT_SIP};
use crate::metrics::SipMetrics;
use crate::{Controller, Job, Settings};

/// For gateways and phones to confirm the release of their calls.
const STOP_TIME: Duration = Duration::from_secs(4);
/// For the database to take the last records. Any that it does not stay in the journal.
const FLUSH_TIME: Duration = Duration::from_secs(2);
/// The agent counts garbage without reporting it, so its counts are fetched this often.
const METRICS_INTERVAL: Duration = Duration::from_millis(100);
const TICKS_BETWEEN_COUNTS: u64 = 10;

/// Serves until SIGTERM or SIGINT, then releases all calls or hands the gateways off.
pub async fn run(settings: &Settings) -> anyhow::Result<()> {
    settings.check()?;
    let mut stop = StopSignal::install().context("cannot take over SIGTERM")?;
    let capture = settings
        .pcap
        .as_ref()
        .map(Capture::create)
        .transpose()?
        .unwrap_or_default();
    let mut daemon = Daemon::bind(settings, &capture).await?;
    let signal = loop {
        if let Some(signal) = daemon.turn(&mut stop).await {
            break signal;
        }
    };
    tracing::info!(signal, calls = daemon.controller.calls(), "stopping");
    if timeout(STOP_TIME, daemon.wind_down(settings.handoff, &mut stop)).await != Ok(true) {
        tracing::warn!("stopping before every gateway and phone had confirmed");
    }
    daemon.sip.close().await;
    if !daemon.store.close(FLUSH_TIME) {
        tracing::warn!("records wait in the journal; the next start takes them to the database");
    }
    capture.finish();
    Ok(())
}

struct Daemon {
    controller: Controller,
    sip: Agent,
    h248: Transport,
    store: Service,
    updates: mpsc::UnboundedReceiver<Update>,
    page_requests: mpsc::Receiver<pages::Request>,
    sip_metrics: SipMetrics,
    tick: Interval,
    ticks: u64,
}

impl Daemon {
    async fn bind(settings: &Settings, capture: &Capture) -> anyhow::Result<Self> {
        let cannot =
            |flag, address| format!("cannot listen on {address}; give --{flag} another address");
        let (sip, h248) = (
            settings.sip.unwrap_or(DEFAULT_SIP),
            settings.h248.unwrap_or(DEFAULT_H248),
        );
        let seed = RandomState::new().hash_one(h248);
        let registry = Registry::new();
        let admission = admission(&settings.gateway);
        let h248 = Transport::bind(
            h248,
            settings.protocols(),
            admission,
            capture.clone(),
            &registry,
        )
        .await
        .with_context(|| cannot("h248", h248))?;
        let config = settings.config(h248.local_addr(), seed);
        let (sender, updates) = mpsc::unbounded_channel();
        let options = Options {
            database: settings.database.clone().unwrap_or_default(),
            controller: config.name.clone(),
            journal: settings.journal.clone(),
        };
        let (store, open_calls) = Service::start(options, move |update| drop(sender.send(update)))?;
        let mut sip = Agent::bind(sip, settings.limits(config.max_calls), capture.clone())
            .await
            .with_context(|| cannot("sip", sip))?;
        sip.command(Command::SetAccess(settings.access()));
        if let Some(path) = &settings.tls_authorities {
            sip.trust_authorities(path)?;
        }
        let sip_tls = match settings.sip_tls.zip(settings.identity()?) {
            Some((address, identity)) => Some(
                (sip.listen_tls(address, &identity).await)
                    .with_context(|| cannot("sip-tls", address))?,
            ),
            None => None,
        };
        let (requests, page_requests) = mpsc::channel(1);
        let metrics = match settings.metrics {
            Some(address) => Some(
                (pages::serve(address, registry.clone(), requests).await)
                    .with_context(|| cannot("metrics", address))?,
            ),
            None => None,
        };
        let [metrics, sip_tls] = [metrics, sip_tls].map(|it| it.map(tracing::field::display));
        tracing::info!(sip = %sip.local_addr(), h248 = %h248.local_addr(), metrics, sip_tls, "listening");
        let mut tick = interval(METRICS_INTERVAL);
        tick.set_missed_tick_behavior(MissedTickBehavior::Skip);
        let mut daemon = Self {
            controller: Controller::new(config, &registry),
            sip,
            h248,
            store,
            updates,
            page_requests,
            sip_metrics: SipMetrics::new(&registry),
            tick,
            ticks: 0,
        };
        daemon.take_readings();
        while let Ok(update) = daemon.updates.try_recv() {
            daemon.controller.handle_store(update, Instant::now());
        }
        daemon.controller.resume(open_calls, Instant::now());
        daemon.flush().await;
        Ok(daemon)
    }

    /// Takes one input and sends what follows from it. A signal is returned instead.
    async fn turn(&mut self, stop: &mut StopSignal) -> Option<&'static str> {
        let deadline = self.controller.poll_timeout();
        tokio::select! {
            signal = stop.wait() => return Some(signal),
            event = self.sip.next_event() => self.controller.handle_sip(event, Instant::now()),
            received = self.h248.recv() => match received {
                Received::Message { from, octets } => self.controller.handle_datagram(from, octets, Instant::now()),
                Received::Closed { peer } => self.controller.handle_closed(peer, Instant::now()),
            },
            () = sleep_until(deadline.unwrap_or_else(Instant::now).into()), if deadline.is_some() => {
                self.controller.handle_timeout(Instant::now());
            }
            Some(update) = self.updates.recv() => self.controller.handle_store(update, Instant::now()),
            Some((path, reply)) = self.page_requests.recv() => {
                // The browser may have gone.
                let _ = reply.send(pages::make(&path, &self.controller));
            }
            _ = self.tick.tick() => self.take_readings(),
        }
        self.flush().await;
        None
    }

    fn take_readings(&mut self) {
        self.controller
            .set_clock(SystemTime::now().into(), Instant::now());
        self.controller.set_store_health(self.store.health());
        if self.ticks.is_multiple_of(TICKS_BETWEEN_COUNTS) {
            self.controller.count_lines();
        }
        self.ticks += 1;
    }

    /// The journal comes first: no party may hear of an answer that a crash would make us forget.
    async fn flush(&mut self) {
        while let Some(job) = self.controller.poll_store() {
            match job {
                Job::Write(entry) => self.store.write(*entry),
                Job::Claim(gateway) => self.store.claim(gateway),
                Job::SaveContacts(user, contacts) => self.store.save_contacts(user, contacts),
            }
        }
        while let Some(command) = self.controller.poll_sip() {
            self.sip.command(command);
        }
        while let Some(transmit) = self.controller.poll_transmit() {
            self.h248.send(&transmit).await;
        }
        self.sip_metrics.update(self.sip.endpoint());
    }

    /// Says whether it got to the end, which a second signal prevents.
    async fn wind_down(&mut self, successor: Option<SocketAddr>, stop: &mut StopSignal) -> bool {
        match successor {
            Some(successor) => self.controller.hand_off(successor, Instant::now()),
            None => self.controller.shut_down(Instant::now()),
        }
        self.flush().await;
        let unconfirmed = |daemon: &Self| match successor {
            Some(_) => daemon.controller.transactions(),
            None => daemon.controller.calls() + daemon.sip.endpoint().dialogs(),
        };
        while unconfirmed(self) > 0 {
            if self.turn(stop).await.is_some() {
                return false;
            }
        }
        true
    }
}
