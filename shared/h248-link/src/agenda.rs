//! A table whose entries each have a deadline.

use std::collections::HashMap;
use std::hash::Hash;
use std::time::Instant;

use deadlines::Deadlines;

/// Finds an entry by key or by earliest deadline, without a scan.
pub(crate) struct Agenda<K, V> {
    entries: HashMap<K, V>,
    deadlines: Deadlines<K>,
}

impl<K: Copy + Hash + Ord, V> Agenda<K, V> {
    pub fn new() -> Self {
        Self {
            entries: HashMap::new(),
            deadlines: Deadlines::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn insert(&mut self, key: K, due: Instant, value: V) {
        self.entries.insert(key, value);
        self.deadlines.set(key, due);
    }

    pub fn get_mut(&mut self, key: K) -> Option<&mut V> {
        self.entries.get_mut(&key)
    }

    pub fn remove(&mut self, key: K) -> Option<V> {
        self.deadlines.cancel(&key);
        self.entries.remove(&key)
    }

    pub fn remove_if(&mut self, key: K, wanted: impl FnOnce(&V) -> bool) -> Option<V> {
        wanted(self.get_mut(key)?).then(|| self.remove(key))?
    }

    pub fn next_due(&self) -> Option<Instant> {
        self.deadlines.earliest()
    }

    pub fn pop_due(&mut self, now: Instant) -> Option<(K, V)> {
        self.entries.remove_entry(&self.deadlines.pop_due(now)?)
    }
}
