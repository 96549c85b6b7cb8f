//! Where each SIP user can be reached (RFC 3261 10.3).

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use sip_agent::{Binding, BindingChange, Deadlines, Peer, Registration, Status, Target};

use crate::ledger::Clock;

/// A further user gets 503.
const MAX_USERS: usize = 10_000;
/// A further contact of one user replaces the one refreshed longest ago.
const MAX_CONTACTS: usize = 8;
/// Of a user's name or a contact, in octets. A longer one gets 400.
const MAX_TEXT: usize = 512;
/// A longer wish is cut to this.
const MAX_EXPIRY: Duration = Duration::from_secs(3600);

#[derive(Debug)]
struct Contact {
    target: Target,
    expiry: Instant,
    refreshed: Instant,
    /// Orders the contacts of one instant.
    serial: u64,
}

#[derive(Debug, Default)]
pub(crate) struct Registrar {
    /// Each list is oldest first, and never empty.
    users: HashMap<String, Vec<Contact>>,
    /// Each user, in the order of their newest contacts.
    by_age: BTreeSet<(Instant, u64, String)>,
    expiries: Deadlines<String>,
    serial: u64,
}

fn age(user: &str, contacts: &[Contact]) -> Option<(Instant, u64, String)> {
    let newest = contacts.last()?;
    Some((newest.refreshed, newest.serial, user.to_owned()))
}

impl Registrar {
    /// Applies a REGISTER, and returns the user's bindings.
    pub fn register(
        &mut self,
        registration: Registration,
        now: Instant,
    ) -> Result<Vec<Binding>, Status> {
        self.admit(&registration)?;
        let Registration { user, change, peer } = registration;
        let mut contacts = self.take(&user).unwrap_or_default();
        match change {
            BindingChange::RemoveAll => contacts.clear(),
            BindingChange::Update(bindings) => {
                for Binding {
                    contact: uri,
                    expires,
                } in bindings
                {
                    self.serial += 1;
                    contacts.retain(|known| known.target.uri != uri);
                    let expiry = now + expires.min(MAX_EXPIRY);
                    contacts.push(Contact {
                        target: Target { uri, peer },
                        expiry,
                        refreshed: now,
                        serial: self.serial,
                    });
                }
            }
        }
        self.store(user.clone(), contacts, now);
        let contacts = self.users.get(&user).into_iter().flatten();
        tracing::info!(?user, %peer, contacts = contacts.clone().count(), "user registration");
        Ok(contacts
            .map(|contact| Binding {
                contact: contact.target.uri.clone(),
                expires: contact.expiry - now,
            })
            .collect())
    }

    fn admit(&self, Registration { user, change, .. }: &Registration) -> Result<(), Status> {
        let long_contact = matches!(change, BindingChange::Update(bindings)
            if bindings.iter().any(|binding| binding.contact.len() > MAX_TEXT));
        if user.is_empty() {
            Err(Status::NOT_FOUND)
        } else if user.len() > MAX_TEXT || long_contact {
            Err(Status::BAD_REQUEST)
        } else if self.users.len() >= MAX_USERS && !self.users.contains_key(user) {
            Err(Status::SERVICE_UNAVAILABLE)
        } else {
            Ok(())
        }
    }

    fn take(&mut self, user: &str) -> Option<Vec<Contact>> {
        let contacts = self.users.remove(user)?;
        self.by_age.remove(&age(user, &contacts)?);
        Some(contacts)
    }

    fn store(&mut self, user: String, mut contacts: Vec<Contact>, now: Instant) {
        contacts.retain(|contact| contact.expiry > now);
        contacts.drain(..contacts.len().saturating_sub(MAX_CONTACTS));
        match contacts.iter().map(|contact| contact.expiry).min() {
            Some(expiry) => {
                self.expiries.set(user.clone(), expiry);
                self.by_age.extend(age(&user, &contacts));
                self.users.insert(user, contacts);
            }
            None => self.expiries.cancel(&user),
        }
    }

    /// The latest contact of `user`.
    pub fn locate(&self, user: &str) -> Option<Target> {
        Some(self.users.get(user)?.last()?.target.clone())
    }

    pub fn latest_user(&self) -> Option<&str> {
        self.by_age.last().map(|(.., user)| user.as_str())
    }

    /// A user's contacts, for the other controllers and the next process.
    pub fn share(&self, user: &str, controller: &str, clock: Clock) -> Vec<store::Contact> {
        let shared = |it: &Contact| store::Contact {
            uri: it.target.uri.clone(),
            transport: it.target.peer.transport.to_string(),
            address: it.target.peer.address,
            expires: clock.date(it.expiry),
            refreshed: clock.date(it.refreshed),
            controller: controller.into(),
        };
        self.users
            .get(user)
            .into_iter()
            .flatten()
            .map(shared)
            .collect()
    }

    /// Takes the contacts that another has shared, in place of those that we know.
    pub fn adopt(
        &mut self,
        user: String,
        mut shared: Vec<store::Contact>,
        clock: Clock,
        now: Instant,
    ) {
        if self.take(&user).is_none() && self.users.len() >= MAX_USERS {
            return;
        }
        shared.sort_by_key(|it| it.refreshed.0);
        let contact = |it: store::Contact| {
            let peer = Peer {
                transport: it.transport.parse().ok()?,
                address: it.address,
            };
            Some(Contact {
                target: Target { uri: it.uri, peer },
                expiry: now + clock.until(it.expires, now).min(MAX_EXPIRY),
                refreshed: now
                    .checked_sub(clock.since(it.refreshed, now))
                    .unwrap_or(now),
                serial: 0,
            })
        };
        self.store(user, shared.into_iter().filter_map(contact).collect(), now);
    }

    pub fn users(&self) -> usize {
        self.users.len()
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        self.expiries.earliest()
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        while let Some(user) = self.expiries.pop_due(now) {
            tracing::info!(?user, "a contact has expired");
            let contacts = self.take(&user).unwrap_or_default();
            self.store(user, contacts, now);
        }
    }
}
