//! A queue of entries with a chained hash index.

use heapless::Vec;

use super::Cached;

pub(super) trait Key: Copy {
    fn hash(self) -> u16;
}

/// A key's length, which is -1 or more, and whether its entry is stale.
///
/// The stale form is below -1, where no key's length is, so the hot path's comparison of lengths
/// also rejects it.
#[derive(Clone, Copy, Debug)]
struct Length {
    packed: i16,
}

impl Length {
    fn fresh(len: i16) -> Self {
        Self { packed: len }
    }

    fn stale(len: i16) -> Self {
        Self { packed: Self::flip(len) }
    }

    fn is_stale(self) -> bool {
        self.packed < -1
    }

    fn get(self) -> i16 {
        if self.is_stale() { Self::flip(self.packed) } else { self.packed }
    }

    #[inline(always)]
    fn is_fresh_and(self, len: isize) -> bool {
        isize::from(self.packed) == len
    }

    /// Turns either form into the other.
    const fn flip(len: i16) -> i16 {
        (-3i16).wrapping_sub(len)
    }
}

/// Tells the compiler that the path which calls it is seldom taken.
#[cold]
fn rarely() {}

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry<K> {
    pub(super) key: K,
    pub(super) id: u32,
    length: Length,
    /// The next entry in the bucket, as a link.
    next: u16,
}

impl<K> Entry<K> {
    pub(super) fn is_stale(&self) -> bool {
        self.length.is_stale()
    }

    pub(super) fn len(&self) -> i16 {
        self.length.get()
    }

    /// Whether the entry is not stale and has this length, in one comparison.
    #[inline(always)]
    pub(super) fn is_fresh_with_len(&self, len: isize) -> bool {
        self.length.is_fresh_and(len)
    }
}

/// An entry and its place in the ring.
pub(super) struct Found<'a, K> {
    pub(super) index: usize,
    pub(super) entry: &'a Entry<K>,
}

impl<K> Found<'_, K> {
    pub(super) fn cached(&self) -> Cached {
        Cached { id: self.entry.id, stale: self.entry.is_stale(), index: self.index as u16 }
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
        if Self::NARROW {
            self.buckets.as_flattened().get(bucket).map_or(0, |&link| link.into())
        } else {
            self.buckets.get(bucket).map_or(0, |&link| u16::from_ne_bytes(link))
        }
    }

    #[inline(always)]
    fn set_head(&mut self, hash: u16, link: u16) {
        let bucket = usize::from(hash) & Self::MASK;
        if Self::NARROW {
            if let Some(head) = self.buckets.as_flattened_mut().get_mut(bucket) {
                *head = link as u8;
            }
        } else if let Some(head) = self.buckets.get_mut(bucket) {
            *head = link.to_ne_bytes();
        }
    }

    #[inline(always)]
    pub(super) fn find(&self, hash: u16, is: impl Fn(&Entry<K>) -> bool) -> Option<Found<'_, K>> {
        let mut link = self.head(hash);
        loop {
            // No link becomes an index that no entry has, which ends the search.
            let index = usize::from(link).wrapping_sub(1);
            let entry = self.entries.get(index)?;
            if is(entry) {
                return Some(Found { index, entry });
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
        let before = self.find(hash, |entry| entry.next == link).map(|found| found.index);
        match before.and_then(|index| self.entries.get_mut(index)) {
            Some(before) => before.next = 0,
            None => self.set_head(hash, 0),
        }
        self.oldest = if usize::from(link) == N { 0 } else { link };
        self.live -= 1;
    }

    /// Adds an entry to a ring that is not full.
    pub(super) fn push(&mut self, key: K, len: i16, id: u32) {
        let end = usize::from(self.oldest) + usize::from(self.live);
        let index = if end < N { end } else { end - N };
        let entry = Entry { key, id, length: Length::fresh(len), next: self.head(key.hash()) };
        // The vector grows to its capacity once, and after that entries are overwritten.
        match self.entries.get_mut(index) {
            Some(place) => *place = entry,
            None => {
                // Only a ring of no entries has no room.
                let _ = self.entries.push(entry);
            }
        }
        self.set_head(key.hash(), index as u16 + 1);
        if N > 0 {
            self.live += 1;
        }
    }

    pub(super) fn clear(&mut self) {
        self.entries.clear();
        self.buckets.fill([0; 2]);
        self.oldest = 0;
        self.live = 0;
    }

    pub(super) fn refresh(&mut self, index: usize) {
        if let Some(entry) = self.entries.get_mut(index) {
            entry.length = Length::fresh(entry.len());
        }
    }

    pub(super) fn mark_stale(&mut self) {
        for entry in &mut self.entries {
            entry.length = Length::stale(entry.len());
        }
    }
}

#[cfg(test)]
mod tests {
    extern crate std;

    use std::collections::VecDeque;

    use super::*;

    fn id_of<const N: usize>(ring: &Ring<usize, N>, key: usize) -> Option<u32> {
        ring.find(key.hash(), |entry| entry.key == key).map(|found| found.entry.id)
    }

    /// Keys are close enough to share buckets, and a key's id is the key itself.
    fn follows_a_queue<const N: usize>() {
        let mut random = fastrand::Rng::with_seed(N as u64);
        let mut ring = Ring::<usize, N>::new();
        let mut queue = VecDeque::new();
        for _ in 0..4000 {
            let key = random.usize(..8 * N);
            let expected = queue.contains(&key).then_some(key as u32);
            assert_eq!(id_of(&ring, key), expected);
            if queue.len() == N || random.u8(..8) == 0 {
                ring.pop();
                queue.pop_front();
            }
            if !queue.contains(&key) {
                ring.push(key, 0, key as u32);
                queue.push_back(key);
            }
            assert_eq!(ring.is_full(), queue.len() == N);
            assert_eq!(ring.oldest().map(|entry| entry.key), queue.front().copied());
        }
    }

    #[test]
    fn entries_leave_in_order_with_links_of_either_width() {
        follows_a_queue::<1>();
        follows_a_queue::<5>();
        follows_a_queue::<255>();
        follows_a_queue::<256>();
    }

    #[test]
    fn a_ring_of_no_entries_stays_empty() {
        let mut ring = Ring::<usize, 0>::new();
        ring.push(8, 0, 1);
        ring.pop();
        assert!(ring.is_full());
        assert_eq!(id_of(&ring, 8), None);
    }

    #[test]
    fn a_stale_length_is_kept_but_matches_no_key() {
        // A code address, an empty name, the longest name and a site.
        let lengths = [-1, 0, 32_000, 32_001];
        for len in lengths {
            assert!(Length::fresh(len).is_fresh_and(len.into()));
            assert!(!Length::fresh(len).is_stale());
            let stale = Length::stale(len);
            assert!(stale.is_stale());
            assert_eq!(stale.get(), len);
            assert!(lengths.iter().all(|&any| !stale.is_fresh_and(any.into())));
        }
    }
}
