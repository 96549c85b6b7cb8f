//! The HTTP endpoint that Prometheus scrapes: one request for each connection.

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};

use crate::{IntCounterVec, Registry, Throttle};

const MAX_REQUEST_OCTETS: usize = 8192;
const MAX_CONNECTIONS: usize = 64;
/// Allowed for reading the request, and again for writing the response.
const PATIENCE: Duration = Duration::from_secs(5);
/// `accept` fails at once, again and again, while the process is out of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Answers `GET /metrics` until the future is dropped. Call it once for each registry.
///
/// A request has 5 s and 8 KiB; connections beyond 64 are closed at once. Whatever is refused
/// is counted in `metrics_requests_refused_total`.
pub async fn serve_metrics(listener: TcpListener, registry: Registry) {
    let endpoint = Arc::new(Endpoint::new(registry));
    let mut connections = JoinSet::new();
    loop {
        let accepted = listener.accept().await;
        while connections.try_join_next().is_some() {}
        match accepted {
            Ok((_, peer)) if connections.len() >= MAX_CONNECTIONS => {
                endpoint.report(peer, "too_many_connections");
            }
            Ok((stream, peer)) => {
                connections.spawn(Arc::clone(&endpoint).serve(stream, peer));
            }
            Err(error) => {
                if let Some(suppressed) = endpoint.may_log() {
                    tracing::warn!(%error, suppressed, "cannot accept a metrics connection");
                }
                sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Refusal {
    Malformed,
    TooLarge,
    TooSlow,
    Path,
    Method,
}

impl Refusal {
    fn reason_and_status(self) -> (&'static str, &'static str) {
        match self {
            Self::Malformed => ("malformed", "400 Bad Request"),
            Self::TooLarge => ("too_large", "400 Bad Request"),
            Self::TooSlow => ("too_slow", "408 Request Timeout"),
            Self::Path => ("path", "404 Not Found"),
            Self::Method => ("method", "405 Method Not Allowed"),
        }
    }
}

struct Endpoint {
    registry: Registry,
    refused: IntCounterVec,
    throttle: Mutex<Throttle>,
}

impl Endpoint {
    fn new(registry: Registry) -> Self {
        Self {
            refused: registry.counter_vec(
                "metrics_requests_refused_total",
                "Requests to the metrics port that were refused",
                &["reason"],
            ),
            registry,
            throttle: Mutex::default(),
        }
    }

    async fn serve(self: Arc<Self>, mut stream: TcpStream, peer: SocketAddr) {
        let request = timeout(PATIENCE, read_request(&mut stream)).await;
        let (status, body) = match request.unwrap_or(Some(Err(Refusal::TooSlow))) {
            None => return,
            Some(Ok(())) => ("200 OK", self.registry.render()),
            Some(Err(refusal)) => {
                let (reason, status) = refusal.reason_and_status();
                self.report(peer, reason);
                (status, format!("{status}: this port serves GET /metrics\n"))
            }
        };
        // A client that leaves early loses only its own response.
        let _ = timeout(PATIENCE, respond(&mut stream, status, &body)).await;
    }

    fn report(&self, peer: SocketAddr, reason: &'static str) {
        self.refused.with_label_values(&[reason]).inc();
        if let Some(suppressed) = self.may_log() {
            tracing::warn!(%peer, reason, suppressed, "refused a request on the metrics port");
        }
    }

    fn may_log(&self) -> Option<u64> {
        let mut throttle = self.throttle.lock().unwrap_or_else(PoisonError::into_inner);
        throttle.allow(Instant::now().into_std())
    }
}

/// Reads up to the blank line. `None` is a connection closed without a word: a health check.
async fn read_request(stream: &mut TcpStream) -> Option<Result<(), Refusal>> {
    let mut head = Vec::with_capacity(MAX_REQUEST_OCTETS);
    let mut stream = stream.take(MAX_REQUEST_OCTETS as u64);
    loop {
        if stream.read_buf(&mut head).await.unwrap_or(0) == 0 {
            return match head.len() {
                0 => None,
                MAX_REQUEST_OCTETS => Some(Err(Refusal::TooLarge)),
                _ => Some(Err(Refusal::Malformed)),
            };
        }
        let text = String::from_utf8_lossy(&head);
        if let Some((request_line, _)) = text.split_once('\n') {
            let verdict = route(request_line);
            if verdict.is_err() || text.contains("\n\r\n") || text.contains("\n\n") {
                return Some(verdict);
            }
        }
    }
}

fn route(request_line: &str) -> Result<(), Refusal> {
    let words: Vec<&str> = request_line.split_ascii_whitespace().collect();
    let [method, target, "HTTP/1.0" | "HTTP/1.1"] = words[..] else {
        return Err(Refusal::Malformed);
    };
    match (method, target.split('?').next()) {
        ("GET", Some("/metrics")) => Ok(()),
        (_, Some("/metrics")) => Err(Refusal::Method),
        _ => Err(Refusal::Path),
    }
}

async fn respond(stream: &mut TcpStream, status: &str, body: &str) -> io::Result<()> {
    let response = format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n\
         Content-Length: {}\r\nAllow: GET\r\nConnection: close\r\n\r\n{body}",
        body.len()
    );
    stream.write_all(response.as_bytes()).await?;
    stream.shutdown().await?;
    // Closing with input unread resets the connection, which can destroy the response.
    let mut unread = stream.take(8 * MAX_REQUEST_OCTETS as u64);
    tokio::io::copy(&mut unread, &mut tokio::io::sink()).await?;
    Ok(())
}
