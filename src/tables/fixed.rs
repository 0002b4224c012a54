//! Tables of a fixed size, which evict their oldest entry.

use super::ring::{Entry, Key, Ring};
use super::{Cache, Cached, Content, Notes, Tables, notes};
use crate::name::NameKey;

/// A full table of names takes one in so many of the addresses that it lacks.
const MISSES_PER_ADMISSION: u8 = 8;

/// Tables that need no allocator.
///
/// | Parameter | Holds | Bytes each, on a 32-bit target |
/// |---|---|---|
/// | `NAMES` | static names, code addresses and the sites of `event!` | 14 |
/// | `VALUES` | run-time names and string values; with `Parts` also numbers and pairs | 16 |
/// | `TEXT` | bytes of those `VALUES` | 1 |
/// | `NOTES` | bytes of metadata, tasks and trace attributes that `Frames` repeats | 1 |
///
/// Any may be 0: what has no place is defined on every use, and a note is sent only once.
/// Values never evict `NAMES`. Once `VALUES` is full, a value enters it only when seen twice, so
/// readings that never repeat push nothing out. Once `NAMES` is full, it takes one in eight of the
/// code addresses that it lacks, and `Frames` writes the others in place.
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
    /// Addresses that found the table full.
    misses: u8,
    evicted: u64,
    notes: notes::Storage<NOTES>,
}

/// Names lie side by side in memory, so their places alone spread them best.
impl Key for usize {
    #[inline(always)]
    fn hash(self) -> u16 {
        (self >> 3) as u16
    }
}

/// Where a value's kind and bytes lie in the text.
#[derive(Clone, Copy, Debug)]
struct Place {
    offset: u16,
    hash: u16,
}

impl Key for Place {
    fn hash(self) -> u16 {
        self.hash
    }
}

impl<const NAMES: usize, const VALUES: usize, const TEXT: usize, const NOTES: usize>
    Fixed<NAMES, VALUES, TEXT, NOTES>
{
    /// Empty tables.
    #[inline(always)]
    pub const fn new() -> Self {
        const { assert!(TEXT <= 64_000, "TEXT is at most 64,000 bytes") };
        Self {
            names: Ring::new(),
            values: Ring::new(),
            text: [0; TEXT],
            text_end: 0,
            seen: [0; VALUES],
            misses: 0,
            evicted: 0,
            notes: notes::Storage::new(),
        }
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
        let is = |entry: &Entry<usize>| {
            entry.key == key.address && isize::from(entry.stored_len) == key.len
        };
        self.names.find(key.address.hash(), is).map(|(_, entry)| entry.id)
    }

    fn name(&self, key: NameKey) -> Option<Cached> {
        let is = |it: &Entry<usize>| it.key == key.address && isize::from(it.len()) == key.len;
        self.names.find(key.address.hash(), is).map(|(index, entry)| entry.cached(index))
    }

    fn put_name(&mut self, key: NameKey, id: u32, known: Option<Cached>) {
        if let Some(known) = known {
            return self.names.refresh(known.index.into());
        }
        if NAMES > 0 && self.names.is_full() {
            self.names.pop();
            self.evicted += 1;
        }
        self.names.push(key.address, key.len as i16, id);
    }

    fn admits_name(&mut self) -> bool {
        // A stale name was not used since the last repeat.
        if !self.names.is_full() || self.names.oldest().is_some_and(Entry::is_stale) {
            return true;
        }
        self.misses = self.misses.wrapping_add(1);
        NAMES > 0 && self.misses % MISSES_PER_ADMISSION == 1
    }

    fn forget_names(&mut self) {
        self.names.clear();
    }

    fn forget_contents(&mut self) {
        self.values.clear();
    }

    fn abandon(&mut self) {
        self.names.clear();
        self.values.clear();
        self.notes.clear();
    }

    fn content(&self, content: Content) -> Option<Cached> {
        self.find_content(content).map(|(index, entry)| entry.cached(index))
    }

    fn admits(&mut self, content: Content) -> bool {
        let Some(len) = Self::size(content) else { return false };
        let mark = content.hash as u16;
        let bucket = ((content.hash >> 16) as usize * VALUES) >> 16;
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
