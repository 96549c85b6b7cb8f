//! The sockets and the clock around a [`Controller`].

use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::Context;
use capture::Capture;
use h248_link::{Received, Transport};
use sip_agent::{Agent, Limits};
use telemetry::{Registry, StopSignal};
use tokio::net::TcpListener;
use tokio::time::{Interval, MissedTickBehavior, interval, sleep_until, timeout};

use crate::config::admission;
use crate::flags::{DEFAULT_H248, DEFAULT_SIP};
use crate::metrics::SipMetrics;
use crate::{Controller, Settings};

/// For gateways and phones to confirm the release of their calls.
const STOP_TIME: Duration = Duration::from_secs(4);
/// The agent counts garbage without reporting it, so its counts are fetched this often.
const METRICS_INTERVAL: Duration = Duration::from_millis(100);

/// Serves until SIGTERM or SIGINT, then releases all calls or hands the gateways off.
pub async fn run(settings: &Settings) -> anyhow::Result<()> {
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
    capture.finish();
    Ok(())
}

struct Daemon {
    controller: Controller,
    sip: Agent,
    h248: Transport,
    sip_metrics: SipMetrics,
    tick: Interval,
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
        let config = settings.config(h248.local_addr(), seed)?;
        let limits = Limits {
            dialogs: Limits::default().dialogs.max(config.max_calls),
            renegotiates: true,
            ..Limits::default()
        };
        let sip = Agent::bind(sip, limits, capture.clone())
            .await
            .with_context(|| cannot("sip", sip))?;
        let (controller, sip_metrics) = (
            Controller::new(config, &registry),
            SipMetrics::new(&registry),
        );
        let metrics = match settings.metrics {
            Some(address) => Some(
                serve_metrics(address, registry)
                    .await
                    .with_context(|| cannot("metrics", address))?,
            ),
            None => None,
        };
        let metrics = metrics.map(tracing::field::display);
        tracing::info!(sip = %sip.local_addr(), h248 = %h248.local_addr(), metrics, "listening");
        let mut tick = interval(METRICS_INTERVAL);
        tick.set_missed_tick_behavior(MissedTickBehavior::Skip);
        Ok(Self {
            controller,
            sip,
            h248,
            sip_metrics,
            tick,
        })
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
            _ = self.tick.tick() => {}
        }
        self.flush().await;
        None
    }

    async fn flush(&mut self) {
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

async fn serve_metrics(address: SocketAddr, registry: Registry) -> std::io::Result<SocketAddr> {
    let listener = TcpListener::bind(address).await?;
    let address = listener.local_addr()?;
    tokio::spawn(telemetry::serve_metrics(listener, registry));
    Ok(address)
}
