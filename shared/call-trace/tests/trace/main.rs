//! Whole captures: generated ones whose truth is known, and real ones as tshark reads them.

mod carriers;
mod corpus;
mod exchange;
mod generator;
mod reports;
mod tap;

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use call_trace::{Job, Protocol, Provisioning, Summary};
use serde_json::Value;

fn provisioning(table: impl AsRef<[u8]>) -> Result<Provisioning, sheet::Error> {
    let file = tempfile::NamedTempFile::new().expect("a scratch file");
    std::fs::write(&file, table).expect("a scratch file");
    Provisioning::read(file.path())
}

fn job(capture: &Path) -> Job {
    Job {
        captures: vec![capture.to_owned()],
        format: call_trace::Format::Json,
        ..Job::default()
    }
}

fn printed(job: &Job) -> (String, Summary) {
    let mut output = Vec::new();
    let summary = job.run(&mut output, &mut |_| {}).expect("a trace");
    (String::from_utf8(output).expect("text"), summary)
}

fn records(job: &Job) -> (Vec<Value>, Summary) {
    let (output, summary) = printed(job);
    let records = output.lines().map(|line| line.parse().expect("JSON"));
    (records.collect(), summary)
}

/// Every value that tshark finds of each field.
fn tshark<const N: usize>(capture: &Path, flags: &[&str], fields: [&str; N]) -> [Vec<String>; N] {
    let mut tshark = Command::new("tshark");
    tshark
        .args(["-n", "-Tfields", "-r"])
        .arg(capture)
        .args(flags);
    let output = tshark
        .args(fields.iter().flat_map(|field| ["-e", field]))
        .output();
    let output = output.expect("tshark, which tests/run installs");
    assert!(output.status.success(), "{output:?}");
    let text = String::from_utf8_lossy(&output.stdout);
    std::array::from_fn(|column| {
        let cells = text.lines().filter_map(|line| line.split('\t').nth(column));
        let values = cells
            .flat_map(|cell| cell.split(','))
            .filter(|v| !v.is_empty());
        values.map(str::to_owned).collect()
    })
}

/// How often each protocol stands in tshark's `frame.protocols`.
fn counts(stacks: &[String]) -> BTreeMap<Protocol, usize> {
    use Protocol::*;
    let mut counts = BTreeMap::new();
    for stack in stacks {
        let stack = stack.replace("megaco", "h248");
        let mut layers: Vec<_> = stack.split(':').collect();
        // Text that tshark's binary dissector hands on counts once, and so does compound RTCP.
        layers.dedup();
        for layer in layers {
            let known = [H248, Sip, Isup, Bicc, Bssap, Ranap, Sccp, Rtp, Rtcp];
            for protocol in known.into_iter().filter(|known| known.name() == layer) {
                *counts.entry(protocol).or_default() += 1;
            }
        }
    }
    counts
}

/// The different texts under a key of the records, in order.
fn texts(records: &[Value], key: &str) -> Vec<String> {
    let values = records.iter().map(|record| &record[key]);
    let values = values.flat_map(|v| v.as_array().map_or(std::slice::from_ref(v), Vec::as_slice));
    distinct(
        values
            .filter_map(Value::as_str)
            .map(str::to_owned)
            .collect(),
    )
}

fn distinct(mut texts: Vec<String>) -> Vec<String> {
    texts.sort();
    texts.dedup();
    texts
}
