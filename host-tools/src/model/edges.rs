//! Entries and exits without attributes. Most events are, so they have forms and paths of their own.
//!
//! | Form | Its bits, from the lowest |
//! |---|---|
//! | Short, one word | 1 that is set, 1 for an exit, 13 of the name, 17 of the nanoseconds since the event before |
//! | Wide, two words | 8 of flags, 24 of the name; the nanoseconds |
//!
//! After a longer time than a wide one holds, an edge has the form of any other event.

use bxes_encoder::Lifecycle;

use super::dictionary::NameId;
use crate::bytes::rarely;

const SHORT: u32 = 1;
const EXIT: u32 = 2;
/// No other event has this flag.
const WIDE: u32 = 16;

const NAME_AT: u32 = 2;
const DELTA_AT: u32 = 15;
const SHORT_NAMES: u32 = 1 << (DELTA_AT - NAME_AT);
const SHORT_DELTAS: u64 = 1 << (32 - DELTA_AT);

const WIDE_NAME_AT: u32 = 8;
const WIDE_NAMES: u32 = 1 << (32 - WIDE_NAME_AT);
/// So those that are read in one go lie within 2³¹ ns.
const WIDE_DELTAS: u64 = (1 << 31) / WORDS as u64;

/// The most words that are read or written in one go.
pub(crate) const WORDS: usize = 512;

pub(crate) type Word = [u8; 4];

/// The first word of an entry of some name after no time, from which all its edges are made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stem(u32);

impl Stem {
    /// Makes no edge.
    pub(crate) const NONE: Self = Self(0);

    #[inline(always)]
    pub(super) fn of(NameId(name): NameId) -> Self {
        match name {
            ..SHORT_NAMES => Self(SHORT | name << NAME_AT),
            SHORT_NAMES..WIDE_NAMES => Self(WIDE | name << WIDE_NAME_AT),
            _ => Self::NONE,
        }
    }

    /// The short form of an edge `delta` nanoseconds after the last event, if it has one.
    #[inline(always)]
    pub(crate) fn short(self, is_exit: bool, delta: u64) -> Option<Word> {
        if self.0 & SHORT == 0 || delta >= SHORT_DELTAS {
            rarely();
            return None;
        }
        Some((self.0 | (u32::from(is_exit) * EXIT) | (delta as u32) << DELTA_AT).to_le_bytes())
    }

    /// The same for the wide form.
    #[inline(always)]
    pub(crate) fn wide(self, is_exit: bool, delta: u64) -> Option<[Word; 2]> {
        if self == Self::NONE || delta >= WIDE_DELTAS {
            return None;
        }
        let entry =
            if self.0 & SHORT == 0 { self.0 } else { WIDE | self.0 >> NAME_AT << WIDE_NAME_AT };
        Some([entry | (u32::from(is_exit) * EXIT), delta as u32].map(u32::to_le_bytes))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Edge {
    /// Its name and whether it is an exit, where the short form has them.
    what: u32,
    delta: u32,
    words: usize,
}

impl Edge {
    /// The edge at the word `index`, if one is there.
    #[inline(always)]
    pub(super) fn at(words: &[Word], index: usize) -> Option<Self> {
        let first = u32::from_le_bytes(*words.get(index)?);
        if first & SHORT != 0 {
            return Some(Self {
                what: first % (1 << DELTA_AT),
                delta: first >> DELTA_AT,
                words: 1,
            });
        }
        rarely();
        let delta = words.get(index + 1).filter(|_| first & WIDE != 0)?;
        let what = first >> WIDE_NAME_AT << NAME_AT | first & EXIT | SHORT;
        Some(Self { what, delta: u32::from_le_bytes(*delta), words: 2 })
    }

    #[inline(always)]
    pub(super) fn len(self) -> usize {
        self.words * size_of::<Word>()
    }

    #[inline(always)]
    pub(crate) fn name(self) -> NameId {
        NameId(self.what >> NAME_AT)
    }

    #[inline(always)]
    pub(crate) fn is_exit(self) -> bool {
        self.what & EXIT != 0
    }

    #[inline(always)]
    pub(crate) fn lifecycle(self) -> Lifecycle {
        if self.is_exit() { Lifecycle::COMPLETE } else { Lifecycle::START }
    }

    /// Whether it is an exit with the name of `entry`.
    #[inline(always)]
    pub(crate) fn ends(self, entry: Self) -> bool {
        self.what == entry.what | EXIT
    }

    /// Its time, after an event at `last`.
    #[inline(always)]
    pub(super) fn after(self, last: i64) -> i64 {
        last.wrapping_add(self.delta.into())
    }
}

/// The edges that `words` start with.
#[inline(always)]
pub(crate) fn edges_in(words: &[Word]) -> impl Iterator<Item = Edge> {
    let mut index = 0;
    std::iter::from_fn(move || Edge::at(words, index).inspect(|edge| index += edge.words))
}

/// Reads edges in a row. Their times never go back, and lie within 2³¹ ns.
pub(crate) struct Edges<'a> {
    words: &'a [Word],
    index: usize,
    nanos: i64,
}

impl<'a> Edges<'a> {
    /// Those that `bytes` start with, after an event at `nanos`.
    #[inline(always)]
    pub(super) fn new(bytes: &'a [u8], nanos: i64) -> Self {
        let (words, _) = bytes.as_chunks();
        let may_wrap = nanos > i64::MAX - (1 << 31);
        let len = if may_wrap { 0 } else { words.len().min(WORDS) };
        Self { words: &words[..len], index: 0, nanos }
    }

    #[inline(always)]
    pub(crate) fn peek(&self) -> Option<Edge> {
        Edge::at(self.words, self.index)
    }

    /// Takes the edge that [`peek`](Self::peek) gave, and returns its time.
    #[inline(always)]
    pub(crate) fn take(&mut self, edge: Edge) -> i64 {
        self.index += edge.words;
        self.nanos = edge.after(self.nanos);
        self.nanos
    }

    #[inline(always)]
    pub(super) fn bytes_taken(&self) -> usize {
        self.index * size_of::<Word>()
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

    fn words(name: u32, is_exit: bool, delta: u64) -> Vec<Word> {
        let stem = Stem::of(NameId(name));
        let short = stem.short(is_exit, delta).map(|word| vec![word]);
        short.or(stem.wide(is_exit, delta).map(Vec::from)).unwrap_or_default()
    }

    #[test]
    fn a_call_reads_back_at_the_bounds_of_each_form() {
        for (name, delta, len) in
            [(8191, 131_071, 1), (8191, 131_072, 2), (8192, 0, 2), (16_777_215, 4_194_303, 2)]
        {
            let exit = words(name, true, delta);
            assert_eq!(exit.len(), len);
            let all = [words(name, false, 5), exit, vec![[0; 4]; 2]].concat();
            let mut edges = Edges::new(all.as_flattened(), -5);
            let entry = edges.peek().unwrap();
            assert_eq!(
                (entry.name(), entry.is_exit(), edges.take(entry)),
                (NameId(name), false, 0)
            );
            let exit = edges.peek().unwrap();
            assert!(exit.ends(entry) && !entry.ends(entry));
            assert_eq!((edges.take(exit), edges.peek()), (delta as i64, None));
            assert_eq!(Edges::new(all.as_flattened(), i64::MAX - 1).peek(), None);
        }
        assert!(words(16_777_216, false, 0).is_empty() && words(0, false, 4_194_304).is_empty());
    }
}
