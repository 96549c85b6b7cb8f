//! A controller's database, as the operator's commands see it.

use std::ops::RangeInclusive;
use std::process::Command;
use std::time::{Duration, Instant};

use mnlab::daemon::program;
use serde_json::Value;
use store::scratch::Postgres;

use super::network::{Network, scratch};
use super::phones::{Caller, PASSWORD};
use super::site::wait_until;
use crate::tools::output;

/// For a loaded machine to pass on an ACK, and to write a heartbeat that is due each second.
const SLACK: Duration = Duration::from_millis(2500);

/// It starts with the account `alice`.
pub struct Database {
    pub url: String,
}

impl Database {
    pub fn sqlite(name: &str) -> Self {
        Self::at(format!("sqlite:{}", scratch(name).display()))
    }

    /// On the host 192.0.2.3.
    pub fn postgres(network: &Network) -> (Self, Postgres) {
        let host = network.host(3);
        let launcher = ["nsenter", &format!("--net={}", host.path())];
        let server = Postgres::start_at(host.port(5432), &launcher).expect("PostgreSQL");
        (Self::at(server.url()), server)
    }

    fn at(url: String) -> Self {
        let database = Self { url };
        database.manage(&format!("account add alice --password {PASSWORD}"));
        database
    }

    /// What `mgc` prints for these words.
    pub fn manage(&self, words: &str) -> String {
        let mut mgc = Command::new(program("mgc"));
        output(mgc.args(words.split(' ')).args(["--database", &self.url]))
    }

    /// The export, once it has `count` records. It must not have more.
    pub fn records(&self, count: usize) -> Records {
        let mut export = String::new();
        wait_until(&format!("{count} records"), || {
            std::thread::sleep(Duration::from_millis(200));
            export = self.manage("cdr export --format jsonl");
            export.lines().count() >= count
        });
        assert_eq!(export.lines().count(), count, "{export}");
        let parse = |line| serde_json::from_str(line).expect("JSON");
        Records(export.lines().map(parse).collect())
    }
}

pub struct Records(pub Vec<Value>);

impl Records {
    /// The only record of this call.
    #[track_caller]
    pub fn of(&self, caller: &Caller) -> &Value {
        let is_it = |record: &&Value| record["call_id"] == caller.call_id();
        match Vec::from_iter(self.0.iter().filter(is_it))[..] {
            [record] => record,
            _ => panic!("not one record of {}: {:#?}", caller.call_id(), self.0),
        }
    }

    /// The call was answered, and is charged up to a moment in `end`.
    #[track_caller]
    pub fn assert_ended(&self, caller: &Caller, cause: &str, end: RangeInclusive<Instant>) {
        let (record, answer) = (self.of(caller), caller.answer());
        assert!(
            record["cause"] == cause && record["status"] == 200 && record["account"] == "alice",
            "not {cause}: {record}"
        );
        let least = (*end.start() - *answer.end()).saturating_sub(SLACK);
        let most = *end.end() - *answer.start();
        let duration = Duration::from_millis(record["duration_ms"].as_u64().expect("a duration"));
        assert!(
            (least..=most).contains(&duration),
            "not {least:?} to {most:?}: {record}"
        );
    }
}
