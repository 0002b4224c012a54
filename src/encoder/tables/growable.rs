//! Tables on the heap.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ops::Range;

use hashbrown::HashTable;

use super::{Cache, Cached, Content, Notes, Tables, notes};
use crate::event::name::NameKey;

/// Tables that grow as needed, and start over when they reach their limit or memory runs out.
///
/// They keep 4 KiB of metadata and trace attributes for `Frames` to repeat.
#[derive(Debug)]
pub struct Growable {
    names: HashTable<Entry<NameKey>>,
    values: HashTable<Entry<Range<usize>>>,
    text: Vec<u8>,
    limit: usize,
    /// Entries written in an earlier round are stale.
    round: u32,
    evicted: u64,
    notes: Box<notes::Storage<4096>>,
}

#[derive(Debug)]
struct Entry<K> {
    key: K,
    hash: u32,
    id: u32,
    round: u32,
}

#[inline(always)]
fn hash_address(address: usize) -> u32 {
    let hash = (address as u32).wrapping_mul(0x9e37_79b1);
    (hash ^ hash >> 15).wrapping_mul(0x85eb_ca77)
}

/// hashbrown takes its bucket from the low bits and its tag from the high ones.
#[inline(always)]
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash.rotate_left(16))
}

/// Adds `entry`, or leaves it out if there is no memory for it.
fn insert<K>(table: &mut HashTable<Entry<K>>, entry: Entry<K>) {
    if table.try_reserve(1, |it| widen(it.hash)).is_ok() {
        table.insert_unique(widen(entry.hash), entry, |it| widen(it.hash));
    }
}

impl Growable {
    /// Empty tables whose values may take about 16 MiB.
    pub fn new() -> Self {
        Self::with_limit(16 << 20)
    }

    /// Empty tables whose run-time names and values may take about `bytes`.
    pub fn with_limit(bytes: usize) -> Self {
        Self {
            names: HashTable::new(),
            values: HashTable::new(),
            text: Vec::new(),
            limit: bytes,
            round: 0,
            evicted: 0,
            notes: Box::new(notes::Storage::new()),
        }
    }

    fn cached<K>(&self, entry: &Entry<K>) -> Cached {
        Cached { id: entry.id, stale: entry.round != self.round, index: 0 }
    }
}

impl Default for Growable {
    fn default() -> Self {
        Self::new()
    }
}

impl Tables for Growable {}

impl Cache for Growable {
    const HOLDS_CONTENT: bool = true;

    #[inline(always)]
    fn fresh_name(&self, key: NameKey) -> Option<u32> {
        self.name(key).filter(|cached| !cached.stale).map(|cached| cached.id)
    }

    #[inline(always)]
    fn name(&self, key: NameKey) -> Option<Cached> {
        let entry = self.names.find(widen(hash_address(key.address)), |it| it.key == key)?;
        Some(self.cached(entry))
    }

    fn put_name(&mut self, key: NameKey, id: u32, _: Option<Cached>) {
        let hash = hash_address(key.address);
        let round = self.round;
        match self.names.find_mut(widen(hash), |it| it.key == key) {
            Some(entry) => entry.round = round,
            None => insert(&mut self.names, Entry { key, hash, id, round }),
        }
    }

    fn admits_name(&mut self) -> bool {
        true
    }

    fn forget_names(&mut self) {
        self.names.clear();
    }

    fn forget_contents(&mut self) {
        self.values.clear();
        self.text.clear();
    }

    fn abandon(&mut self) {
        core::mem::forget(core::mem::take(&mut self.names));
        core::mem::forget(core::mem::take(&mut self.values));
        core::mem::forget(core::mem::take(&mut self.text));
        self.notes.clear();
    }

    fn content(&self, content: Content) -> Option<Cached> {
        let entry = self.values.find(widen(content.hash), |it| holds(&self.text, it, content))?;
        Some(self.cached(entry))
    }

    fn admits(&mut self, _: Content) -> bool {
        true
    }

    fn put_content(&mut self, content: Content, id: u32) {
        let hash = content.hash;
        let round = self.round;
        if let Some(entry) = self.values.find_mut(widen(hash), |it| holds(&self.text, it, content))
        {
            entry.round = round;
            return;
        }
        let used = self.text.len() + self.values.len() * size_of::<Entry<Range<usize>>>();
        if used > self.limit || self.text.try_reserve(content.stored_len()).is_err() {
            self.evicted += self.values.len() as u64;
            self.forget_contents();
            return;
        }
        let start = self.text.len();
        self.text.push(content.kind);
        self.text.extend_from_slice(content.bytes);
        insert(&mut self.values, Entry { key: start..self.text.len(), hash, id, round });
    }

    fn mark_stale(&mut self) {
        self.round = self.round.wrapping_add(1);
    }

    fn evicted(&self) -> u64 {
        self.evicted
    }

    fn notes(&mut self) -> Option<Notes<'_>> {
        self.notes.view()
    }
}

fn holds(text: &[u8], entry: &Entry<Range<usize>>, content: Content) -> bool {
    text.get(entry.key.clone()).is_some_and(|stored| content.matches(stored))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_start_over_past_the_limit_and_names_stay() {
        let mut tables = Growable::with_limit(1000);
        let name = NameKey { address: 8, len: 4 };
        let large = Content::new(0, &[0; 1001]);
        tables.put_name(name, 1, None);
        tables.put_content(large, 2);
        assert_eq!(tables.content(large).map(|cached| cached.id), Some(2));
        tables.put_content(Content::new(0, b"more"), 3);
        assert!(tables.content(large).is_none());
        assert_eq!(tables.evicted(), 1);
        assert_eq!(tables.fresh_name(name), Some(1));
    }
}
