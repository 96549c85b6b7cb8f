//! The HTTP endpoint for Prometheus, health checks and status pages: one request for each connection.

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};

use crate::{IntCounterVec, Page, Registry, Throttle};

const MAX_REQUEST_OCTETS: usize = 8192;
const MAX_CONNECTIONS: usize = 64;
/// Allowed for reading the request, again for making the page, and again for writing the response.
const PATIENCE: Duration = Duration::from_secs(5);
/// `accept` fails at once, again and again, while the process is out of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
const PROMETHEUS_TEXT: &str = "text/plain; version=0.0.4; charset=utf-8";
/// Pages show what callers wrote, so a browser is to run and load nothing.
const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// As [`serve`], with no further pages.
pub async fn serve_metrics(listener: TcpListener, registry: Registry) {
    serve(listener, registry, |_| async { None }).await;
}

/// Answers GET and HEAD until the future is dropped. Call it once for each registry.
///
/// `/metrics` and `/healthz` are built in. Any other path, less its query, goes to `pages`, where
/// `None` is 404 and no answer within 5 s is 503.
///
/// A request has 5 s and 8 KiB; connections beyond 64 are closed at once. Whatever is refused
/// is counted in `metrics_requests_refused_total`.
pub async fn serve<F>(
    listener: TcpListener,
    registry: Registry,
    pages: impl Fn(String) -> F + Clone + Send + Sync + 'static,
) where
    F: Future<Output = Option<Page>> + Send + 'static,
{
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
                connections.spawn(Arc::clone(&endpoint).serve(stream, peer, pages.clone()));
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
    Busy,
}

impl Refusal {
    fn reason_and_status(self) -> (&'static str, u16) {
        match self {
            Self::Malformed => ("malformed", 400),
            Self::TooLarge => ("too_large", 400),
            Self::TooSlow => ("too_slow", 408),
            Self::Path => ("path", 404),
            Self::Method => ("method", 405),
            Self::Busy => ("busy", 503),
        }
    }
}

/// The reason phrase is optional (RFC 9112 clause 4).
fn phrase(status: u16) -> &'static str {
    match status {
        200 => "OK",
        400 => "Bad Request",
        404 => "Not Found",
        405 => "Method Not Allowed",
        408 => "Request Timeout",
        503 => "Service Unavailable",
        _ => "",
    }
}

struct Request {
    path: String,
    is_head: bool,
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

    async fn serve<F: Future<Output = Option<Page>>>(
        self: Arc<Self>,
        mut stream: TcpStream,
        peer: SocketAddr,
        pages: impl Fn(String) -> F,
    ) {
        let request = timeout(PATIENCE, read_request(&mut stream)).await;
        let Some(request) = request.unwrap_or(Some(Err(Refusal::TooSlow))) else {
            return;
        };
        let is_head = request.as_ref().is_ok_and(|request| request.is_head);
        let page = match request.map(|request| request.path) {
            Ok(path) if path == "/metrics" => Ok(Page {
                status: 200,
                content_type: PROMETHEUS_TEXT,
                body: self.registry.render(),
            }),
            Ok(path) if path == "/healthz" => Ok(Page::text(200, "alive")),
            Ok(path) => match timeout(PATIENCE, pages(path)).await {
                Ok(page) => page.ok_or(Refusal::Path),
                Err(_) => Err(Refusal::Busy),
            },
            Err(refusal) => Err(refusal),
        };
        let page = page.unwrap_or_else(|refusal| {
            let (reason, status) = refusal.reason_and_status();
            self.report(peer, reason);
            let line = format!("{status} {}: this port serves GET /metrics", phrase(status));
            Page::text(status, &line)
        });
        // A client that leaves early loses only its own response.
        let _ = timeout(PATIENCE, respond(&mut stream, &page, is_head)).await;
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
async fn read_request(stream: &mut TcpStream) -> Option<Result<Request, Refusal>> {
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

fn route(request_line: &str) -> Result<Request, Refusal> {
    let words: Vec<&str> = request_line.split_ascii_whitespace().collect();
    let [method, target, "HTTP/1.0" | "HTTP/1.1"] = words[..] else {
        return Err(Refusal::Malformed);
    };
    match method {
        "GET" | "HEAD" => Ok(Request {
            path: target.split('?').next().unwrap_or(target).to_owned(),
            is_head: method == "HEAD",
        }),
        _ => Err(Refusal::Method),
    }
}

async fn respond(stream: &mut TcpStream, page: &Page, is_head: bool) -> io::Result<()> {
    let response = format!(
        "HTTP/1.1 {} {}\r\nContent-Type: {}\r\nContent-Length: {}\r\n\
         Content-Security-Policy: {CONTENT_SECURITY_POLICY}\r\nX-Content-Type-Options: nosniff\r\n\
         Cache-Control: no-store\r\nAllow: GET, HEAD\r\nConnection: close\r\n\r\n{}",
        page.status,
        phrase(page.status),
        page.content_type,
        page.body.len(),
        if is_head { "" } else { &page.body }
    );
    stream.write_all(response.as_bytes()).await?;
    stream.shutdown().await?;
    // Closing with input unread resets the connection, which can destroy the response.
    let mut unread = stream.take(8 * MAX_REQUEST_OCTETS as u64);
    tokio::io::copy(&mut unread, &mut tokio::io::sink()).await?;
    Ok(())
}
