//! The texts that a log keeps in memory: all names and keys, and a bounded number of values.

use std::ops::{Index, IndexMut};

use super::texts::Texts;

/// A value this short takes little more room in each event than its number would.
const SHORT_VALUE: usize = 16;
/// Values are kept until they take this much memory.
const VALUE_BUDGET: usize = 8 << 20;
/// Beyond that, a value this long is kept once it has come [`OFTEN`]. Else a small input that uses
/// it again and again would fill the disk.
const LONG_VALUE: usize = 1024;
const OFTEN: u8 = 16;
const WATCHED_VALUES: usize = 4096;

/// An event's name or an attribute's key. They count from 0 in the order of first use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NameId(pub(crate) u32);

impl NameId {
    /// Stands for no name in tables where an `Option` would cost time.
    pub(crate) const NONE: Self = Self(u32::MAX);
}

/// A long value that came lately.
#[derive(Clone, Copy, Debug, Default)]
struct Watched {
    hash: u64,
    times: u8,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Dictionary {
    names: Texts,
    values: Texts,
    watched: Vec<Watched>,
}

impl Dictionary {
    #[inline]
    pub(crate) fn intern(&mut self, name: &str) -> NameId {
        let hash = self.names.hash(name);
        NameId(self.names.find(name, hash).unwrap_or_else(|| self.names.add(name, hash)))
    }

    pub(crate) fn find(&self, name: &str) -> Option<NameId> {
        self.names.find(name, self.names.hash(name)).map(NameId)
    }

    #[inline]
    pub(crate) fn text(&self, name: NameId) -> &str {
        self.names.get(name.0)
    }

    /// The number of a text value, unless that is to stand in its event.
    #[inline]
    pub(super) fn keep_value(&mut self, text: &str) -> Option<u32> {
        if text.len() <= SHORT_VALUE {
            return None;
        }
        let hash = self.values.hash(text);
        if let Some(number) = self.values.find(text, hash) {
            return Some(number);
        }
        let has_room = self.values.size() < VALUE_BUDGET;
        let is_kept = has_room || text.len() >= LONG_VALUE && self.has_come_often(hash);
        is_kept.then(|| self.values.add(text, hash))
    }

    fn has_come_often(&mut self, hash: u64) -> bool {
        self.watched.resize(WATCHED_VALUES, Watched::default());
        let watched = &mut self.watched[hash as usize % WATCHED_VALUES];
        if watched.hash != hash {
            *watched = Watched { hash, times: 0 };
        }
        watched.times += 1;
        watched.times == OFTEN
    }

    #[inline]
    pub(super) fn value(&self, number: u32) -> Option<&str> {
        ((number as usize) < self.values.len()).then(|| self.values.get(number))
    }
}

/// An item for each of a log's names.
#[derive(Clone, Debug)]
pub(crate) struct ByName<T>(Vec<T>);

impl<T: Clone> ByName<T> {
    pub(crate) fn new(dictionary: &Dictionary, item: T) -> Self {
        Self(vec![item; dictionary.names.len()])
    }

    pub(crate) fn as_slice(&self) -> &[T] {
        &self.0
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (NameId, &T)> {
        (0..).map(NameId).zip(&self.0)
    }
}

impl<T> Index<NameId> for ByName<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, name: NameId) -> &T {
        &self.0[name.0 as usize]
    }
}

impl<T> IndexMut<NameId> for ByName<T> {
    #[inline(always)]
    fn index_mut(&mut self, name: NameId) -> &mut T {
        &mut self.0[name.0 as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_dictionary_takes_only_a_long_value_that_keeps_coming() {
        let mut dictionary = Dictionary::default();
        let value = |number: usize| format!("{number:01024}");
        let kept = (0..20_000).filter(|&it| dictionary.keep_value(&value(it)).is_some()).count();
        assert!((8000..8200).contains(&kept));
        assert_eq!(dictionary.keep_value(&value(3)), Some(3));
        let tries = (1..).find(|_| dictionary.keep_value(&value(30_000)).is_some());
        assert_eq!(tries, Some(OFTEN));
    }
}
