//! A queue of entries with a chained hash index.

use heapless::Vec;

use super::Cached;

pub(super) trait Key: Copy {
    fn hash(self) -> u16;
}

/// Swaps an entry's length between its fresh and its stale form. A stale one is below -1, where
/// no key's length is, so the hot path's comparison of lengths also rejects it.
const fn flip(len: i16) -> i16 {
    (-3i16).wrapping_sub(len)
}

/// Tells the compiler that the path which calls it is seldom taken.
#[cold]
fn rarely() {}

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry<K> {
    pub(super) key: K,
    pub(super) id: u32,
    pub(super) stored_len: i16,
    /// The next entry in the bucket, as a link.
    next: u16,
}

impl<K> Entry<K> {
    pub(super) fn is_stale(&self) -> bool {
        self.stored_len < -1
    }

    pub(super) fn len(&self) -> i16 {
        if self.is_stale() { flip(self.stored_len) } else { self.stored_len }
    }

    pub(super) fn cached(&self, index: usize) -> Cached {
        Cached { id: self.id, stale: self.is_stale(), index: index as u16 }
    }
}

/// A link is an index plus one, and 0 is none.
#[derive(Debug)]
pub(super) struct Ring<K, const N: usize> {
    oldest: u16,
    live: u16,
    /// `N` links, or twice as many where a link fits a byte.
    buckets: [[u8; 2]; N],
    entries: Vec<Entry<K>, N>,
}

impl<K: Key, const N: usize> Ring<K, N> {
    const NARROW: bool = N < 256;
    const MASK: usize = match N.checked_ilog2() {
        Some(bits) => (1 << (bits + Self::NARROW as u32)) - 1,
        None => 0,
    };

    #[inline(always)]
    pub(super) const fn new() -> Self {
        const { assert!(N <= 32_768, "a table has at most 32,768 entries") };
        Self { entries: Vec::new(), buckets: [[0; 2]; N], oldest: 0, live: 0 }
    }

    #[inline(always)]
    fn head(&self, hash: u16) -> u16 {
        let bucket = usize::from(hash) & Self::MASK;
        match Self::NARROW {
            true => self.buckets.as_flattened().get(bucket).map_or(0, |&link| link.into()),
            false => self.buckets.get(bucket).map_or(0, |&link| u16::from_ne_bytes(link)),
        }
    }

    #[inline(always)]
    fn set_head(&mut self, hash: u16, link: u16) {
        let bucket = usize::from(hash) & Self::MASK;
        match Self::NARROW {
            true => self.buckets.as_flattened_mut().get_mut(bucket).map(|it| *it = link as u8),
            false => self.buckets.get_mut(bucket).map(|it| *it = link.to_ne_bytes()),
        };
    }

    #[inline(always)]
    pub(super) fn find(
        &self,
        hash: u16,
        is: impl Fn(&Entry<K>) -> bool,
    ) -> Option<(usize, &Entry<K>)> {
        let mut link = self.head(hash);
        loop {
            let index = usize::from(link).wrapping_sub(1);
            let entry = self.entries.get(index)?;
            if is(entry) {
                return Some((index, entry));
            }
            rarely();
            link = entry.next;
        }
    }

    pub(super) fn is_full(&self) -> bool {
        usize::from(self.live) == N
    }

    pub(super) fn oldest(&self) -> Option<&Entry<K>> {
        self.entries.get(usize::from(self.oldest)).filter(|_| self.live > 0)
    }

    /// Evicts the oldest entry, which is the last of its bucket.
    pub(super) fn pop(&mut self) {
        let Some(hash) = self.oldest().map(|entry| entry.key.hash()) else { return };
        let link = self.oldest + 1;
        let before = self.find(hash, |entry| entry.next == link).map(|(index, _)| index);
        match before.and_then(|index| self.entries.get_mut(index)) {
            Some(before) => before.next = 0,
            None => self.set_head(hash, 0),
        }
        self.oldest = if usize::from(link) == N { 0 } else { link };
        self.live -= 1;
    }

    /// Adds an entry to a ring that is not full.
    pub(super) fn push(&mut self, key: K, stored_len: i16, id: u32) {
        let end = usize::from(self.oldest) + usize::from(self.live);
        let index = if end < N { end } else { end - N };
        let entry = Entry { key, id, stored_len, next: self.head(key.hash()) };
        // The vector grows to its capacity once, and after that entries are overwritten.
        match self.entries.get_mut(index) {
            Some(place) => *place = entry,
            None => _ = self.entries.push(entry),
        }
        self.set_head(key.hash(), index as u16 + 1);
        self.live += u16::from(N > 0);
    }

    pub(super) fn clear(&mut self) {
        self.entries.clear();
        self.buckets.fill([0; 2]);
        self.oldest = 0;
        self.live = 0;
    }

    pub(super) fn refresh(&mut self, index: usize) {
        if let Some(entry) = self.entries.get_mut(index) {
            entry.stored_len = entry.len();
        }
    }

    pub(super) fn mark_stale(&mut self) {
        self.entries.iter_mut().for_each(|entry| entry.stored_len = flip(entry.len()));
    }
}
