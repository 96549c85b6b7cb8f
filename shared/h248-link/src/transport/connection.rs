//! The task that reads and writes one TCP connection.

use std::convert::Infallible;
use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::time::Duration;

use capture::Capture;
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpSocket, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::time::timeout;

use super::tpkt::{self, BadHeader, HEADER_OCTETS};
use super::{dissector_for, seen_from};
use crate::admission::canonical;

/// What the tasks tell the table. One queue keeps a connection's end behind its messages.
pub(super) enum Report {
    Accepted(SocketAddr, TcpStream),
    Message(SocketAddr, Vec<u8>),
    Ended(SocketAddr, End),
}

/// Why a connection is over.
#[derive(Debug, thiserror::Error)]
pub(super) enum End {
    #[error("closed by the peer")]
    Closed,
    #[error(transparent)]
    Unframed(#[from] BadHeader),
    #[error("the peer took too long to {0}")]
    Stalled(&'static str),
    #[error("cannot connect: {0}")]
    Unreachable(io::Error),
    #[error(transparent)]
    Broken(#[from] io::Error),
}

/// A frame to write, holding its share of the connection's queue.
pub(super) struct Queued {
    pub frame: Vec<u8>,
    pub _room: OwnedSemaphorePermit,
}

pub(super) struct Connection {
    pub peer: SocketAddr,
    pub patience: Duration,
    pub reports: mpsc::Sender<Report>,
    pub capture: Capture,
}

impl Connection {
    /// Carries messages both ways from when `opening` succeeds, and reports the end.
    pub async fn run(
        self,
        opening: impl Future<Output = Result<TcpStream, End>>,
        mut queue: mpsc::UnboundedReceiver<Queued>,
    ) {
        let Err(end) = async { self.carry(opening.await?, &mut queue).await }.await;
        self.report(Report::Ended(self.peer, end)).await;
    }

    async fn carry(
        &self,
        mut stream: TcpStream,
        queue: &mut mpsc::UnboundedReceiver<Queued>,
    ) -> Result<Infallible, End> {
        stream.set_nodelay(true)?;
        let local = canonical(stream.local_addr()?);
        let (reader, writer) = stream.split();
        tokio::select! {
            end = self.read(reader, local) => end,
            end = self.write(writer, local, queue) => end,
        }
    }

    async fn read(&self, reader: ReadHalf<'_>, local: SocketAddr) -> Result<Infallible, End> {
        let mut reader = BufReader::new(reader);
        loop {
            // Silence between frames is no fault, so the clock starts at a frame's first octet.
            let mut header = [0; HEADER_OCTETS];
            if reader.read(&mut header[..1]).await? == 0 {
                return Err(End::Closed);
            }
            let rest_of_frame = async {
                reader.read_exact(&mut header[1..]).await?;
                let mut message = vec![0; tpkt::message_length(header)?];
                reader.read_exact(&mut message).await?;
                Ok::<_, End>(message)
            };
            let message = timeout(self.patience, rest_of_frame)
                .await
                .map_err(|_| End::Stalled("finish a frame"))??;
            // Some stacks keep a connection alive with empty frames.
            if !message.is_empty() {
                self.record(self.peer, local, &message);
                self.report(Report::Message(self.peer, message)).await;
            }
        }
    }

    async fn write(
        &self,
        mut writer: WriteHalf<'_>,
        local: SocketAddr,
        queue: &mut mpsc::UnboundedReceiver<Queued>,
    ) -> Result<Infallible, End> {
        loop {
            let queued = queue.recv().await.ok_or(End::Closed)?;
            self.record(local, self.peer, &queued.frame[HEADER_OCTETS..]);
            timeout(self.patience, writer.write_all(&queued.frame))
                .await
                .map_err(|_| End::Stalled("read"))??;
        }
    }

    /// Waits for room, so that TCP holds back a peer that sends faster than the link reads.
    async fn report(&self, report: Report) {
        // The table is gone only when this task is about to be aborted.
        let _ = self.reports.send(report).await;
    }

    fn record(&self, from: SocketAddr, to: SocketAddr, message: &[u8]) {
        let tcp = capture::Transport::Tcp;
        self.capture
            .record(dissector_for(message), tcp, from, to, message);
    }
}

/// A socket at `address`, which it may share with our other connections and their remains.
pub(super) fn socket_at(address: SocketAddr) -> io::Result<TcpSocket> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    socket.set_reuseaddr(true)?;
    socket.set_keepalive(true)?;
    socket.bind(address)?;
    Ok(socket)
}

/// Connects from `local`, so that the peer knows us by one address across connections. While the
/// system still holds the last connection between the two, another port has to do.
pub(super) async fn dial(
    local: SocketAddr,
    peer: SocketAddr,
    patience: Duration,
) -> Result<TcpStream, End> {
    let from = async |source| socket_at(source)?.connect(seen_from(local, peer)).await;
    let taken = [ErrorKind::AddrInUse, ErrorKind::AddrNotAvailable];
    let attempts = async {
        match from(local).await {
            Err(error) if taken.contains(&error.kind()) => {
                let mut any_port = local;
                any_port.set_port(0);
                from(any_port).await
            }
            outcome => outcome,
        }
    };
    timeout(patience, attempts)
        .await
        .map_err(|_| End::Stalled("accept the connection"))?
        .map_err(End::Unreachable)
}
