//! Tables of a fixed size, which evict their oldest entry.

use super::ring::{Entry, Found, Key, Ring};
use super::{Cache, Cached, Content, Notes, Tables, notes};
use crate::event::name::NameKey;
use crate::wire::Writer;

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

    fn find_content(&self, content: Content) -> Option<Found<'_, Place>> {
        self.values.find(content.hash as u16, |entry| {
            let start = usize::from(entry.key.offset);
            let stored = self.text.get(start..start + entry.len() as usize);
            entry.key.hash == content.hash as u16 && stored.is_some_and(|it| content.matches(it))
        })
    }

    /// The room that `content` takes, unless it would crowd out most of the table.
    fn size(content: Content) -> Option<usize> {
        let len = content.stored_len();
        if VALUES > 0 && len <= TEXT / 2 { Some(len) } else { None }
    }

    /// Where `len` bytes fit without evicting.
    fn free_offset(&self, len: usize) -> Option<usize> {
        let Some(oldest) = self.values.oldest() else { return Some(0) };
        if self.values.is_full() {
            return None;
        }
        let start = usize::from(oldest.key.offset);
        let end = usize::from(self.text_end);
        if end <= start {
            // The texts have wrapped, so the only room is between the newest and the oldest.
            return if end + len <= start { Some(end) } else { None };
        }
        if end + len <= TEXT {
            Some(end)
        } else if len <= start {
            Some(0)
        } else {
            None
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
            |entry: &Entry<usize>| entry.key == key.address && entry.is_fresh_with_len(key.len);
        self.names.find(key.address.hash(), is).map(|found| found.entry.id)
    }

    #[inline(always)]
    fn likely_name(&self, key: NameKey) -> Option<u32> {
        let entry = self.names.find(key.address.hash(), |entry| entry.key == key.address)?.entry;
        entry.is_fresh_with_len(key.len).then_some(entry.id)
    }

    fn name(&self, key: NameKey) -> Option<Cached> {
        let is = |it: &Entry<usize>| it.key == key.address && isize::from(it.len()) == key.len;
        self.names.find(key.address.hash(), is).map(|found| found.cached())
    }

    fn put_name(&mut self, key: NameKey, id: u32, known: Option<Cached>) {
        if let Some(known) = known {
            self.names.refresh(known.index.into());
            return;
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
        self.find_content(content).map(|found| found.cached())
    }

    fn admits(&mut self, content: Content) -> bool {
        let Some(len) = Self::size(content) else { return false };
        if self.free_offset(len).is_some() {
            return true;
        }
        // The hash's high half chooses a place among those seen, and its low half is kept there.
        let bucket = ((content.hash >> 16) as usize * VALUES) >> 16;
        let mark = content.hash as u16;
        let Some(seen) = self.seen.get_mut(bucket) else { return false };
        let was_seen = *seen == mark;
        *seen = mark;
        was_seen
    }

    fn put_content(&mut self, content: Content, id: u32) {
        let Some(len) = Self::size(content) else { return };
        if let Some(found) = self.find_content(content) {
            self.values.refresh(found.index);
            return;
        }
        let offset = loop {
            if let Some(offset) = self.free_offset(len) {
                break offset;
            }
            self.values.pop();
            self.evicted += 1;
        };
        let room = self.text.get_mut(offset..).unwrap_or_default();
        Writer::new(room).byte(content.kind).bytes(content.bytes);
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

#[cfg(test)]
mod tests {
    use super::*;

    fn text(text: &str) -> Content<'_> {
        Content::new(6, text.as_bytes())
    }

    fn id_of(tables: &impl Cache, value: &str) -> Option<u32> {
        tables.content(text(value)).map(|cached| cached.id)
    }

    fn name(address: usize) -> NameKey {
        NameKey { address, len: 4 }
    }

    #[test]
    fn text_wraps_and_evicts_only_what_is_in_its_way() {
        let mut tables = Fixed::<0, 8, 16, 0>::new();
        // Each takes a byte more than its text, so these fill 15 of the 16.
        tables.put_content(text("aaaa"), 0);
        tables.put_content(text("bbbb"), 1);
        tables.put_content(text("cccc"), 2);
        tables.put_content(text("dddd"), 3);
        assert_eq!(["aaaa", "bbbb"].map(|it| id_of(&tables, it)), [None, Some(1)]);
        tables.put_content(text("eeeeee"), 4);
        let ids = ["bbbb", "cccc", "dddd", "eeeeee"].map(|it| id_of(&tables, it));
        assert_eq!(ids, [None, None, Some(3), Some(4)]);
        assert_eq!(tables.evicted(), 3);
    }

    #[test]
    fn the_values_that_are_kept_are_the_newest_and_intact() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut tables = Fixed::<0, 6, 48, 0>::new();
        let lengths: [usize; 200] = core::array::from_fn(|_| random.usize(1..24));
        for (newest, &len) in lengths.iter().enumerate() {
            tables.put_content(Content::new(0, &[newest as u8; 24][..len]), newest as u32);
            let oldest = tables.evicted() as usize;
            assert!(oldest <= newest);
            for (id, &len) in lengths.iter().enumerate() {
                let found = tables.content(Content::new(0, &[id as u8; 24][..len]));
                let expected = (oldest..=newest).contains(&id).then_some(id as u32);
                assert_eq!(found.map(|cached| cached.id), expected);
            }
        }
    }

    #[test]
    fn a_full_table_admits_a_value_when_it_is_seen_twice() {
        let mut tables = Fixed::<0, 1, 16, 0>::new();
        assert!(!tables.admits(text("12345678")), "with its kind it is over half of the text");
        assert!(tables.admits(text("1234567")));
        tables.put_content(text("1234567"), 0);
        assert!(!tables.admits(text("next")));
        assert!(tables.admits(text("next")));
    }

    #[test]
    fn a_full_table_admits_one_address_in_eight_unless_its_oldest_is_stale() {
        let mut tables = Fixed::<1, 0, 0, 0>::new();
        tables.put_name(name(8), 0, None);
        assert_eq!((0..800).filter(|_| tables.admits_name()).count(), 100);
        tables.mark_stale();
        assert!((0..8).all(|_| tables.admits_name()));
    }

    #[test]
    fn a_stale_name_keeps_its_id_and_its_turn_to_leave() {
        let mut tables = Fixed::<2, 0, 0, 0>::new();
        tables.put_name(name(8), 10, None);
        tables.put_name(name(16), 11, None);
        tables.mark_stale();
        assert_eq!(tables.fresh_name(name(8)), None);
        tables.put_name(name(8), 10, tables.name(name(8)));
        assert_eq!(tables.fresh_name(name(8)), Some(10));
        tables.put_name(name(24), 12, None);
        let ids = [8, 16, 24].map(|address| tables.name(name(address)).map(|cached| cached.id));
        assert_eq!(ids, [None, Some(11), Some(12)]);
    }
}
