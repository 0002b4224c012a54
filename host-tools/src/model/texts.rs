//! Texts that are each stored once.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

/// Numbers texts in the order in which they are added.
#[derive(Clone, Debug, Default)]
pub(super) struct Texts {
    joined: String,
    ends: Vec<usize>,
    index: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

#[inline]
fn text_at<'a>(joined: &'a str, ends: &[usize], number: u32) -> &'a str {
    let index = number as usize;
    let start = if index == 0 { 0 } else { ends[index - 1] };
    &joined[start..ends[index]]
}

impl Texts {
    pub(super) fn len(&self) -> usize {
        self.ends.len()
    }

    /// About how many bytes of memory it takes.
    pub(super) fn size(&self) -> usize {
        self.joined.len() + 16 * self.len()
    }

    #[inline]
    pub(super) fn get(&self, number: u32) -> &str {
        text_at(&self.joined, &self.ends, number)
    }

    #[inline]
    pub(super) fn hash(&self, text: &str) -> u64 {
        self.hasher.hash_one(text)
    }

    #[inline]
    pub(super) fn find(&self, text: &str, hash: u64) -> Option<u32> {
        self.index.find(hash, |&number| self.get(number) == text).copied()
    }

    /// Adds a text that [`find`](Self::find) does not know.
    pub(super) fn add(&mut self, text: &str, hash: u64) -> u32 {
        let Self { joined, ends, index, hasher } = self;
        let number = ends.len() as u32;
        joined.push_str(text);
        ends.push(joined.len());
        index.insert_unique(hash, number, |&other| hasher.hash_one(text_at(joined, ends, other)));
        number
    }
}
