//! The sockets around an [`Endpoint`].

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::time::{Duration, Instant};

use capture::Capture;
use tokio::net::{TcpListener, TcpStream, UdpSocket};
use tokio::time::{sleep_until, timeout};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use crate::connection::{self, Connections, Overload, Report};
use crate::limits::MAX_MESSAGE;
use crate::{Command, Endpoint, Event, Identity, Limits, Peer, Transmit, Transport, tls};

/// Tries at finding a port that is free for both UDP and TCP.
const BIND_ATTEMPTS: usize = 32;
/// Rest after a failed `accept`, which would fail again at once when descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
/// Time for connections to write their last messages.
const CLOSING_TIME: Duration = Duration::from_millis(500);

/// A SIP user agent on one address, for UDP and TCP, and perhaps on a second for TLS.
///
/// It works only while [`next_event`](Self::next_event) is awaited, so keep that in the `select!`
/// of the run loop. Dropping the agent closes every socket.
pub struct Agent {
    endpoint: Endpoint,
    address: SocketAddr,
    udp: UdpSocket,
    listener: TcpListener,
    tls_listener: Option<(TcpListener, TlsAcceptor)>,
    tls_connector: Option<TlsConnector>,
    accept_from: Instant,
    connections: Connections,
    capture: Capture,
    datagram: Vec<u8>,
}

impl Agent {
    /// Listens on `address`. Port 0 picks a free one.
    pub async fn bind(address: SocketAddr, limits: Limits, capture: Capture) -> io::Result<Self> {
        let (udp, listener) = bind_both(address).await?;
        udp.writable().await?;
        let address = udp.local_addr()?;
        let seed = RandomState::new().hash_one(address);
        Ok(Self {
            endpoint: Endpoint::new(
                move |peer| address_seen_by(peer, address),
                limits.clone(),
                seed,
            ),
            address,
            udp,
            listener,
            tls_listener: None,
            tls_connector: None,
            accept_from: Instant::now(),
            connections: Connections::new(limits),
            capture,
            // One octet more shows that a datagram is too large.
            datagram: vec![0; MAX_MESSAGE + 1],
        })
    }

    /// Listens for TLS as well, and gives the address. Port 0 picks a free one.
    pub async fn listen_tls(
        &mut self,
        address: SocketAddr,
        identity: &Identity,
    ) -> io::Result<SocketAddr> {
        let listener = TcpListener::bind(address).await?;
        let address = listener.local_addr()?;
        self.tls_listener = Some((listener, identity.acceptor()));
        self.endpoint.tls_address = Some(Box::new(move |peer| address_seen_by(peer, address)));
        Ok(address)
    }

    /// Allows TLS connections to peers whose certificate names their IP address and comes from an
    /// authority in the file `pem`. Without this, none are made.
    pub fn trust_authorities(&mut self, pem: &Path) -> io::Result<()> {
        self.tls_connector = Some(tls::connector(pem)?);
        Ok(())
    }

    /// The address listened on.
    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }

    /// The protocol state, for its counts.
    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// Carries out a command.
    pub fn command(&mut self, command: Command) {
        self.endpoint.handle_command(command, Instant::now());
        self.flush();
    }

    /// Serves the sockets and timers until there is something to report. It is cancel safe.
    pub async fn next_event(&mut self) -> Event {
        loop {
            if let Some(event) = self.endpoint.poll_event() {
                return event;
            }
            self.step().await;
            self.flush();
        }
    }

    /// Closes the sockets, after giving TCP half a second to write what is queued.
    pub async fn close(mut self) {
        let _ = timeout(CLOSING_TIME, self.connections.close_all()).await;
    }

    async fn step(&mut self) {
        let deadline = self.endpoint.poll_timeout();
        let (tls_listener, acceptor) = self.tls_listener.as_ref().map(|(a, b)| (a, b)).unzip();
        tokio::select! {
            // An error concerns an earlier datagram, whose transaction has a timer.
            received = self.udp.recv_from(&mut self.datagram) => if let Ok((length, address)) = received {
                let datagram = std::mem::take(&mut self.datagram);
                self.receive(&datagram[..length], Peer { transport: Transport::Udp, address });
                self.datagram = datagram;
            },
            accepted = accept(Some(&self.listener), self.accept_from) => self.admit(accepted, None),
            accepted = accept(tls_listener, self.accept_from) => self.admit(accepted, acceptor.cloned()),
            Some((peer, report)) = self.connections.next_report() => self.handle_report(peer, report),
            () = sleep_until(deadline.unwrap_or_else(Instant::now).into()), if deadline.is_some() => {
                self.endpoint.handle_timeout(Instant::now());
            }
        }
    }

    fn admit(&mut self, accepted: io::Result<(TcpStream, SocketAddr)>, tls: Option<TlsAcceptor>) {
        let Ok((stream, address)) = accepted else {
            self.accept_from = Instant::now() + ACCEPT_PAUSE;
            return;
        };
        let transport = tls.as_ref().map_or(Transport::Tcp, |_| Transport::Tls);
        let peer = Peer { transport, address };
        let opened = self.connections.open(peer, connection::admit(stream, tls));
        opened.unwrap_or_else(|overload| self.dropped(peer, overload));
    }

    fn receive(&mut self, octets: &[u8], peer: Peer) {
        self.record(peer.transport, peer.address, self.address, octets);
        self.endpoint.handle_message(octets, peer, Instant::now());
    }

    fn handle_report(&mut self, peer: Peer, report: Report) {
        match report {
            Report::Message(octets) => return self.receive(&octets, peer),
            Report::Idle if self.endpoint.has_dialog_through(peer) => return,
            Report::Idle | Report::Closed => {}
            Report::TooSlow => self.dropped(peer, Overload::TooSlow),
            Report::Unreachable(error) => self.unreachable(peer, &error),
        }
        self.connections.close(peer);
    }

    fn dropped(&mut self, peer: Peer, overload: Overload) {
        self.endpoint.counters.connections_dropped += 1;
        self.endpoint.complain(peer, &overload, Instant::now());
    }

    fn unreachable(&mut self, peer: Peer, why: &dyn std::fmt::Display) {
        let now = Instant::now();
        self.endpoint
            .complain(peer, &format_args!("no connection: {why}"), now);
        self.endpoint.handle_unreachable(peer.address, now);
    }

    fn flush(&mut self) {
        while let Some(transmit) = self.endpoint.poll_transmit() {
            let Peer { transport, address } = transmit.peer;
            match transport {
                Transport::Udp => match self.udp.try_send_to(&transmit.octets, address) {
                    Ok(_) => self.record(transport, self.address, address, &transmit.octets),
                    Err(error) => tracing::debug!(%address, %error, "SIP datagram not sent"),
                },
                Transport::Tcp | Transport::Tls => self.send_on_stream(transmit),
            }
        }
    }

    fn send_on_stream(
        &mut self,
        Transmit {
            peer,
            reconnect,
            octets,
        }: Transmit,
    ) {
        let peer = match self.connections.is_open(peer) {
            true => peer,
            false => Peer {
                address: reconnect,
                ..peer
            },
        };
        if !self.connections.is_open(peer) {
            let tls = match (peer.transport, &self.tls_connector) {
                (Transport::Tls, None) => {
                    return self.unreachable(peer, &"no TLS authority is trusted");
                }
                (Transport::Tls, connector) => connector.clone(),
                _ => None,
            };
            let opening = connection::connect(self.address.ip(), peer.address, tls);
            if let Err(overload) = self.connections.open(peer, opening) {
                self.dropped(peer, overload);
                return self
                    .endpoint
                    .handle_unreachable(peer.address, Instant::now());
            }
        }
        self.record(peer.transport, self.address, peer.address, &octets);
        let queued = self.connections.send(peer, octets);
        queued.unwrap_or_else(|overload| self.dropped(peer, overload));
    }

    fn record(&self, transport: Transport, from: SocketAddr, to: SocketAddr, octets: &[u8]) {
        let transport = match transport {
            Transport::Udp => capture::Transport::Udp,
            Transport::Tcp | Transport::Tls => capture::Transport::Tcp,
        };
        self.capture
            .record(capture::Protocol::Sip, transport, from, to, octets);
    }
}

async fn bind_both(address: SocketAddr) -> io::Result<(UdpSocket, TcpListener)> {
    let mut attempts = if address.port() == 0 {
        BIND_ATTEMPTS
    } else {
        1
    };
    loop {
        let udp = UdpSocket::bind(address).await?;
        attempts -= 1;
        match TcpListener::bind(udp.local_addr()?).await {
            Err(_) if attempts > 0 => {}
            listener => return Ok((udp, listener?)),
        }
    }
}

async fn accept(
    listener: Option<&TcpListener>,
    from: Instant,
) -> io::Result<(TcpStream, SocketAddr)> {
    let Some(listener) = listener else {
        return std::future::pending().await;
    };
    if from > Instant::now() {
        sleep_until(from.into()).await;
    }
    listener.accept().await
}

/// Via and Contact cannot hold a wildcard, so the routing table is asked. Nothing is sent.
fn address_seen_by(peer: SocketAddr, bound: SocketAddr) -> SocketAddr {
    let ask = || {
        let probe = std::net::UdpSocket::bind((bound.ip(), 0))?;
        probe.connect(peer)?;
        io::Result::Ok(SocketAddr::new(
            probe.local_addr()?.ip().to_canonical(),
            bound.port(),
        ))
    };
    if bound.ip().is_unspecified() {
        ask().unwrap_or(bound)
    } else {
        bound
    }
}
