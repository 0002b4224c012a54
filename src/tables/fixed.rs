//! Tables of a fixed size, which evict their oldest entry.

use heapless::Vec;

use super::{Cache, Cached, Content, Notes, Tables, hash_address, notes};
use crate::name::NameKey;

/// Tables that need no allocator.
///
/// | Parameter | Holds | Bytes each, on a 32-bit target |
/// |---|---|---|
/// | `NAMES` | static names and code addresses | 14 |
/// | `VALUES` | run-time names and string values; with `Parts` also numbers and pairs | 16 |
/// | `TEXT` | bytes of those `VALUES` | 1 |
/// | `NOTES` | bytes of metadata and trace attributes that `Frames` repeats | 1 |
///
/// Any may be 0: what has no place is defined on every use, and a note is sent only once.
/// Values never evict `NAMES`. Once `VALUES` is full, a value enters it only when seen twice, so
/// readings that never repeat push nothing out.
#[derive(Debug)]
pub struct Fixed<
    const NAMES: usize = 64,
    const VALUES: usize = 32,
    const TEXT: usize = 512,
    const NOTES: usize = 256,
> {
    names: Ring<usize, NAMES>,
    values: Ring<Place, VALUES>,
    text: [u8; TEXT],
    /// Where the next text goes. Texts leave in the order they came, like their entries.
    text_end: u16,
    /// Hashes of values that were turned away.
    seen: [u16; VALUES],
    evicted: u64,
    notes: notes::Storage<NOTES>,
}

/// Swaps an entry's length between its fresh and its stale form. A stale one is below -1, where
/// no key's length is, so the hot path's comparison of lengths also rejects it.
const fn flip(len: i16) -> i16 {
    (-3i16).wrapping_sub(len)
}

#[derive(Clone, Copy, Debug)]
struct Entry<K> {
    key: K,
    id: u32,
    len: i16,
    /// The next entry in the bucket, as a link.
    next: u16,
}

impl<K> Entry<K> {
    fn is_stale(&self) -> bool {
        self.len < -1
    }

    fn len(&self) -> i16 {
        if self.is_stale() { flip(self.len) } else { self.len }
    }

    fn cached(&self) -> Cached {
        Cached { id: self.id, stale: self.is_stale() }
    }
}

trait Key: Copy {
    /// 16 well-mixed bits.
    fn hash(self, buckets: usize) -> u16;
}

impl Key for usize {
    #[inline(always)]
    fn hash(self, buckets: usize) -> u16 {
        (hash_address(self, buckets) >> 16) as u16
    }
}

/// Where a value's kind and bytes lie in the text.
#[derive(Clone, Copy, Debug)]
struct Place {
    offset: u16,
    hash: u16,
}

impl Key for Place {
    fn hash(self, _: usize) -> u16 {
        self.hash
    }
}

/// A queue of entries with a chained hash index. A link is an index plus one, and 0 is none.
#[derive(Debug)]
struct Ring<K, const N: usize> {
    entries: Vec<Entry<K>, N>,
    buckets: [u16; N],
    oldest: u16,
    live: u16,
}

impl<K: Key, const N: usize> Ring<K, N> {
    const fn new() -> Self {
        const { assert!(N <= 32_768, "a table has at most 32,768 entries") };
        Self { entries: Vec::new(), buckets: [0; N], oldest: 0, live: 0 }
    }

    #[inline(always)]
    fn bucket(hash: u16) -> usize {
        (usize::from(hash) * N) >> 16
    }

    #[inline(always)]
    fn find(&self, hash: u16, is: impl Fn(&Entry<K>) -> bool) -> Option<(usize, &Entry<K>)> {
        let mut link = *self.buckets.get(Self::bucket(hash))?;
        loop {
            let index = usize::from(link).wrapping_sub(1);
            let entry = self.entries.get(index)?;
            if is(entry) {
                return Some((index, entry));
            }
            link = entry.next;
        }
    }

    fn is_full(&self) -> bool {
        usize::from(self.live) == N
    }

    fn oldest(&self) -> Option<&Entry<K>> {
        self.entries.get(usize::from(self.oldest)).filter(|_| self.live > 0)
    }

    /// Evicts the oldest entry, which is the last of its bucket.
    fn pop(&mut self) {
        let Some(hash) = self.oldest().map(|entry| entry.key.hash(N)) else { return };
        let link = self.oldest + 1;
        let before = match self.find(hash, |entry| entry.next == link) {
            Some((index, _)) => self.entries.get_mut(index).map(|entry| &mut entry.next),
            None => self.buckets.get_mut(Self::bucket(hash)),
        };
        if let Some(before) = before {
            *before = 0;
        }
        self.oldest = if usize::from(link) == N { 0 } else { link };
        self.live -= 1;
    }

    /// Adds an entry to a ring that is not full.
    fn push(&mut self, key: K, len: i16, id: u32) {
        let Some(bucket) = self.buckets.get_mut(Self::bucket(key.hash(N))) else { return };
        let end = usize::from(self.oldest) + usize::from(self.live);
        let index = if end < N { end } else { end - N };
        let entry = Entry { key, id, len, next: core::mem::replace(bucket, index as u16 + 1) };
        match self.entries.get_mut(index) {
            Some(place) => *place = entry,
            None => drop(self.entries.push(entry)),
        }
        self.live += 1;
    }

    fn refresh(&mut self, index: usize) {
        if let Some(entry) = self.entries.get_mut(index) {
            entry.len = entry.len();
        }
    }

    fn mark_stale(&mut self) {
        self.entries.iter_mut().for_each(|entry| entry.len = flip(entry.len()));
    }
}

impl<const NAMES: usize, const VALUES: usize, const TEXT: usize, const NOTES: usize>
    Fixed<NAMES, VALUES, TEXT, NOTES>
{
    /// Empty tables.
    pub const fn new() -> Self {
        const { assert!(TEXT <= 64_000, "TEXT is at most 64,000 bytes") };
        Self {
            names: Ring::new(),
            values: Ring::new(),
            text: [0; TEXT],
            text_end: 0,
            seen: [0; VALUES],
            evicted: 0,
            notes: notes::Storage::new(),
        }
    }

    fn find_name(&self, key: NameKey) -> Option<(usize, &Entry<usize>)> {
        self.names.find(key.address.hash(NAMES), |it| {
            it.key == key.address && isize::from(it.len()) == key.len
        })
    }

    fn find_content(&self, content: Content) -> Option<(usize, &Entry<Place>)> {
        self.values.find(content.hash as u16, |entry| {
            let start = usize::from(entry.key.offset);
            let stored = self.text.get(start..start + entry.len() as usize);
            entry.key.hash == content.hash as u16 && stored.is_some_and(|it| content.matches(it))
        })
    }

    /// The room that `content` takes, unless it would crowd out most of the table.
    fn size(content: Content) -> Option<usize> {
        Some(content.bytes.len() + 1).filter(|&len| VALUES > 0 && len <= TEXT / 2)
    }

    /// Where `len` bytes fit without evicting.
    fn free_offset(&self, len: usize) -> Option<usize> {
        let Some(oldest) = self.values.oldest() else { return Some(0) };
        let (start, end) = (usize::from(oldest.key.offset), usize::from(self.text_end));
        match end > start {
            _ if self.values.is_full() => None,
            true if end + len <= TEXT => Some(end),
            true => (len <= start).then_some(0),
            false => (end + len <= start).then_some(end),
        }
    }
}

impl<const NAMES: usize, const VALUES: usize, const TEXT: usize, const NOTES: usize> Default
    for Fixed<NAMES, VALUES, TEXT, NOTES>
{
    fn default() -> Self {
        Self::new()
    }
}

impl<const NAMES: usize, const VALUES: usize, const TEXT: usize, const NOTES: usize> Tables
    for Fixed<NAMES, VALUES, TEXT, NOTES>
{
}

impl<const NAMES: usize, const VALUES: usize, const TEXT: usize, const NOTES: usize> Cache
    for Fixed<NAMES, VALUES, TEXT, NOTES>
{
    const HOLDS_CONTENT: bool = VALUES > 0;

    #[inline(always)]
    fn fresh_name(&self, key: NameKey) -> Option<u32> {
        let is =
            |entry: &Entry<usize>| entry.key == key.address && isize::from(entry.len) == key.len;
        self.names.find(key.address.hash(NAMES), is).map(|(_, entry)| entry.id)
    }

    fn name(&self, key: NameKey) -> Option<Cached> {
        self.find_name(key).map(|(_, entry)| entry.cached())
    }

    fn put_name(&mut self, key: NameKey, id: u32) {
        if let Some((index, _)) = self.find_name(key) {
            return self.names.refresh(index);
        }
        if NAMES > 0 && self.names.is_full() {
            self.names.pop();
            self.evicted += 1;
        }
        self.names.push(key.address, key.len as i16, id);
    }

    fn forget_names(&mut self) {
        while self.names.live > 0 {
            self.names.pop();
        }
    }

    fn content(&self, content: Content) -> Option<Cached> {
        self.find_content(content).map(|(_, entry)| entry.cached())
    }

    fn admits(&mut self, content: Content) -> bool {
        let Some(len) = Self::size(content) else { return false };
        let mark = content.hash as u16;
        let bucket = Ring::<Place, VALUES>::bucket((content.hash >> 16) as u16);
        self.free_offset(len).is_some()
            || self.seen.get_mut(bucket).is_some_and(|seen| core::mem::replace(seen, mark) == mark)
    }

    fn put_content(&mut self, content: Content, id: u32) {
        let Some(len) = Self::size(content) else { return };
        if let Some((index, _)) = self.find_content(content) {
            return self.values.refresh(index);
        }
        let offset = loop {
            match self.free_offset(len) {
                Some(offset) => break offset,
                None => self.values.pop(),
            }
            self.evicted += 1;
        };
        let place = self.text.get_mut(offset..).unwrap_or_default();
        crate::wire::Writer::new(place).byte(content.kind).bytes(content.bytes);
        self.text_end = (offset + len) as u16;
        let place = Place { offset: offset as u16, hash: content.hash as u16 };
        self.values.push(place, len as i16, id);
    }

    fn mark_stale(&mut self) {
        self.names.mark_stale();
        if VALUES > 0 {
            self.values.mark_stale();
        }
    }

    fn evicted(&self) -> u64 {
        self.evicted
    }

    #[inline(always)]
    fn notes(&mut self) -> Option<Notes<'_>> {
        self.notes.view()
    }
}
