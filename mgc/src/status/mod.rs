//! What `mgc status` and the status page show: the same tables, as text and as HTML.

mod page;
mod text;

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

/// Further calls and lines are counted, but not listed.
pub(crate) const MAX_ROWS: usize = 1_000;

/// A controller at one moment. It displays as text, and is `/status.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Overview {
    pub(crate) controller: String,
    pub(crate) not_ready: Option<String>,
    pub(crate) is_database_reachable: bool,
    pub(crate) backlog: usize,
    pub(crate) users: usize,
    pub(crate) call_count: usize,
    pub(crate) gateways: Vec<GatewayRow>,
    pub(crate) calls: Vec<CallRow>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct GatewayRow {
    pub name: String,
    pub address: SocketAddr,
    pub is_phone: bool,
    pub state: String,
    pub transcodes: bool,
    pub calls: usize,
    pub lines: Vec<LineRow>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct LineRow {
    pub id: String,
    pub state: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CallRow {
    pub id: u32,
    pub state: String,
    pub caller: String,
    pub callee: String,
    pub route: String,
    pub gateway: Option<String>,
    pub line: Option<String>,
    pub codecs: Vec<String>,
    pub seconds: Option<u64>,
}

struct Table {
    name: &'static str,
    /// Also of the rows that are left out.
    count: usize,
    columns: &'static [&'static str],
    rows: Vec<Vec<String>>,
}

impl Table {
    fn title(&self) -> String {
        match self.count > self.rows.len() {
            true => format!(
                "{} (the first {} of {})",
                self.name,
                self.rows.len(),
                self.count
            ),
            false => format!("{} ({})", self.name, self.count),
        }
    }
}

/// Callers choose their own names, which must neither drive a terminal nor reorder a row.
fn printable(text: &str) -> String {
    let is_hidden =
        |c: char| c.is_control() || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    text.replace(is_hidden, "\u{FFFD}")
}

impl Overview {
    fn summary(&self) -> String {
        let state = match &self.not_ready {
            Some(why) => format!("Not ready: {why}"),
            None => "Ready".into(),
        };
        let database = match self.is_database_reachable {
            true => "reachable",
            false => "NOT reachable",
        };
        let Self { backlog, users, .. } = self;
        format!(
            "{state}. Database {database}; entries waiting for it: {backlog}. Registered users: {users}."
        )
    }

    fn tables(&self) -> [Table; 3] {
        let gateway = |it: &GatewayRow| {
            let count = |state| it.lines.iter().filter(|line| line.state == state).count();
            let kind = match (it.is_phone, it.transcodes) {
                (true, _) => "IP phone",
                (_, true) => "transcoding",
                (_, false) => "pass-through",
            };
            let texts = [
                it.name.clone(),
                it.address.to_string(),
                kind.into(),
                it.state.clone(),
            ];
            let counts = [
                it.calls,
                count("idle"),
                count("busy"),
                count("out of service"),
            ];
            texts
                .into_iter()
                .chain(counts.map(|it| it.to_string()))
                .collect()
        };
        let call = |it: &CallRow| {
            let time = it.seconds.map(|s| format!("{}:{:02}", s / 60, s % 60));
            let texts = [&it.state, &it.caller, &it.callee, &it.route].map(String::clone);
            let others = [
                it.gateway.clone(),
                it.line.clone(),
                Some(it.codecs.join(" ")),
                time,
            ];
            let row = [it.id.to_string()].into_iter().chain(texts);
            row.chain(others.map(Option::unwrap_or_default)).collect()
        };
        let lines = self.gateways.iter().flat_map(|gateway| {
            let row = |it: &LineRow| vec![gateway.name.clone(), it.id.clone(), it.state.clone()];
            gateway.lines.iter().map(row)
        });
        [
            Table {
                name: "Gateways",
                count: self.gateways.len(),
                columns: &[
                    "Name",
                    "Address",
                    "Kind",
                    "State",
                    "Calls",
                    "Idle",
                    "Busy",
                    "Out of service",
                ],
                rows: self.gateways.iter().map(gateway).collect(),
            },
            Table {
                name: "Calls",
                count: self.call_count,
                columns: &[
                    "Id", "State", "Caller", "Callee", "Route", "Gateway", "Line", "Codecs", "Time",
                ],
                rows: self.calls.iter().map(call).collect(),
            },
            Table {
                name: "Lines",
                count: self.gateways.iter().map(|it| it.lines.len()).sum(),
                columns: &["Gateway", "Line", "State"],
                rows: lines.take(MAX_ROWS).collect(),
            },
        ]
    }
}
