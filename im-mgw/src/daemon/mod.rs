//! The process around [`Gateway`] and [`Worker`]: its threads, their sockets, and the stop.

mod line;
mod media;
mod multicast;
mod placement;
mod poller;
mod sockets;
mod strain;
mod streams;
mod threads;
mod transcoder;

use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Context;
use capture::Capture;
use h248_link::{Received, Transport};
use rustix::process::{Resource, getrlimit, setrlimit};
use telemetry::{Page, Registry, StopSignal};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tokio::sync::{mpsc, watch};
use tracing::{field, info, warn};

use crate::{Config, Gateway, Settings, UserInput};
use media::Common;
use sockets::Sockets;
use threads::MediaThreads;

/// Time for EndSession and a modem's escape sequence, after which the process exits regardless.
const STOP_TIME: Duration = Duration::from_secs(3);

/// Runs the gateway until SIGTERM or SIGINT.
pub fn run(settings: &Settings) -> anyhow::Result<()> {
    let (_no_user, keys) = mpsc::channel(1);
    let config = Config::new(settings, fastrand::u64(..))?;
    let transcoder = transcoder::locate(settings.transcoder.as_deref())?;
    run_on(config, settings, transcoder, keys)
}

/// Runs a gateway without a transcoder, with the metrics and capture of `settings`, until SIGTERM or SIGINT, or until
/// the sender of `keys` is dropped.
pub fn run_with(
    config: Config,
    settings: &Settings,
    keys: mpsc::Receiver<UserInput>,
) -> anyhow::Result<()> {
    run_on(config, settings, None, keys)
}

fn run_on(
    config: Config,
    settings: &Settings,
    transcoder: Option<PathBuf>,
    keys: mpsc::Receiver<UserInput>,
) -> anyhow::Result<()> {
    raise_descriptor_limit();
    let capture = settings.pcap.as_ref().map(Capture::create).transpose()?;
    let capture = capture.unwrap_or_default();
    let outcome = runtime()?.block_on(serve(
        config,
        transcoder,
        settings.metrics,
        capture.clone(),
        keys,
    ));
    capture.finish();
    outcome
}

/// The usual soft limit of 1,024 would end at 200 calls.
fn raise_descriptor_limit() {
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum;
    if let Err(error) = setrlimit(Resource::Nofile, limit) {
        warn!(%error, "cannot raise the limit of open files; raise `ulimit -n` for many calls");
    }
}

fn runtime() -> anyhow::Result<Runtime> {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    builder
        .enable_all()
        .build()
        .context("cannot start a runtime")
}

async fn serve(
    mut config: Config,
    transcoder: Option<PathBuf>,
    metrics: Option<SocketAddr>,
    capture: Capture,
    mut keys: mpsc::Receiver<UserInput>,
) -> anyhow::Result<()> {
    let mut stop = StopSignal::install().context("cannot take over SIGTERM")?;
    let registry = Registry::new();
    let mut sockets = Sockets::new(config.rtp_address, config.dscp)?;
    if let Some(ip) = config.multicast_interface {
        UdpSocket::bind((ip, 0))
            .with_context(|| format!("multicast-interface {ip} is not an address of this host"))?;
    }
    let mut transport =
        Transport::connect(config.listen, config.transport, capture.clone(), &registry)
            .await
            .with_context(|| format!("cannot listen on {}", config.listen))?;
    config.listen = transport.local_addr();
    let wildcard = config.listen.ip();
    config.name_by_route(|controller| source_for(wildcard, controller));
    let readiness = watch::Sender::new(Err("the gateway is starting"));
    let metrics = match metrics {
        Some(address) => Some(start_metrics(address, &registry, readiness.subscribe()).await?),
        None => None,
    };
    config.transcodes = transcoder.is_some();
    let common = Common::new(&config, transcoder, &registry, capture);
    let mut media = MediaThreads::start(&config, common, &registry)?;
    info!(h248 = %config.listen, metrics = metrics.map(field::display), "listening");

    let mut gateway = Gateway::new(&config, &registry, Instant::now());
    let mut has_user = true;
    // One timer serves every turn, and is set only when its time changes.
    let mut alarm = std::pin::pin!(tokio::time::sleep(Duration::ZERO));
    loop {
        // Orders go first: media may follow a reply at once, and must find its route.
        while let Some(order) = gateway.poll_order() {
            media.order(sockets.socket_for(&order), order).await?;
        }
        sockets.release_unused();
        media.wake();
        while let Some(transmit) = gateway.poll_transmit() {
            transport.send(&transmit).await;
        }
        let is_ready = gateway.readiness();
        readiness.send_if_modified(|shown| std::mem::replace(shown, is_ready) != is_ready);
        if gateway.has_left() {
            if tokio::time::timeout(STOP_TIME, media.finish())
                .await
                .is_err()
            {
                warn!("stopping before every line has hung up");
            }
            return Ok(());
        }
        let timeout = gateway.poll_timeout().map(tokio::time::Instant::from);
        if let Some(at) = timeout.filter(|at| *at != alarm.deadline()) {
            alarm.as_mut().reset(at);
        }
        tokio::select! {
            received = transport.recv() => match received {
                Received::Message { from, octets } => {
                    gateway.handle_datagram(from, octets, Instant::now(), &mut sockets);
                }
                Received::Closed { peer } => gateway.handle_closed(peer, Instant::now()),
            },
            report = media.report() => gateway.handle_report(report?, Instant::now()),
            () = &mut alarm, if timeout.is_some() => gateway.handle_timeout(Instant::now()),
            input = keys.recv(), if has_user => match input {
                Some(input) => gateway.handle_user(input, Instant::now()),
                None => {
                    has_user = false;
                    gateway.stop(Instant::now());
                }
            },
            signal = stop.wait() => {
                info!(signal, "stopping");
                gateway.stop(Instant::now());
            }
        }
    }
}

/// Asks the routing table; connecting a UDP socket sends nothing.
fn source_for(wildcard: IpAddr, peer: SocketAddr) -> Option<IpAddr> {
    let socket = UdpSocket::bind((wildcard, 0)).ok()?;
    socket.connect(peer).ok()?;
    Some(socket.local_addr().ok()?.ip())
}

async fn start_metrics(
    address: SocketAddr,
    registry: &Registry,
    readiness: watch::Receiver<Result<(), &'static str>>,
) -> anyhow::Result<SocketAddr> {
    let listener = TcpListener::bind(address).await;
    let listener = listener.with_context(|| format!("cannot serve metrics on {address}"))?;
    let bound = listener.local_addr()?;
    let pages = move |path: String| {
        let readiness = readiness.borrow().map_err(str::to_owned);
        std::future::ready((path == "/readyz").then(|| Page::readiness(readiness)))
    };
    tokio::spawn(telemetry::serve(listener, registry.clone(), pages));
    Ok(bound)
}
