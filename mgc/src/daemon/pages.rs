//! The status page and its kin. The controller's own task makes each, between two inputs.

use std::net::SocketAddr;
use std::time::Instant;

use anyhow::{Context, ensure};
use telemetry::{Page, Registry};
use tokio::net::TcpListener;
use tokio::sync::{mpsc, oneshot};

use crate::{Controller, Overview};

const JSON_PATH: &str = "/status.json";

/// A path, and where its page goes.
pub(super) type Request = (String, oneshot::Sender<Option<Page>>);

pub(super) async fn serve(
    address: SocketAddr,
    registry: Registry,
    requests: mpsc::Sender<Request>,
) -> std::io::Result<SocketAddr> {
    let listener = TcpListener::bind(address).await?;
    let address = listener.local_addr()?;
    tokio::spawn(telemetry::serve(listener, registry, move |path| {
        let (requests, (reply, page)) = (requests.clone(), oneshot::channel());
        async move {
            requests.send((path, reply)).await.ok()?;
            page.await.ok()?
        }
    }));
    Ok(address)
}

pub(super) fn make(path: &str, controller: &Controller) -> Option<Page> {
    let overview = || controller.overview(Instant::now());
    let (content_type, body) = match path {
        "/" | "/status" => (Page::HTML, overview().to_html()),
        JSON_PATH => (Page::JSON, serde_json::to_string(&overview()).ok()?),
        "/readyz" => {
            return Some(Page::readiness(
                controller.readiness().map_err(str::to_owned),
            ));
        }
        _ => return None,
    };
    Some(Page {
        status: 200,
        content_type,
        body,
    })
}

/// Asks the controller whose `--metrics` address this is.
pub async fn fetch_overview(address: SocketAddr) -> anyhow::Result<Overview> {
    let absent = || format!("no mgc answers at {address}; start it with --metrics {address}");
    let page = telemetry::fetch(address, JSON_PATH)
        .await
        .with_context(absent)?;
    ensure!(page.status == 200, "{}", absent());
    serde_json::from_str(&page.body).with_context(absent)
}
