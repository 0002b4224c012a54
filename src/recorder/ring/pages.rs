//! The ring's pages, and who has each.
//!
//! ```text
//!  free ─► open ─► closed ─► held by the drain ─► free
//!    └───► taken for good, for notes
//! ```
//!
//! Both lists are first in, first out. So a page that is free keeps its records for as long as can
//! be, which is all that a flight recorder needs.

use crate::recorder::aside::Aside;
use crate::wire::dump::{NOTES_AT, PageFill, PageHead, kind};

/// A page's number, from 1. The default is no page.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct PageId(pub(super) u16);

impl PageId {
    pub(super) const NONE: Self = Self(0);

    #[inline(always)]
    pub(super) fn some(self) -> Option<Self> {
        (self != Self::NONE).then_some(self)
    }
}

#[derive(Clone, Copy)]
struct List {
    first: PageId,
    last: PageId,
}

impl List {
    const EMPTY: Self = Self { first: PageId::NONE, last: PageId::NONE };
}

/// Where the pages lie.
#[derive(Clone, Copy)]
pub(super) struct Area {
    /// Where page 0 would start.
    base: *mut u8,
    pub(super) page_len: u16,
    pub(super) count: u16,
}

impl Area {
    #[inline(always)]
    pub(super) fn head(self, page: PageId) -> *mut PageHead {
        self.base.wrapping_add(usize::from(page.0) * usize::from(self.page_len)).cast()
    }

    #[inline(never)]
    fn push(self, list: &mut List, page: PageId) {
        // SAFETY: lists hold only the ring's pages, whose links are written under the lock.
        unsafe {
            (*self.head(page)).next = PageId::NONE.0;
            match list.first.some() {
                Some(_) => (*self.head(list.last)).next = page.0,
                None => list.first = page,
            }
        }
        list.last = page;
    }

    #[inline(never)]
    fn pop(self, list: &mut List) -> Option<PageId> {
        let page = list.first.some()?;
        // SAFETY: as in `push`.
        list.first = PageId(unsafe { (*self.head(page)).next });
        Some(page)
    }
}

/// How much of the ring something may take for good.
#[derive(Clone, Copy)]
pub(super) enum Share {
    /// For what only saves bytes.
    Half = 2,
    ThreeQuarters = 3,
}

#[repr(C)]
pub(super) struct Pages {
    pub(super) area: Area,
    pub(super) open: PageId,
    held: PageId,
    free: List,
    closed: List,
    /// The closed pages and the held one.
    pub(super) waiting: u16,
    taken: u16,
}

impl Pages {
    /// A page is at least this long, unless that would leave fewer than seven.
    const PAGE_LEN: usize = 256;
    const FEWEST: usize = 7;
    /// Events always keep this many.
    const KEPT_FOR_EVENTS: u16 = 2;

    pub(super) const NONE: Self = Self {
        area: Area { base: core::ptr::null_mut(), page_len: 0, count: 0 },
        open: PageId::NONE,
        held: PageId::NONE,
        free: List::EMPTY,
        closed: List::EMPTY,
        waiting: 0,
        taken: 0,
    };

    /// Divides the `len` bytes at `memory`. Before the first page it leaves `head_len` bytes,
    /// the room of `spare` pages, and the aside.
    ///
    /// # Safety
    /// The memory is aligned to 8, at least [`MIN_MEMORY`](super::MIN_MEMORY) long, and the ring's
    /// alone. `head_len` is a multiple of 8, and at most 256.
    #[inline(always)]
    pub(super) unsafe fn divide(memory: *mut u8, len: usize, head_len: usize, spare: usize) -> Self {
        let fixed = head_len + size_of::<Aside>();
        let room = (len - fixed).min(Self::PAGE_LEN * usize::from(u16::MAX));
        let units = (room / Self::PAGE_LEN).max(Self::FEWEST);
        let page_len = room / units / align_of::<usize>() * align_of::<usize>();
        let base = memory.wrapping_add(fixed + spare * page_len).wrapping_sub(page_len);
        let area = Area { base, page_len: page_len as u16, count: (units - spare) as u16 };
        Self { area, ..Self::NONE }
    }

    /// The first page's first byte.
    #[inline(always)]
    pub(super) fn start(&self) -> *mut u8 {
        self.area.head(PageId(1)).cast()
    }

    /// Makes the first page the open one, and all others free.
    pub(super) fn clear(&mut self) {
        self.open = PageId(1);
        for page in (2..=self.area.count).map(PageId) {
            // SAFETY: no one has the page yet.
            unsafe { (*self.area.head(page)).fill = PageFill::new(kind::UNUSED, 0) };
            self.area.push(&mut self.free, page);
        }
    }

    #[inline(always)]
    pub(super) fn has_free(&self) -> bool {
        self.free.first != PageId::NONE
    }

    /// Closes the open page and opens a free one, if there is one.
    #[inline(always)]
    pub(super) fn turn(&mut self) -> bool {
        let Some(next) = self.area.pop(&mut self.free) else { return false };
        self.area.push(&mut self.closed, self.open);
        self.open = next;
        self.waiting += 1;
        true
    }

    /// The page whose records are the next to leave.
    #[inline(always)]
    pub(super) fn oldest(&self) -> PageId {
        self.held.some().or(self.closed.first.some()).unwrap_or(self.open)
    }

    /// The page that the drain holds, which is the oldest closed one if it held none.
    #[inline(always)]
    pub(super) fn hold(&mut self) -> Option<*mut PageHead> {
        if self.held == PageId::NONE {
            self.held = self.area.pop(&mut self.closed)?;
        }
        Some(self.area.head(self.held))
    }

    /// Frees the page that the drain holds.
    #[inline(always)]
    pub(super) fn release(&mut self) {
        if let Some(page) = core::mem::take(&mut self.held).some() {
            self.area.push(&mut self.free, page);
            self.waiting -= 1;
        }
    }

    /// Frees the oldest closed page without sending it, and returns how many events it had.
    pub(super) fn drop_oldest(&mut self) -> Option<u8> {
        let page = self.area.pop(&mut self.closed)?;
        self.area.push(&mut self.free, page);
        self.waiting -= 1;
        let after = self.area.head(self.closed.first.some().unwrap_or(self.open));
        // SAFETY: closed and open pages are used only under the lock.
        unsafe {
            (*after).fill = (*after).fill.with_kind(kind::RECORDS);
            Some((*self.area.head(page)).fill.events())
        }
    }

    #[inline(always)]
    pub(super) fn may_take(&self, share: Share) -> bool {
        let Area { count, .. } = self.area;
        u32::from(self.taken) < u32::from(count) * share as u32 / 4
            && self.taken + Self::KEPT_FOR_EVENTS < count
    }

    /// Takes a free page out of the ring for good.
    #[inline(always)]
    pub(super) fn take(&mut self, kind: u8) -> Option<PageId> {
        let page = self.area.pop(&mut self.free)?;
        self.taken += 1;
        // SAFETY: the page was free.
        unsafe { (*self.area.head(page)).fill = PageFill::new(kind, NOTES_AT) };
        Some(page)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_pages(len: usize, test: impl FnOnce(&mut Pages)) {
        let mut memory = [0u64; 1024];
        // SAFETY: the memory is aligned and long enough, and outlives the pages.
        let mut pages = unsafe { Pages::divide(memory.as_mut_ptr().cast(), len, 64, 0) };
        let end = pages.area.head(PageId(pages.area.count + 1)).addr();
        assert!(end <= memory.as_ptr().addr() + len);
        pages.clear();
        test(&mut pages);
    }

    #[test]
    fn a_page_never_has_more_events_than_its_count_holds() {
        for len in super::super::MIN_MEMORY..8192 {
            with_pages(len, |pages| assert!((88..512).contains(&pages.area.page_len), "{len}"));
        }
    }

    #[test]
    fn pages_come_round_in_order_and_a_full_ring_does_not_turn() {
        with_pages(1024, |pages| {
            while pages.turn() {}
            assert_eq!((pages.open, pages.waiting, pages.oldest()), (PageId(7), 6, PageId(1)));
            assert_eq!(pages.hold(), pages.hold(), "it holds one at a time");
            assert!(pages.drop_oldest().is_some());
            pages.release();
            assert_eq!((pages.waiting, pages.oldest()), (4, PageId(3)));
            assert!(pages.turn() && pages.open == PageId(2));
        });
    }
}
