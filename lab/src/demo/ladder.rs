//! The call ladder, printed while the call goes on.

use std::net::IpAddr;
use std::time::{Duration, SystemTime};

use capture::{Protocol, Record, Route};
use h248_codec::{Command, Transaction};

use crate::handset::Event;

/// Rungs come from three sources. Each waits this long for earlier ones from the others.
const SORTING_TIME: Duration = Duration::from_millis(100);
/// Between two parties, with the bar that stands for one.
const COLUMN: usize = 10;

/// Where a message runs: in which gap between the parties, and whether to the right.
pub(super) type Place = (usize, bool);

struct Rung {
    time: SystemTime,
    place: Place,
    label: String,
}

pub(super) struct Ladder {
    /// Of the SIP phones that share a column.
    pub(super) names: Vec<(IpAddr, &'static str)>,
    gaps: usize,
    start: Option<SystemTime>,
    waiting: Vec<Rung>,
}

impl Ladder {
    pub(super) fn new(parties: &[&str]) -> Self {
        let names: String = parties
            .iter()
            .map(|name| format!("{name:^COLUMN$}"))
            .collect();
        println!("   time  {}", names.trim_end());
        Self {
            names: Vec::new(),
            gaps: parties.len() - 1,
            start: None,
            waiting: Vec::new(),
        }
    }

    /// RTP is left out.
    pub(super) fn add_record(
        &mut self,
        Record {
            time,
            route,
            payload,
        }: &Record,
        place: Place,
    ) {
        let label = match route {
            Route::Ip {
                protocol: Protocol::Sip,
                source,
                destination,
                ..
            } => {
                let ends = [source.ip(), destination.ip()];
                let named = self.names.iter().find(|(ip, _)| ends.contains(ip));
                let name = named.map_or(String::new(), |(_, name)| format!("{name}: "));
                sip_label(payload).map(|label| name + &label)
            }
            Route::Ip {
                protocol: Protocol::Megaco,
                ..
            } => h248_label(payload),
            Route::H245 { .. } => h245_label(payload),
            Route::Ip { .. } => None,
        };
        self.waiting.extend(label.map(|label| Rung {
            time: *time,
            place,
            label,
        }));
    }

    /// The modem is in the last gap.
    pub(super) fn add_event(&mut self, time: SystemTime, event: &Event) {
        let (rightwards, label) = match event {
            Event::Command(command) => (true, command.clone()),
            Event::Result(result) if result != "OK" => (false, result.clone()),
            _ => return,
        };
        self.waiting.push(Rung {
            time,
            place: (self.gaps - 1, rightwards),
            label,
        });
    }

    /// Prints the rungs whose place is settled or, at the end, all.
    pub(super) fn print(&mut self, all: bool) {
        self.waiting.sort_by_key(|rung| rung.time);
        let is_settled =
            |rung: &Rung| all || rung.time.elapsed().is_ok_and(|age| age >= SORTING_TIME);
        for rung in self
            .waiting
            .drain(..self.waiting.partition_point(is_settled))
        {
            let time = rung
                .time
                .duration_since(*self.start.get_or_insert(rung.time));
            let (mut gaps, (gap, rightwards)) = (vec!["         "; self.gaps], rung.place);
            gaps[gap] = if rightwards { "-------->" } else { "<--------" };
            let seconds = time.unwrap_or_default().as_secs_f64();
            println!("{seconds:7.3}      |{}|  {}", gaps.join("|"), rung.label);
        }
    }
}

fn sip_label(message: &[u8]) -> Option<String> {
    let first_line = std::str::from_utf8(message).ok()?.lines().next()?;
    let label = first_line
        .strip_prefix("SIP/2.0 ")
        .or(first_line.strip_suffix(" SIP/2.0"));
    label.map(str::to_owned)
}

/// Requests and failures. Other replies would double the ladder and add nothing.
fn h248_label(message: &[u8]) -> Option<String> {
    let labels: Vec<_> = (h248_codec::decode(message).ok()?.transactions().iter())
        .flat_map(|transaction| match transaction {
            Transaction::Request(request) => request.commands().map(command_label).collect(),
            Transaction::Reply(reply) => Vec::from_iter(reply.first_error().map(|e| e.to_string())),
            _ => Vec::new(),
        })
        .collect();
    (!labels.is_empty()).then(|| labels.join("; "))
}

fn command_label(command: &Command) -> String {
    let mut words = vec![command.kind.to_string(), command.termination().to_string()];
    words.extend(command.mux().map(|_| "Mux".to_owned()));
    let signals = command
        .signals()
        .into_iter()
        .flat_map(|signals| signals.iter());
    words.extend(signals.map(|signal| signal.name.to_string()));
    let observed = command
        .observed_events()
        .into_iter()
        .flat_map(|observed| &observed.events);
    for event in observed {
        let values = event
            .parameters
            .iter()
            .flat_map(|parameter| parameter.value.values());
        let values: Vec<_> = values.map(|value| value.as_str()).collect();
        words.push(format!("{}({})", event.name, values.join(" ")));
    }
    words.join(" ")
}

fn h245_label(message: &[u8]) -> Option<String> {
    let (message, _) = h245::Message::decode(message).ok()?;
    let name = message.name();
    Some(format!("H.245 {}", name.split_once('.')?.1))
}
