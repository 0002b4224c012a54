//! The calls that outlast one which started before them, in half a byte a call.

const PAGE: usize = 4096;
const CALLS_IN_PAGE: u64 = 2 * PAGE as u64;
/// A deeper call that encloses an overlap counts as this deep.
const MOST_ENCLOSING: usize = 14;

#[derive(Debug, Default)]
pub(crate) struct Overlaps {
    /// For each call, by its ordinal: 0, or 1 plus the number of the calls that enclose it.
    pages: Vec<Option<Box<[u8; PAGE]>>>,
    /// The ordinal of each trace's first call, unless there are no overlaps.
    pub(super) first_ordinals: Vec<u64>,
}

impl Overlaps {
    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        self.pages.is_empty()
    }

    /// The ordinal of the first call of the trace at `index`, wherever that matters.
    pub(crate) fn first_ordinal(&self, index: usize) -> u64 {
        self.first_ordinals.get(index).copied().unwrap_or(0)
    }

    pub(super) fn add(&mut self, ordinal: u64, enclosing: usize) {
        let number = (ordinal / CALLS_IN_PAGE) as usize;
        if self.pages.len() <= number {
            self.pages.resize(number + 1, None);
        }
        let page = self.pages[number].get_or_insert_with(|| Box::new([0; PAGE]));
        let mark = 1 + enclosing.min(MOST_ENCLOSING) as u8;
        page[(ordinal % CALLS_IN_PAGE / 2) as usize] |= mark << (ordinal % 2 * 4);
    }

    /// How many calls enclose this one, if it is an overlap.
    #[inline(always)]
    pub(super) fn enclosing(&self, ordinal: u64) -> Option<usize> {
        let page = self.pages.get((ordinal / CALLS_IN_PAGE) as usize)?.as_ref()?;
        let mark = page[(ordinal % CALLS_IN_PAGE / 2) as usize] >> (ordinal % 2 * 4) & 15;
        usize::from(mark).checked_sub(1)
    }
}
