//! The text of `<string>` elements read lately. Most come again, and then need no parsing.

use xxhash_rust::xxh3::xxh3_64;

use crate::model::PairId;

const SLOTS: usize = 4096;
const LONGEST: usize = 256;

pub(super) struct Recent(Vec<(String, PairId)>);

impl Recent {
    pub(super) fn new() -> Self {
        Self(vec![Default::default(); SLOTS])
    }

    /// The one place that `tag` can be kept in, if it is worth keeping.
    #[inline]
    pub(super) fn slot(tag: &str) -> Option<usize> {
        let wanted = tag.starts_with("string ") && tag.len() <= LONGEST;
        wanted.then(|| xxh3_64(tag.as_bytes()) as usize % SLOTS)
    }

    #[inline]
    pub(super) fn get(&self, slot: usize, tag: &str) -> Option<PairId> {
        (self.0[slot].0 == tag).then_some(self.0[slot].1)
    }

    pub(super) fn set(&mut self, slot: usize, tag: &str, pair: PairId) {
        tag.clone_into(&mut self.0[slot].0);
        self.0[slot].1 = pair;
    }
}
