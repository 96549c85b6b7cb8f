//! A table whose entries each have a deadline.

use std::collections::{BTreeSet, HashMap};
use std::hash::Hash;
use std::time::Instant;

/// Finds an entry by key or by earliest deadline, without a scan.
pub(crate) struct Agenda<K, V> {
    entries: HashMap<K, (Instant, V)>,
    deadlines: BTreeSet<(Instant, K)>,
}

impl<K: Copy + Hash + Ord, V> Agenda<K, V> {
    pub fn new() -> Self {
        Self {
            entries: HashMap::new(),
            deadlines: BTreeSet::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn insert(&mut self, key: K, due: Instant, value: V) {
        if let Some((replaced, _)) = self.entries.insert(key, (due, value)) {
            self.deadlines.remove(&(replaced, key));
        }
        self.deadlines.insert((due, key));
    }

    pub fn get_mut(&mut self, key: K) -> Option<&mut V> {
        self.entries.get_mut(&key).map(|(_, value)| value)
    }

    pub fn remove(&mut self, key: K) -> Option<V> {
        let (due, value) = self.entries.remove(&key)?;
        self.deadlines.remove(&(due, key));
        Some(value)
    }

    pub fn remove_if(&mut self, key: K, wanted: impl FnOnce(&V) -> bool) -> Option<V> {
        wanted(self.get_mut(key)?).then(|| self.remove(key))?
    }

    pub fn next_due(&self) -> Option<Instant> {
        self.deadlines.first().map(|&(due, _)| due)
    }

    pub fn pop_due(&mut self, now: Instant) -> Option<(K, V)> {
        let &(_, key) = self.deadlines.first().filter(|&&(due, _)| due <= now)?;
        Some((key, self.remove(key)?))
    }
}
