//! What the endpoint answers with, and a client for it.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

const MAX_RESPONSE_OCTETS: usize = 64 << 20;
const PATIENCE: Duration = Duration::from_secs(10);

/// An HTTP response.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Page {
    /// The status code.
    pub status: u16,
    /// The media type, such as [`Page::HTML`].
    pub content_type: &'static str,
    /// The content.
    pub body: String,
}

impl Page {
    /// Plain text.
    pub const TEXT: &'static str = "text/plain; charset=utf-8";
    /// A page for a browser. It may have inline style, but no script and nothing from elsewhere.
    pub const HTML: &'static str = "text/html; charset=utf-8";
    /// JSON.
    pub const JSON: &'static str = "application/json";

    /// The answer to `/readyz`: 200, or 503 with the reason.
    pub fn readiness(readiness: Result<(), String>) -> Self {
        match readiness {
            Ok(()) => Self::text(200, "ready"),
            Err(reason) => Self::text(503, &reason),
        }
    }

    pub(crate) fn text(status: u16, line: &str) -> Self {
        Self {
            status,
            content_type: Self::TEXT,
            body: format!("{line}\n"),
        }
    }
}

/// Gets `path` from a daemon's metrics port, within 10 s and 64 MiB.
///
/// Any content but HTML and JSON is given as [`Page::TEXT`].
pub async fn fetch(address: SocketAddr, path: &str) -> io::Result<Page> {
    if !path.starts_with('/') || !path.bytes().all(|octet| octet.is_ascii_graphic()) {
        let cause = format!("{path:?} is not a path");
        return Err(io::Error::new(io::ErrorKind::InvalidInput, cause));
    }
    let exchange = async {
        let mut stream = TcpStream::connect(address).await?;
        let request = format!("GET {path} HTTP/1.0\r\nHost: {address}\r\n\r\n");
        stream.write_all(request.as_bytes()).await?;
        let mut response = String::new();
        let mut stream = stream.take(MAX_RESPONSE_OCTETS as u64);
        stream.read_to_string(&mut response).await?;
        io::Result::Ok(response)
    };
    let silence = |_| io::Error::new(io::ErrorKind::TimedOut, "no answer within 10 s");
    let response = timeout(PATIENCE, exchange).await.map_err(silence)??;
    parse(&response).ok_or_else(|| {
        let cause = "the answer is not a whole HTTP response; check that this is the metrics port";
        io::Error::new(io::ErrorKind::InvalidData, cause)
    })
}

fn parse(response: &str) -> Option<Page> {
    let (head, body) = response.split_once("\r\n\r\n")?;
    let status = head.strip_prefix("HTTP/1.")?.split(' ').nth(1)?;
    let header = |name: &str| {
        let mut fields = head.lines().filter_map(|line| line.split_once(':'));
        fields.find_map(|(key, value)| key.eq_ignore_ascii_case(name).then(|| value.trim()))
    };
    if header("Content-Length").is_some_and(|length| length.parse() != Ok(body.len())) {
        return None;
    }
    let mut known = [Page::HTML, Page::JSON].into_iter();
    let content_type = known.find(|known| Some(*known) == header("Content-Type"));
    Some(Page {
        status: status.parse().ok()?,
        content_type: content_type.unwrap_or(Page::TEXT),
        body: body.to_owned(),
    })
}
