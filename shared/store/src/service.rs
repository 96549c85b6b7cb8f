//! The interface alone; the journal and the threads follow.
#![allow(missing_docs)]
use crate::*;
use std::{path::PathBuf, time::Duration};
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options {
    pub database: Database,
    pub controller: String,
    pub journal: Option<PathBuf>,
}
#[derive(Clone, Debug, PartialEq)]
pub enum Update {
    Accounts(Vec<Account>),
    Drained(Vec<String>),
    Contacts {
        user: String,
        contacts: Vec<Contact>,
    },
    Claimed {
        gateway: String,
        calls: Option<Vec<OpenCall>>,
    },
}
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Health {
    pub is_reachable: bool,
    pub backlog: usize,
    pub is_full: bool,
}
#[derive(Debug)]
pub struct Service;
impl Service {
    pub fn start(
        _: Options,
        notify: impl Fn(Update) + Send + 'static,
    ) -> Result<(Self, Vec<OpenCall>), Error> {
        notify(Update::Accounts(Vec::new()));
        Ok((Self, Vec::new()))
    }
    pub fn write(&self, _: Entry) {}
    pub fn claim(&self, _: String) {}
    pub fn save_contacts(&self, _: String, _: Vec<Contact>) {}
    pub fn health(&self) -> Health {
        Health::default()
    }
    pub fn close(&self, _: Duration) -> bool {
        true
    }
}
