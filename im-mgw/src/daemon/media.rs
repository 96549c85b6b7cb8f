//! The worker's thread. Each socket and device has a task that feeds the [`Worker`]; they take
//! turns on one thread, so they share it without a lock.

use std::cell::RefCell;
use std::collections::HashMap;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::os::fd::{AsRawFd, RawFd};
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, anyhow};
use capture::{Capture, Protocol, Transport};
use telemetry::{IntCounter, Registry, Throttle};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::sync::{Notify, mpsc, oneshot};
use tokio::task::{JoinHandle, LocalSet, spawn_local};
use tracing::{info, warn};

use super::line::{self, Slot};
use super::sockets::Pair;
use super::transcoder::{self, Pipe};
use super::{multicast, runtime, sleep_until};
use crate::orders::GroupPlan;
use crate::{Bearer, Config, LineId, Order, Output, Report, RtpPort, Worker};

/// In each direction. When it is full the sender waits; nothing is dropped.
const CHANNEL_CAPACITY: usize = 1024;
/// The largest UDP payload, so that no packet is cut short unnoticed.
const MAX_DATAGRAM: usize = 65_535;
/// A flooded socket lets the others have a turn after this many packets.
const PACKETS_PER_TURN: usize = 32;

type Errand = (Option<Arc<Pair>>, Order);

/// The control thread's end of the worker.
pub(super) struct MediaThread {
    orders: mpsc::Sender<Errand>,
    reports: mpsc::Receiver<Report>,
}

impl MediaThread {
    /// Returns once every line's port is set up.
    pub(super) async fn start(
        config: &Config,
        transcoder: Option<PathBuf>,
        registry: &Registry,
        capture: Capture,
    ) -> anyhow::Result<Self> {
        let (orders, order_queue) = mpsc::channel(CHANNEL_CAPACITY);
        let (report_queue, reports) = mpsc::channel(CHANNEL_CAPACITY);
        let (started, outcome) = oneshot::channel();
        let (config, registry, runtime) = (config.clone(), registry.clone(), runtime()?);
        let work = move || {
            LocalSet::new().block_on(&runtime, async {
                match Shell::start(&config, &registry, capture) {
                    Ok(shell) => {
                        if let Some(program) = transcoder {
                            let help = "Times that the transcoder died or hung";
                            let restarts = registry.counter("mgw_transcoder_restarts_total", help);
                            spawn_local(transcoder::supervise(shell.clone(), program, restarts));
                        }
                        let _ = started.send(Ok(()));
                        run(&shell, order_queue, report_queue).await;
                    }
                    Err(error) => drop(started.send(Err(error))),
                }
            });
        };
        std::thread::Builder::new()
            .name("media".into())
            .spawn(work)?;
        outcome.await.map_err(|_| stopped())??;
        Ok(Self { orders, reports })
    }

    pub(super) async fn order(
        &self,
        socket: Option<Arc<Pair>>,
        order: Order,
    ) -> anyhow::Result<()> {
        self.orders
            .send((socket, order))
            .await
            .map_err(|_| stopped())
    }

    pub(super) async fn report(&mut self) -> anyhow::Result<Report> {
        self.reports.recv().await.ok_or_else(stopped)
    }

    /// Waits until every line has hung up.
    pub(super) async fn finish(mut self) {
        drop(self.orders);
        while self.reports.recv().await.is_some() {}
    }
}

fn stopped() -> anyhow::Error {
    anyhow!("the media worker has stopped")
}

pub(super) type Shared = Rc<RefCell<Shell>>;

pub(super) struct Shell {
    pub(super) worker: Worker,
    pub(super) lines: Vec<Slot>,
    pub(super) transcoder: Pipe,
    sockets: HashMap<RtpPort, Socket>,
    /// For each stream that has joined a group, the sockets that hear it.
    memberships: HashMap<RtpPort, Socket>,
    multicast_interface: Option<Ipv4Addr>,
    datagram: Vec<u8>,
    capture: Capture,
    /// Wakes [`run`] when the worker has a report, or a timer that `run` does not know.
    attention: Rc<Notify>,
    known_timeout: Option<Instant>,
    report: Option<Report>,
    write_errors: IntCounter,
    write_log: Throttle,
}

struct Socket {
    pair: Arc<Pair>,
    /// Of each of the pair.
    addresses: [SocketAddr; 2],
    readers: Vec<JoinHandle<()>>,
}

/// Indexes a [`Pair`].
const RTP: usize = 0;
const RTCP: usize = 1;

/// One socket of a pair, as the reactor watches it.
struct Watched(Arc<Pair>, usize);

impl AsRawFd for Watched {
    fn as_raw_fd(&self) -> RawFd {
        self.0[self.1].as_raw_fd()
    }
}

impl Shell {
    fn start(config: &Config, registry: &Registry, capture: Capture) -> anyhow::Result<Shared> {
        let help = "RTP packets and pieces of line output that the system would not take";
        let shell = Rc::new(RefCell::new(Self {
            worker: Worker::new(config, registry, capture.is_enabled()),
            lines: config.lines.iter().map(Slot::new).collect(),
            transcoder: Pipe::default(),
            sockets: HashMap::new(),
            memberships: HashMap::new(),
            multicast_interface: config.multicast_interface,
            datagram: vec![0; MAX_DATAGRAM],
            capture,
            attention: Rc::default(),
            known_timeout: None,
            report: None,
            write_errors: registry.counter("mgw_write_errors_total", help),
            write_log: Throttle::default(),
        }));
        for (index, spec) in config.lines.iter().enumerate() {
            let termination = &spec.termination;
            let port = (spec.kind.port)(&spec.address)
                .with_context(|| format!("line {termination} cannot use {}", spec.address))?;
            info!(%termination, address = port.address(), "line");
            spawn_local(line::serve(shell.clone(), LineId(index), port));
        }
        Ok(shell)
    }

    /// Carries out all that the worker wants done.
    pub(super) fn flush(&mut self) {
        while let Some((output, octets)) = self.worker.poll_output() {
            let mut written = Ok(());
            match output {
                Output::Rtp { port, to } | Output::Rtcp { port, to } => {
                    let which = if matches!(output, Output::Rtp { .. }) {
                        RTP
                    } else {
                        RTCP
                    };
                    if let Some(Socket {
                        pair, addresses, ..
                    }) = self.sockets.get(&port)
                    {
                        // Wireshark tells RTCP from RTP by itself.
                        (self.capture).record(
                            Protocol::Rtp,
                            Transport::Udp,
                            addresses[which],
                            to,
                            octets,
                        );
                        written = pair[which].send_to(octets, to).map(drop);
                    }
                }
                Output::Line(id) => written = self.lines[id.0].write(line::MAIN, octets),
                Output::Data(id) => written = self.lines[id.0].write(line::DATA, octets),
                Output::SetDtr(id, raised) => self.lines[id.0].set_dtr(raised),
                Output::Transcoder => written = self.transcoder.write(octets),
                Output::Close(id) => self.lines[id.0].close(),
                Output::H245 { bearer, sent } => {
                    let name = match bearer {
                        Bearer::Line(line) => self.lines[line.0].name(),
                        Bearer::Rtp(port) => &format!("RTP/{port}"),
                    };
                    self.capture.record_h245(name, sent, octets);
                }
            }
            if let Err(error) = written {
                self.write_errors.inc();
                if let Some(suppressed) = self.write_log.allow(Instant::now()) {
                    warn!(?output, %error, suppressed, "cannot write");
                }
            }
        }
        self.report = self.report.take().or_else(|| self.worker.poll_report());
        if self.report.is_some() || self.worker.poll_timeout() != self.known_timeout {
            self.attention.notify_one();
        }
    }

    /// Reads one datagram.
    fn receive(
        &mut self,
        port: RtpPort,
        Watched(pair, which): &Watched,
        address: SocketAddr,
    ) -> std::io::Result<()> {
        let (length, from) = pair[*which].recv_from(&mut self.datagram)?;
        let octets = &self.datagram[..length];
        // What a group brings back of the gateway's own was recorded when it left.
        let sender = address.ip().is_multicast().then(|| {
            let ports = [from.port(), from.port().wrapping_sub(1)];
            self.sockets.get(&RtpPort(ports[*which]))
        });
        if sender
            .flatten()
            .is_none_or(|it| it.addresses[*which] != from)
        {
            (self.capture).record(Protocol::Rtp, Transport::Udp, from, address, octets);
        }
        match *which {
            _ if address.ip().is_multicast() => {
                self.worker.handle_group(port, from, octets, Instant::now())
            }
            RTP => self.worker.handle_rtp(port, from, octets, Instant::now()),
            _ => self.worker.handle_rtcp(port, from, octets, Instant::now()),
        }
        self.flush();
        Ok(())
    }
}

/// Serves orders, reports and the tick until control has gone and the worker is idle.
async fn run(shell: &Shared, mut orders: mpsc::Receiver<Errand>, reports: mpsc::Sender<Report>) {
    let attention = shell.borrow().attention.clone();
    let mut stopping = false;
    while !(stopping && shell.borrow().worker.is_idle()) {
        let (timeout, has_report) = {
            let shell = &mut *shell.borrow_mut();
            shell.known_timeout = shell.worker.poll_timeout();
            shell.flush();
            (shell.known_timeout, shell.report.is_some())
        };
        tokio::select! {
            biased;
            () = sleep_until(timeout) => shell.borrow_mut().worker.handle_timeout(Instant::now()),
            errand = orders.recv(), if !stopping => match errand {
                Some(errand) => carry_out(shell, errand).await,
                None => stopping = true,
            },
            permit = reports.reserve(), if has_report => {
                let Ok(permit) = permit else { return };
                if let Some(report) = shell.borrow_mut().report.take() {
                    permit.send(report);
                }
            }
            () = attention.notified(), if !has_report => {}
        }
    }
    shell.borrow_mut().flush();
}

async fn carry_out(shell: &Shared, (socket, order): Errand) {
    match (&order, socket) {
        (Order::SetLeg(port, _), Some(udp)) if !shell.borrow().sockets.contains_key(port) => {
            match open(shell, *port, udp) {
                Ok(socket) => drop(shell.borrow_mut().sockets.insert(*port, socket)),
                Err(error) => {
                    warn!(%port, %error, "cannot watch the RTP socket; its stream stays silent")
                }
            }
        }
        (Order::DropLeg(port), _) => {
            let socket = shell.borrow_mut().sockets.remove(port);
            close(socket).await;
        }
        _ => {}
    }
    match &order {
        Order::SetLeg(port, plan) => follow_group(shell, *port, plan.group.as_ref()).await,
        Order::DropLeg(port) => follow_group(shell, *port, None).await,
        _ => {}
    }
    shell
        .borrow_mut()
        .worker
        .handle_order(order, Instant::now());
}

/// Joins and leaves as the plan says.
async fn follow_group(shell: &Shared, port: RtpPort, plan: Option<&GroupPlan>) {
    let Some(interface) = shell.borrow().multicast_interface else {
        return;
    };
    let wanted: Option<SocketAddrV4> = plan.filter(|it| it.is_joined).map(|it| it.address);
    let joined = shell
        .borrow()
        .memberships
        .get(&port)
        .map(|it| it.addresses[RTP]);
    if joined != wanted.map(SocketAddr::from) {
        let membership = shell.borrow_mut().memberships.remove(&port);
        close(membership).await;
        if let Some(group) = wanted {
            match multicast::join(group, interface).and_then(|it| open(shell, port, it.into())) {
                Ok(socket) => drop(shell.borrow_mut().memberships.insert(port, socket)),
                Err(error) => warn!(%group, %error, "cannot join; the stream hears nothing"),
            }
        }
    }
    if let Some((plan, socket)) = plan.zip(shell.borrow().sockets.get(&port))
        && let Err(error) = multicast::aim(&socket.pair, interface, plan.ttl)
    {
        warn!(group = %plan.address, %error, "cannot set the interface and TTL");
    }
}

async fn close(socket: Option<Socket>) {
    for reader in socket.into_iter().flat_map(|socket| socket.readers) {
        // The next order may bring the same socket back, which can be watched only once.
        reader.abort();
        let _ = reader.await;
    }
}

fn open(shell: &Shared, port: RtpPort, pair: Arc<Pair>) -> std::io::Result<Socket> {
    let addresses = [pair[RTP].local_addr()?, pair[RTCP].local_addr()?];
    // SAFETY: epoll needs the descriptor to stay open and the same for as long as it is watched.
    // The watcher holds an `Arc` of the sockets, which own their descriptors.
    #[allow(unsafe_code)]
    let watch = |which| unsafe {
        AsyncFd::register_with_interest(Watched(pair.clone(), which), Interest::READABLE)
    };
    let watched = [watch(RTP)?, watch(RTCP)?].into_iter().zip(addresses);
    let readers = watched
        .map(|(socket, address)| spawn_local(read(shell.clone(), port, socket, address)))
        .collect();
    Ok(Socket {
        pair,
        addresses,
        readers,
    })
}

async fn read(shell: Shared, port: RtpPort, socket: AsyncFd<Watched>, address: SocketAddr) {
    while let Ok(mut ready) = socket.readable().await {
        let mut receive =
            || ready.try_io(|socket| shell.borrow_mut().receive(port, socket.get_ref(), address));
        if (0..PACKETS_PER_TURN).all(|_| receive().is_ok()) {
            tokio::task::yield_now().await;
        }
    }
}
