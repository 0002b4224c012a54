//! A map for keys that mostly lie side by side, in about 6 bytes each.

use hashbrown::HashMap;

use super::segments::Segments;

const PAGE: u64 = 16;
const ABSENT: u32 = u32::MAX;

#[derive(Debug, Default)]
pub(crate) struct Paged {
    /// The index of each page, by its number.
    index: HashMap<u64, u32>,
    pages: Segments<[u32; PAGE as usize]>,
}

impl Paged {
    #[inline]
    pub(crate) fn get(&self, key: u64) -> Option<u32> {
        let page = &self.pages[*self.index.get(&(key / PAGE))? as usize];
        Some(page[(key % PAGE) as usize]).filter(|&value| value != ABSENT)
    }

    /// `value` must be below `u32::MAX`.
    pub(crate) fn set(&mut self, key: u64, value: u32) {
        let page = *self.index.entry(key / PAGE).or_insert_with(|| {
            self.pages.push([ABSENT; PAGE as usize]);
            self.pages.len() as u32 - 1
        });
        self.pages[page as usize][(key % PAGE) as usize] = value;
    }

    /// In no order.
    pub(crate) fn keys(&self) -> impl Iterator<Item = u64> {
        let all = self.index.keys().flat_map(|page| page * PAGE..=page * PAGE + (PAGE - 1));
        all.filter(|&key| self.get(key).is_some())
    }
}
