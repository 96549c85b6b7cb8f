//! TCP and TLS connections, one task each, so that a slow peer holds up nobody else.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use crate::framer::{Frame, Framer};
use crate::{Limits, Peer};

/// Messages waiting to be written to one connection. At the bound it is closed.
const WRITE_QUEUE: usize = 512;
/// Reports waiting for the agent. At the bound, connections stop reading.
const REPORT_QUEUE: usize = 64;

pub(crate) trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}
type Stream = Box<dyn Duplex>;

/// What a connection tells the agent.
#[derive(Debug)]
pub(crate) enum Report {
    Message(Vec<u8>),
    Idle,
    Closed,
    TooSlow,
    /// The connection or its handshake failed.
    Unreachable(io::Error),
}

/// Why a connection is refused or given up.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Overload {
    #[error("too many connections")]
    TooMany,
    #[error("the connection is too slow")]
    TooSlow,
}

/// Tells a connection from an earlier one of a peer that always uses the same port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Serial(u64);

pub(crate) struct Connections {
    /// Dropping a queue lets its task write what is left, and close.
    queues: HashMap<Peer, (Serial, mpsc::Sender<Vec<u8>>)>,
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

    pub fn is_open(&self, peer: Peer) -> bool {
        self.queues.contains_key(&peer)
    }

    /// Serves the stream that `opening` yields. Messages may be queued meanwhile.
    pub fn open(
        &mut self,
        peer: Peer,
        opening: impl Future<Output = io::Result<Stream>> + Send + 'static,
    ) -> Result<(), Overload> {
        while self.tasks.try_join_next().is_some() {}
        if self.tasks.len() >= self.limits.connections {
            return Err(Overload::TooMany);
        }
        let (queue, outgoing) = mpsc::channel(WRITE_QUEUE);
        self.opened += 1;
        let serial = Serial(self.opened);
        self.queues.insert(peer, (serial, queue));
        let connection = Connection {
            serial,
            peer,
            outgoing,
            reporter: self.reporter.clone(),
            slow: self.limits.slow_connection,
            idle: self.limits.idle_connection,
        };
        self.tasks.spawn(connection.run(opening));
        Ok(())
    }

    pub fn send(&mut self, peer: Peer, octets: Vec<u8>) -> Result<(), Overload> {
        if let Some(Err(mpsc::error::TrySendError::Full(_))) = self
            .queues
            .get(&peer)
            .map(|(_, queue)| queue.try_send(octets))
        {
            self.close(peer);
            return Err(Overload::TooSlow);
        }
        Ok(())
    }

    pub fn close(&mut self, peer: Peer) {
        self.queues.remove(&peer);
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
                .get(&peer)
                .is_some_and(|(open, _)| *open == serial);
            if current || matches!(report, Report::Message(_)) {
                return Some((peer, report));
            }
        }
    }
}

/// Connects from the agent's own IP address, which is what its Via says.
pub(crate) async fn connect(
    from: IpAddr,
    to: SocketAddr,
    tls: Option<TlsConnector>,
) -> io::Result<Stream> {
    let socket = if from.is_ipv4() {
        TcpSocket::new_v4()
    } else {
        TcpSocket::new_v6()
    }?;
    socket.bind((from, 0).into())?;
    let stream = without_delay(socket.connect(to).await?);
    Ok(match tls {
        Some(tls) => Box::new(tls.connect(to.ip().to_canonical().into(), stream).await?),
        None => Box::new(stream),
    })
}

/// Readies a connection that a peer has made.
pub(crate) async fn admit(stream: TcpStream, tls: Option<TlsAcceptor>) -> io::Result<Stream> {
    let stream = without_delay(stream);
    Ok(match tls {
        Some(tls) => Box::new(tls.accept(stream).await?),
        None => Box::new(stream),
    })
}

fn without_delay(stream: TcpStream) -> TcpStream {
    // Without it a response is merely later.
    let _ = stream.set_nodelay(true);
    stream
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
    async fn run(mut self, opening: impl Future<Output = io::Result<Stream>>) {
        let opened = timeout(self.slow, opening).await;
        let mut stream = match opened.unwrap_or_else(|late| Err(late.into())) {
            Ok(stream) => stream,
            Err(error) => return self.report(Report::Unreachable(error)).await,
        };
        if let Err(end) = self.serve(&mut stream).await {
            self.report(end).await;
            // The last message read may still get its response.
            while let Some(octets) = self.outgoing.recv().await
                && self.write(&mut stream, &octets).await.is_ok()
            {}
        }
        // TLS says that nothing was cut off, if the socket takes that at once.
        let _ = timeout(Duration::ZERO, stream.shutdown()).await;
    }

    /// Runs until the agent closes the connection, or there is an end to report.
    async fn serve(&mut self, stream: &mut Stream) -> Result<(), Report> {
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
    async fn deliver(&self, framer: &mut Framer, stream: &mut Stream) -> Result<bool, Report> {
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

    async fn write(&self, stream: &mut Stream, octets: &[u8]) -> Result<(), Report> {
        let written = timeout(self.slow, async {
            stream.write_all(octets).await?;
            stream.flush().await
        })
        .await;
        written
            .map_err(|_| Report::TooSlow)?
            .map_err(|_| Report::Closed)
    }

    async fn report(&self, report: Report) {
        // This fails only when the agent is going away.
        let _ = self.reporter.send((self.serial, self.peer, report)).await;
    }
}
