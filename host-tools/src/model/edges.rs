//! Entries and exits without attributes. Most events are, so they have a form and paths of their own.
//!
//! One is a 32-bit word: 1 bit that is set, 1 for an exit, 13 of the name and 17 of the nanoseconds
//! since the event before. An edge with a later name or a longer delta has the long form of any event.

use bxes_encoder::Lifecycle;

use super::dictionary::NameId;

const SHORT: u32 = 1;
const EXIT: u32 = 2;
const NAME_AT: u32 = 2;
const DELTA_AT: u32 = 15;
const NAMES: u32 = 1 << (DELTA_AT - NAME_AT);
const DELTAS: u32 = 1 << (32 - DELTA_AT);

/// The most edges that are read or written in one go.
pub(crate) const EDGES: usize = 512;

pub(crate) type Word = [u8; 4];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Edge(u32);

impl Edge {
    /// Stands in a table where there is no edge.
    pub(crate) const NONE: Self = Self(0);

    /// An entry of `name` after no time, if that has this form.
    #[inline(always)]
    pub(super) fn entry(name: NameId) -> Option<Self> {
        (name.0 < NAMES).then_some(Self(SHORT | name.0 << NAME_AT))
    }

    /// From such an entry to the word of an edge `delta` nanoseconds after the last event, if that fits.
    #[inline(always)]
    pub(crate) fn pack(self, is_exit: bool, delta: u64) -> Option<Word> {
        let word = self.0 | (u32::from(is_exit) * EXIT) | (delta as u32) << DELTA_AT;
        (delta < DELTAS.into()).then_some(word.to_le_bytes())
    }

    /// `None` if `word` starts an event in the long form.
    #[inline(always)]
    pub(super) fn unpack(word: Word) -> Option<Self> {
        let word = u32::from_le_bytes(word);
        (word & SHORT != 0).then_some(Self(word))
    }

    #[inline(always)]
    pub(crate) fn name(self) -> NameId {
        NameId((self.0 >> NAME_AT) % NAMES)
    }

    #[inline(always)]
    pub(crate) fn is_exit(self) -> bool {
        self.0 & EXIT != 0
    }

    #[inline(always)]
    pub(crate) fn lifecycle(self) -> Lifecycle {
        if self.is_exit() { Lifecycle::COMPLETE } else { Lifecycle::START }
    }

    /// Whether it is an exit with the name of `entry`.
    #[inline(always)]
    pub(crate) fn ends(self, entry: Self) -> bool {
        (self.0 ^ entry.0) % (1 << DELTA_AT) == EXIT
    }

    /// Its time, after an event at `last`.
    #[inline(always)]
    pub(super) fn after(self, last: i64) -> i64 {
        last.wrapping_add((self.0 >> DELTA_AT).into())
    }
}

/// Reads edges in a row. Their times never go back, and lie within 2³¹ ns.
pub(crate) struct Edges<'a> {
    words: &'a [Word],
    taken: usize,
    nanos: i64,
}

impl<'a> Edges<'a> {
    /// Those that `bytes` start with, after an event at `nanos`.
    #[inline(always)]
    pub(super) fn new(bytes: &'a [u8], nanos: i64) -> Self {
        let (words, _) = bytes.as_chunks();
        let may_wrap = nanos > i64::MAX - EDGES as i64 * i64::from(DELTAS);
        let len = if may_wrap { 0 } else { words.len().min(EDGES) };
        Self { words: &words[..len], taken: 0, nanos }
    }

    #[inline(always)]
    pub(crate) fn peek(&self) -> Option<Edge> {
        Edge::unpack(*self.words.get(self.taken)?)
    }

    /// Takes the edge that [`peek`](Self::peek) gave, and returns its time.
    #[inline(always)]
    pub(crate) fn take(&mut self, edge: Edge) -> i64 {
        self.taken += 1;
        self.nanos = edge.after(self.nanos);
        self.nanos
    }

    #[inline(always)]
    pub(crate) fn taken(&self) -> usize {
        self.taken
    }

    /// The time of the last one that was taken, or else of the event before them.
    #[inline(always)]
    pub(crate) fn nanos(&self) -> i64 {
        self.nanos
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_reads_back_with_the_last_name_and_the_longest_delta() {
        let entry = Edge::entry(NameId(8191)).unwrap();
        assert_eq!((Edge::entry(NameId(8192)), entry.pack(true, 131_072)), (None, None));
        let words = [entry.pack(false, 5).unwrap(), entry.pack(true, 131_071).unwrap(), [0; 4]];
        let mut edges = Edges::new(words.as_flattened(), -5);
        let entry = edges.peek().unwrap();
        assert_eq!((entry.name(), entry.is_exit(), edges.take(entry)), (NameId(8191), false, 0));
        let exit = edges.peek().unwrap();
        assert!(exit.ends(entry) && !entry.ends(entry));
        assert_eq!((edges.take(exit), edges.peek()), (131_071, None));
        assert_eq!(Edges::new(words.as_flattened(), i64::MAX - 1).peek(), None);
    }
}
