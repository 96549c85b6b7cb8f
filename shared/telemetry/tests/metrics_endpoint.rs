//! The metrics port as a scraper and as a careless client see it.

use std::net::SocketAddr;

use telemetry::{Page, Registry, fetch, serve, serve_metrics};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

async fn start() -> (SocketAddr, Registry) {
    let listener = TcpListener::bind("127.0.0.1:0")
        .await
        .expect("a loopback port");
    let (address, registry) = (listener.local_addr().expect("an address"), Registry::new());
    tokio::spawn(serve_metrics(listener, registry.clone()));
    (address, registry)
}

async fn response(mut stream: TcpStream) -> String {
    let mut response = String::new();
    stream
        .read_to_string(&mut response)
        .await
        .expect("a response");
    response
}

async fn ask(address: SocketAddr, request: &[u8]) -> String {
    let mut stream = TcpStream::connect(address).await.expect("a connection");
    stream.write_all(request).await.expect("a sent request");
    response(stream).await
}

fn refused(registry: &Registry, reason: &str) -> Option<f64> {
    registry.value(&format!(
        "metrics_requests_refused_total{{reason=\"{reason}\"}}"
    ))
}

#[tokio::test]
async fn a_scrape_shows_every_kind_of_metric() {
    let (address, registry) = start().await;
    registry.counter("a_total", "A").inc();
    registry
        .counter_vec("b_total", "B", &["kind"])
        .with_label_values(&["x"])
        .inc_by(2);
    registry.gauge("c", "C").set(-3);
    registry.gauge_vec("unused", "No series yet", &["kind"]);
    registry.histogram("d_seconds", "D", &[1.0]).observe(0.5);
    let response = ask(address, b"GET /metrics?x=1 HTTP/1.1\r\nHost: a\r\n\r\n").await;
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    assert!(head.starts_with("HTTP/1.1 200 OK"));
    assert!(head.contains(&format!("Content-Length: {}\r\n", body.len())));
    for series in [
        "a_total 1",
        "b_total{kind=\"x\"} 2",
        "c -3",
        "d_seconds_bucket{le=\"1\"} 1",
    ] {
        assert!(
            body.lines().any(|line| line == series),
            "{series} in {body}"
        );
    }
    assert_eq!(Registry::new().value("a_total"), None);
}

#[tokio::test]
async fn anything_else_is_refused_and_counted() {
    let (address, registry) = start().await;
    let cases: [(&[u8], _, _); 4] = [
        (b"GET / HTTP/1.1\r\n\r\n", "404", "path"),
        (b"POST /metrics HTTP/1.1\r\n\r\n", "405", "method"),
        (b"\x16\x03\xFF\n", "400", "malformed"),
        (&[b'a'; 9000], "400", "too_large"),
    ];
    for (request, status, reason) in cases {
        assert_eq!(&ask(address, request).await[9..12], status);
        assert_eq!(refused(&registry, reason), Some(1.0));
    }
}

#[tokio::test]
async fn idle_connections_are_limited_in_number_and_time() {
    let (address, registry) = start().await;
    let mut idle = Vec::new();
    for _ in 0..65 {
        idle.push(TcpStream::connect(address).await.unwrap());
    }
    assert_eq!(response(idle.pop().unwrap()).await, "");
    assert_eq!(refused(&registry, "too_many_connections"), Some(1.0));
    tokio::time::pause();
    tokio::time::advance(std::time::Duration::from_secs(5)).await;
    tokio::time::resume();
    for stream in idle {
        assert!(response(stream).await.starts_with("HTTP/1.1 408"));
    }
    assert_eq!(refused(&registry, "too_slow"), Some(64.0));
}

#[tokio::test]
async fn a_daemon_adds_pages_of_its_own() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let home = || Page {
        status: 200,
        content_type: Page::HTML,
        body: "<p>Zürich".to_owned(),
    };
    let pages = move |path: String| async move {
        match path.as_str() {
            "/" => Some(home()),
            "/readyz" => Some(Page::readiness(Err("no gateway".to_owned()))),
            _ => None,
        }
    };
    tokio::spawn(serve(listener, Registry::new(), pages));
    assert_eq!(fetch(address, "/?x").await.unwrap(), home());
    assert_eq!(fetch(address, "/healthz").await.unwrap().status, 200);
    assert_eq!(fetch(address, "/other").await.unwrap().status, 404);
    let unready = fetch(address, "/readyz").await.unwrap();
    assert_eq!((unready.status, &*unready.body), (503, "no gateway\n"));
    assert!(fetch(address, "/ HTTP/1.1\r\nX: y").await.is_err());

    let head = ask(address, b"HEAD / HTTP/1.1\r\n\r\n").await;
    assert!(head.ends_with("\r\n\r\n") && head.contains("Content-Length: 10\r\n"));
    assert!(head.contains("Content-Security-Policy: default-src 'none';"));
}
