//! TCP connections, one task each, so that a slow peer holds up nobody else.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until, timeout};

use crate::framer::{Frame, Framer};
use crate::{Limits, Peer, Transport};

/// Messages waiting to be written to one connection. At the bound it is closed.
const WRITE_QUEUE: usize = 512;
/// Reports waiting for the agent. At the bound, connections stop reading.
const REPORT_QUEUE: usize = 64;

/// What a connection tells the agent.
#[derive(Debug)]
pub(crate) enum Report {
    Message(Vec<u8>),
    Idle,
    Closed,
    TooSlow,
    Unreachable,
}

/// Why a connection is refused or given up.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Overload {
    #[error("too many TCP connections")]
    TooMany,
    #[error("the TCP connection is too slow")]
    TooSlow,
}

/// Tells a connection from an earlier one of a peer that always uses the same port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Serial(u64);

pub(crate) struct Connections {
    /// Dropping a queue lets its task write what is left, and close.
    queues: HashMap<SocketAddr, (Serial, mpsc::Sender<Vec<u8>>)>,
    opened: u64,
    tasks: JoinSet<()>,
    reports: mpsc::Receiver<(Serial, Peer, Report)>,
    reporter: mpsc::Sender<(Serial, Peer, Report)>,
    limits: Limits,
}

impl Connections {
    pub fn new(limits: Limits) -> Self {
        let (reporter, reports) = mpsc::channel(REPORT_QUEUE);
        Self {
            queues: HashMap::new(),
            opened: 0,
            tasks: JoinSet::new(),
            reports,
            reporter,
            limits,
        }
    }

    pub fn is_open(&self, address: SocketAddr) -> bool {
        self.queues.contains_key(&address)
    }

    /// Serves the stream that `opening` yields. Messages may be queued meanwhile.
    pub fn open(
        &mut self,
        address: SocketAddr,
        opening: impl Future<Output = io::Result<TcpStream>> + Send + 'static,
    ) -> Result<(), Overload> {
        while self.tasks.try_join_next().is_some() {}
        if self.tasks.len() >= self.limits.connections {
            return Err(Overload::TooMany);
        }
        let (queue, outgoing) = mpsc::channel(WRITE_QUEUE);
        self.opened += 1;
        let serial = Serial(self.opened);
        self.queues.insert(address, (serial, queue));
        let connection = Connection {
            serial,
            peer: Peer {
                transport: Transport::Tcp,
                address,
            },
            outgoing,
            reporter: self.reporter.clone(),
            slow: self.limits.slow_connection,
            idle: self.limits.idle_connection,
        };
        self.tasks.spawn(connection.run(opening));
        Ok(())
    }

    pub fn send(&mut self, address: SocketAddr, octets: Vec<u8>) -> Result<(), Overload> {
        if let Some(Err(mpsc::error::TrySendError::Full(_))) = self
            .queues
            .get(&address)
            .map(|(_, queue)| queue.try_send(octets))
        {
            self.close(address);
            return Err(Overload::TooSlow);
        }
        Ok(())
    }

    pub fn close(&mut self, address: SocketAddr) {
        self.queues.remove(&address);
    }

    /// Closes every connection once its queue is written.
    pub async fn close_all(&mut self) {
        self.queues.clear();
        self.reports.close();
        while self.tasks.join_next().await.is_some() {}
    }

    pub async fn next_report(&mut self) -> Option<(Peer, Report)> {
        loop {
            let (serial, peer, report) = self.reports.recv().await?;
            let current = self
                .queues
                .get(&peer.address)
                .is_some_and(|(open, _)| *open == serial);
            if current || matches!(report, Report::Message(_)) {
                return Some((peer, report));
            }
        }
    }
}

/// Connects from the agent's own IP address, which is what its Via says.
pub(crate) async fn connect(from: IpAddr, to: SocketAddr) -> io::Result<TcpStream> {
    let socket = if from.is_ipv4() {
        TcpSocket::new_v4()
    } else {
        TcpSocket::new_v6()
    }?;
    socket.bind((from, 0).into())?;
    socket.connect(to).await
}

struct Connection {
    serial: Serial,
    peer: Peer,
    outgoing: mpsc::Receiver<Vec<u8>>,
    reporter: mpsc::Sender<(Serial, Peer, Report)>,
    slow: Duration,
    idle: Duration,
}

impl Connection {
    async fn run(mut self, opening: impl Future<Output = io::Result<TcpStream>>) {
        let Ok(Ok(mut stream)) = timeout(self.slow, opening).await else {
            return self.report(Report::Unreachable).await;
        };
        // Without it a response is merely later.
        let _ = stream.set_nodelay(true);
        let Err(end) = self.serve(&mut stream).await else {
            return;
        };
        self.report(end).await;
        // The last message read may still get its response.
        while let Some(octets) = self.outgoing.recv().await
            && self.write(&mut stream, &octets).await.is_ok()
        {}
    }

    /// Runs until the agent closes the connection, or there is an end to report.
    async fn serve(&mut self, stream: &mut TcpStream) -> Result<(), Report> {
        let (mut framer, mut chunk) = (Framer::default(), [0; 4096]);
        // A new connection owes a message, as does one in the middle of a message.
        let (mut owing, mut since) = (true, Instant::now());
        loop {
            tokio::select! {
                biased;
                octets = self.outgoing.recv() => {
                    let Some(octets) = octets else { return Ok(()) };
                    self.write(stream, &octets).await?;
                }
                () = sleep_until(since + if owing { self.slow } else { self.idle }) => {
                    if owing {
                        return Err(Report::TooSlow);
                    }
                    self.report(Report::Idle).await;
                    since = Instant::now();
                }
                read = stream.read(&mut chunk) => {
                    let length = read.ok().filter(|length| *length > 0).ok_or(Report::Closed)?;
                    framer.push(&chunk[..length]);
                    if self.deliver(&mut framer, stream).await? || !owing {
                        (owing, since) = (framer.is_partial(), Instant::now());
                    }
                }
            }
        }
    }

    /// Passes on the complete frames, and says whether there were any.
    async fn deliver(&self, framer: &mut Framer, stream: &mut TcpStream) -> Result<bool, Report> {
        let mut any = false;
        while let Some(frame) = framer.next(self.peer) {
            any = true;
            match frame {
                Frame::Message(octets) => self.report(Report::Message(octets)).await,
                Frame::Ping => self.write(stream, b"\r\n").await?,
                Frame::Unframed(octets) => {
                    self.report(Report::Message(octets)).await;
                    return Err(Report::Closed);
                }
            }
        }
        Ok(any)
    }

    async fn write(&self, stream: &mut TcpStream, octets: &[u8]) -> Result<(), Report> {
        let written = timeout(self.slow, stream.write_all(octets)).await;
        written
            .map_err(|_| Report::TooSlow)?
            .map_err(|_| Report::Closed)
    }

    async fn report(&self, report: Report) {
        // This fails only when the agent is going away.
        let _ = self.reporter.send((self.serial, self.peer, report)).await;
    }
}
