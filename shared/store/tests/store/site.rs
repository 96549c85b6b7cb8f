//! A database with a directory, and controllers and an operator to use them.

use std::io::Write;
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use clap::Parser;
use serde_json::Value;
use store::admin::Command;
use store::scratch::Postgres;
use store::*;
use tempfile::TempDir;

pub const LIMIT: Duration = Duration::from_secs(60);

#[derive(Parser)]
struct Line {
    #[command(subcommand)]
    command: Command,
}

pub struct Site<'a> {
    directory: TempDir,
    pub url: String,
    pub server: Option<&'a Postgres>,
}

pub struct Controller {
    pub service: Service,
    pub resumed: Vec<OpenCall>,
    pub updates: Receiver<Update>,
}

impl<'a> Site<'a> {
    pub fn sqlite() -> Self {
        let mut site = Self::at(String::new());
        site.url = site.path("mgc.db").display().to_string();
        site
    }

    pub fn postgres(server: &'a Postgres, name: &str) -> Self {
        Self {
            server: Some(server),
            ..Self::at(server.create(name).unwrap())
        }
    }

    pub fn at(url: String) -> Self {
        Self {
            directory: tempfile::tempdir().unwrap(),
            url,
            server: None,
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    /// Goes round the store.
    pub fn sql(&self, sql: &str) {
        match self.server {
            Some(server) => drop(server.psql(&self.url, sql).unwrap()),
            None => rusqlite::Connection::open(&self.url)
                .unwrap()
                .execute_batch(sql)
                .unwrap(),
        }
    }

    pub fn try_start(&self, name: &str) -> Result<Controller, Error> {
        let options = Options {
            database: self.url.parse().unwrap(),
            controller: name.into(),
            journal: Some(self.path(&format!("{name}.journal"))),
        };
        let (sender, updates) = channel();
        let (service, resumed) = Service::start(options, move |update| drop(sender.send(update)))?;
        Ok(Controller {
            service,
            resumed,
            updates,
        })
    }

    /// Starts again if a loaded machine made the database miss the start.
    pub fn start(&self, name: &str) -> Controller {
        wait_for(|| {
            Some(self.try_start(name).unwrap()).filter(|it| it.service.health().is_reachable)
        })
    }

    pub fn run_to(&self, words: &[&str], input: &str, output: &mut dyn Write) -> Result<(), Error> {
        let Line { command } = Line::try_parse_from(["mgc"].iter().chain(words)).unwrap();
        command.run_with(
            &self.url.parse().unwrap(),
            "http-auth@example.org",
            &mut input.as_bytes(),
            output,
        )
    }

    pub fn try_run(&self, words: &[&str], input: &str) -> Result<String, String> {
        let mut output = Vec::new();
        self.run_to(words, input, &mut output)
            .map_err(|error| error.to_string())?;
        Ok(String::from_utf8(output).unwrap())
    }

    pub fn run(&self, line: &str) -> String {
        self.try_run(&line.split_whitespace().collect::<Vec<_>>(), "")
            .unwrap()
    }

    pub fn import(&self, kind: &str, text: &str) -> Result<String, String> {
        let path = self.path("import.csv");
        std::fs::write(&path, text).unwrap();
        self.try_run(&[kind, "import", path.to_str().unwrap()], "")
    }

    pub fn export(&self, flags: &str) -> Vec<Value> {
        let lines = self.run(&format!("cdr export --format jsonl {flags}"));
        lines
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    /// Some fields of each exported record, with spaces between them.
    pub fn summary(&self, fields: &[&str]) -> Vec<String> {
        let summarise = |record: &Value| {
            let values = fields
                .iter()
                .map(|&field| record[field].to_string().replace('"', ""));
            values.collect::<Vec<_>>().join(" ")
        };
        self.export("").iter().map(summarise).collect()
    }
}

impl Controller {
    /// Writes, and waits for the database.
    pub fn store(&self, entries: impl IntoIterator<Item = Entry>) {
        entries
            .into_iter()
            .for_each(|entry| self.service.write(entry));
        assert!(self.service.close(LIMIT));
    }

    /// Skips updates until `pick` takes one.
    pub fn next<T>(&self, pick: impl Fn(Update) -> Option<T>) -> T {
        std::iter::repeat_with(|| self.updates.recv_timeout(LIMIT).unwrap())
            .find_map(pick)
            .unwrap()
    }

    pub fn expect(&self, wanted: Update) {
        self.next(|update| (update == wanted).then_some(()));
    }

    pub fn claim(&self, gateway: &str) -> Option<Vec<OpenCall>> {
        self.service.claim(gateway.into());
        self.next(|update| match update {
            Update::Claimed { calls, .. } => Some(calls),
            _ => None,
        })
    }
}

pub fn wait_for<T>(mut condition: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = condition() {
            return value;
        }
        assert!(start.elapsed() < LIMIT, "the condition never held");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A call that was answered at 2 s after 1970 began.
pub fn call(id: &str) -> Record {
    Record {
        id: id.into(),
        callee: "+4420".into(),
        started: Timestamp(1000),
        answered: Some(Timestamp(2000)),
        gateway: Some("gw1".into()),
        ..Record::default()
    }
}

pub fn open(id: &str, resume: &str) -> Entry {
    Entry::Open {
        record: call(id),
        resume: resume.into(),
    }
}

pub fn close(id: &str, cause: &str) -> Entry {
    Entry::Close(Record {
        cause: cause.into(),
        ended: Some(Timestamp(3000)),
        ..call(id)
    })
}

pub fn resumes(calls: &[OpenCall]) -> Vec<&str> {
    let mut resumes: Vec<_> = calls.iter().map(|call| call.resume.as_str()).collect();
    resumes.sort_unstable();
    resumes
}
