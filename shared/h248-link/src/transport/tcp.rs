//! The table of TCP connections, and how they come to be in it.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use capture::Capture;
use telemetry::{IntGauge, Registry};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{Semaphore, mpsc};
use tokio::task::JoinSet;
use tokio::time::{sleep, sleep_until};

use super::connection::{Connection, End, Queued, Report, dial, socket_at};
use super::{Received, tpkt};
use crate::Admission;
use crate::admission::canonical;
use crate::faults::Fault;

/// Reports that wait for the link. Beyond them, connections are not read.
const QUEUED_REPORTS: usize = 256;
const BACKLOG: u32 = 1024;
/// The least time between two dials to one peer.
const REDIAL_PAUSE: Duration = Duration::from_secs(1);
/// Keeps a lack of file descriptors from taking a whole core.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

#[derive(Clone, Copy)]
pub(super) struct Bounds {
    connections: usize,
    /// Unwritten frames of one connection.
    queued_octets: usize,
    /// For a dial, the rest of a frame, or a write.
    patience: Duration,
}

impl Bounds {
    pub const USUAL: Self = Self {
        connections: 4096,
        queued_octets: 4 << 20,
        patience: Duration::from_secs(10),
    };
}

pub(super) struct Tcp {
    bounds: Bounds,
    /// Only a gateway has one.
    dialler: Option<Dialler>,
    connections: HashMap<SocketAddr, WriteQueue>,
    tasks: JoinSet<()>,
    reporter: mpsc::Sender<Report>,
    reports: mpsc::Receiver<Report>,
    /// What `recv` last lent out.
    message: Vec<u8>,
    capture: Capture,
    metrics: Metrics,
}

struct WriteQueue {
    frames: mpsc::UnboundedSender<Queued>,
    /// One permit for each octet that may still be queued.
    room: Arc<Semaphore>,
}

struct Dialler {
    local: SocketAddr,
    /// Keeps the port ours between connections.
    _reservation: TcpSocket,
    /// When each peer that was dialled a moment ago may be dialled again.
    pauses: HashMap<SocketAddr, Instant>,
}

impl Dialler {
    /// Books the next dial to `peer`.
    fn book(&mut self, peer: SocketAddr, now: Instant) -> Instant {
        self.pauses.retain(|_, until| *until > now);
        let start = self.pauses.get(&peer).copied().unwrap_or(now);
        self.pauses.insert(peer, start + REDIAL_PAUSE);
        start
    }
}

pub(super) fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    socket_at(address)?.listen(BACKLOG)
}

impl Tcp {
    pub fn accepting(
        listener: TcpListener,
        admission: Admission,
        bounds: Bounds,
        capture: Capture,
        registry: &Registry,
    ) -> Self {
        let mut tcp = Self::new(None, bounds, capture, registry);
        let strangers = Fault::new(
            registry,
            "h248_tcp_unauthorized_total",
            "H.248 connection from a source that is not admitted",
        );
        let reporter = tcp.reporter.clone();
        tcp.tasks
            .spawn(accept(listener, admission, strangers, reporter));
        tcp
    }

    /// Also gives the address that it dials from.
    pub fn dialling(
        address: SocketAddr,
        bounds: Bounds,
        capture: Capture,
        registry: &Registry,
    ) -> io::Result<(Self, SocketAddr)> {
        let reservation = socket_at(address)?;
        let local = reservation.local_addr()?;
        let dialler = Dialler {
            local,
            _reservation: reservation,
            pauses: HashMap::new(),
        };
        Ok((Self::new(Some(dialler), bounds, capture, registry), local))
    }

    fn new(
        dialler: Option<Dialler>,
        bounds: Bounds,
        capture: Capture,
        registry: &Registry,
    ) -> Self {
        let (reporter, reports) = mpsc::channel(QUEUED_REPORTS);
        Self {
            bounds,
            dialler,
            connections: HashMap::new(),
            tasks: JoinSet::new(),
            reporter,
            reports,
            message: Vec::new(),
            capture,
            metrics: Metrics::new(registry),
        }
    }

    pub fn is_connected(&self, peer: SocketAddr) -> bool {
        self.connections.contains_key(&peer)
    }

    pub async fn recv(&mut self) -> Received<'_> {
        loop {
            match self.reports.recv().await.expect("the table holds a sender") {
                Report::Accepted(peer, stream) => self.open(peer, async { Ok(stream) }),
                Report::Message(from, message) => {
                    self.message = message;
                    let octets = &self.message;
                    return Received::Message { from, octets };
                }
                Report::Ended(peer, end) => {
                    self.forget(peer, &end);
                    return Received::Closed { peer };
                }
            }
        }
    }

    pub fn send(&mut self, to: SocketAddr, message: &[u8]) {
        if !self.is_connected(to)
            && let Some(dialler) = &mut self.dialler
        {
            let start = dialler.book(to, Instant::now());
            let (local, patience) = (dialler.local, self.bounds.patience);
            self.open(to, async move {
                sleep_until(start.into()).await;
                dial(local, to, patience).await
            });
        }
        if let Err(cause) = self.enqueue(to, message) {
            self.metrics.lost.report(to, cause, Instant::now());
        }
    }

    fn enqueue(&self, to: SocketAddr, message: &[u8]) -> Result<(), &'static str> {
        let queue = self
            .connections
            .get(&to)
            .ok_or("the peer is not connected")?;
        let frame = tpkt::frame(message).ok_or("it is too long for a TPKT frame")?;
        let room = Arc::clone(&queue.room)
            .try_acquire_many_owned(frame.len() as u32)
            .map_err(|_| "the peer reads too slowly")?;
        let queued = Queued { frame, _room: room };
        queue
            .frames
            .send(queued)
            .map_err(|_| "the connection has ended")
    }

    fn open(
        &mut self,
        peer: SocketAddr,
        opening: impl Future<Output = Result<TcpStream, End>> + Send + 'static,
    ) {
        if self.is_connected(peer) {
            let cause = "this address has one already";
            return self.metrics.refused.report(peer, cause, Instant::now());
        }
        if self.connections.len() >= self.bounds.connections {
            let cause = format_args!("{} are open", self.connections.len());
            return self.metrics.refused.report(peer, cause, Instant::now());
        }
        let (frames, queue) = mpsc::unbounded_channel();
        let room = Arc::new(Semaphore::new(self.bounds.queued_octets));
        self.connections.insert(peer, WriteQueue { frames, room });
        self.metrics.open.inc();
        let connection = Connection {
            peer,
            patience: self.bounds.patience,
            reports: self.reporter.clone(),
            capture: self.capture.clone(),
        };
        self.tasks.spawn(connection.run(opening, queue));
    }

    fn forget(&mut self, peer: SocketAddr, end: &End) {
        self.connections.remove(&peer);
        self.metrics.open.dec();
        while self.tasks.try_join_next().is_some() {}
        match end {
            End::Closed => tracing::debug!(%peer, "H.248 connection closed by the peer"),
            End::Unframed(_) => self.metrics.unframed.report(peer, end, Instant::now()),
            _ => self.metrics.failed.report(peer, end, Instant::now()),
        }
    }
}

/// Strangers are turned away here, so that they take no room in the queue or the table.
async fn accept(
    listener: TcpListener,
    admission: Admission,
    mut strangers: Fault,
    reporter: mpsc::Sender<Report>,
) {
    let mut errors = telemetry::Throttle::default();
    loop {
        match listener.accept().await {
            Ok((stream, peer)) if admission.admits(peer) => {
                if reporter
                    .send(Report::Accepted(canonical(peer), stream))
                    .await
                    .is_err()
                {
                    return;
                }
            }
            Ok((_, peer)) => {
                let advice = "if this is a peer, add its address to the configuration";
                strangers.report(canonical(peer), advice, Instant::now());
            }
            Err(error) => {
                if let Some(suppressed) = errors.allow(Instant::now()) {
                    tracing::warn!(%error, suppressed, "cannot accept H.248 connections");
                }
                sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

struct Metrics {
    open: IntGauge,
    refused: Fault,
    unframed: Fault,
    failed: Fault,
    lost: Fault,
}

impl Metrics {
    fn new(registry: &Registry) -> Self {
        let fault = |metric, description| Fault::new(registry, metric, description);
        Self {
            open: registry.gauge(
                "h248_tcp_connections",
                "H.248 connections open or being dialled",
            ),
            refused: fault(
                "h248_tcp_refusals_total",
                "H.248 connection refused for lack of room",
            ),
            unframed: fault(
                "h248_tcp_framing_errors_total",
                "H.248 connection closed for a bad TPKT header",
            ),
            failed: fault("h248_tcp_failures_total", "H.248 connection failed"),
            lost: fault(
                "h248_tcp_messages_lost_total",
                "H.248 message that TCP could not take",
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    use super::*;

    /// A table with room for one connection, and the client that holds it.
    async fn full_table() -> (Tcp, Registry, TcpStream, SocketAddr) {
        let bounds = Bounds {
            connections: 1,
            queued_octets: 100_000,
            patience: Duration::from_millis(200),
        };
        let listener = listen(([127, 0, 0, 1], 0).into()).expect("a free port");
        let (address, registry) = (listener.local_addr().expect("an address"), Registry::new());
        let mut tcp = Tcp::accepting(
            listener,
            Admission::Loopback,
            bounds,
            Capture::disabled(),
            &registry,
        );
        let mut client = TcpStream::connect(address).await.expect("a connection");
        client.write_all(b"\x03\0\0\x05x").await.expect("a write");
        let Received::Message { from, .. } = tcp.recv().await else {
            panic!("the connection is not taken")
        };
        (tcp, registry, client, from)
    }

    #[tokio::test]
    async fn a_connection_beyond_the_bound_is_closed() {
        let (mut tcp, registry, client, _) = full_table().await;
        let mut extra = TcpStream::connect(client.peer_addr().unwrap())
            .await
            .unwrap();
        tokio::select! {
            received = tcp.recv() => panic!("{received:?}"),
            read = extra.read_u8() => assert!(read.is_err()),
        }
        assert_eq!(registry.value("h248_tcp_refusals_total"), Some(1.0));
    }

    #[tokio::test]
    async fn a_frame_that_is_never_finished_closes_the_connection() {
        let (mut tcp, registry, mut client, peer) = full_table().await;
        client.write_all(b"\x03\0\xFF\xFFx").await.unwrap();
        assert_eq!(tcp.recv().await, Received::Closed { peer });
        assert_eq!(registry.value("h248_tcp_failures_total"), Some(1.0));
    }

    #[tokio::test]
    async fn a_peer_that_does_not_read_loses_messages_and_then_its_connection() {
        let (mut tcp, registry, _client, peer) = full_table().await;
        let message = vec![b'x'; 60_000];
        tcp.send(peer, &message);
        tcp.send(peer, &message);
        assert_eq!(registry.value("h248_tcp_messages_lost_total"), Some(1.0));
        for _ in 0..10_000 {
            tokio::select! {
                received = tcp.recv() => return assert_eq!(received, Received::Closed { peer }),
                () = sleep(Duration::from_millis(1)) => tcp.send(peer, &message),
            }
        }
        panic!("the connection stays open");
    }
}
