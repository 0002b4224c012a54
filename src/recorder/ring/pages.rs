//! The circle of pages.
//!
//! ```text
//!   oldest ─► closed ─► … ─► open ─► free ─► … ─► oldest again
//! ```
//!
//! A free page keeps its records until it is opened again, which is all that a flight recorder
//! needs. The page after the open one can also be taken out of the circle for good.

use super::deferred::Deferred;
use crate::wire::dump::{NOTES_AT, PageFill, PageHead, kind};

/// How a ring's memory is divided: a head, the records that wait, spare room, and the pages.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    memory: *mut u8,
    head_len: usize,
    first_page: usize,
    pub(super) page_len: usize,
    pub(super) count: usize,
}

impl Layout {
    /// A page is at least this long, unless that would leave fewer than seven.
    const PAGE_LEN: usize = 256;
    const FEWEST: usize = 7;

    /// `memory` is aligned to 8, and `len` is at least [`MIN_MEMORY`](super::MIN_MEMORY).
    /// The spare room is `spare_len` bytes and `spare_pages`. Both lengths are multiples of 8.
    #[inline(always)]
    pub(super) fn new(memory: *mut u8, len: usize, head_len: usize, spare: Spare) -> Self {
        let fixed = head_len + size_of::<Deferred>() + spare.len;
        let room = (len - fixed).min(Self::PAGE_LEN * usize::from(u16::MAX));
        let units = (room / Self::PAGE_LEN).max(Self::FEWEST);
        let page_len = room / units / align_of::<usize>() * align_of::<usize>();
        let first_page = fixed + spare.pages * page_len;
        Self { memory, head_len, first_page, page_len, count: units - spare.pages }
    }

    #[inline(always)]
    pub(super) fn deferred(self) -> *mut u8 {
        self.memory.wrapping_add(self.head_len)
    }

    /// From the memory's start.
    #[inline(always)]
    pub(super) fn first_page(self) -> usize {
        self.first_page
    }
}

/// Room that a drain keeps for its own.
#[derive(Clone, Copy)]
pub(super) struct Spare {
    pub(super) len: usize,
    pub(super) pages: usize,
}

/// The page that `page` links to.
///
/// # Safety
/// `page` is the ring's, and the lock is held.
#[inline(always)]
pub(super) unsafe fn after(page: *mut PageHead) -> *mut PageHead {
    // SAFETY: the caller promises this.
    page.wrapping_byte_offset(unsafe { (*page).next } as isize)
}

/// # Safety
/// Both are the ring's, and the lock is held.
#[inline(always)]
pub(super) unsafe fn link(page: *mut PageHead, next: *mut PageHead) {
    // SAFETY: the caller promises this.
    unsafe { (*page).next = next.addr().wrapping_sub(page.addr()) as i32 };
}

/// How many quarters of the ring may be taken for good.
#[derive(Clone, Copy)]
pub(super) enum Share {
    /// For what only saves bytes.
    Half = 2,
    ThreeQuarters = 3,
}

#[repr(C)]
pub(super) struct Pages {
    pub(super) page_len: usize,
    pub(super) open: *mut PageHead,
    /// The page whose records are the next to leave. It is the open one if none is closed.
    pub(super) oldest: *mut PageHead,
    pub(super) count: u16,
    taken: u16,
    /// The drain is reading the oldest page, without the lock.
    pub(super) is_held: bool,
    /// A full ring goes on behind its oldest page, and does not drop its newest.
    pub(super) overwrites: bool,
}

impl Pages {
    pub(super) const NONE: Self = Self {
        page_len: 0,
        open: core::ptr::null_mut(),
        oldest: core::ptr::null_mut(),
        count: 0,
        taken: 0,
        is_held: false,
        overwrites: false,
    };

    /// Clears all of the memory, and makes its pages a circle.
    ///
    /// # Safety
    /// The layout's memory is the ring's alone.
    #[inline(always)]
    pub(super) unsafe fn start(&mut self, layout: Layout) {
        let Layout { memory, first_page, page_len, count, .. } = layout;
        let first = memory.wrapping_add(first_page).cast::<PageHead>();
        // SAFETY: the caller promises the memory. Volatile writes keep `memset` out of the flash.
        unsafe {
            for word in 0..(first_page + count * page_len) / 4 {
                memory.cast::<u32>().add(word).write_volatile(0);
            }
            let mut next = first;
            for index in (0..count).rev() {
                let page = first.byte_add(index * page_len);
                link(page, next);
                next = page;
                core::hint::black_box(());
            }
        }
        self.page_len = page_len;
        self.count = count as u16;
        self.open = first;
        self.oldest = first;
    }

    #[inline(always)]
    pub(super) fn has_closed(&self) -> bool {
        self.oldest != self.open
    }

    #[inline(always)]
    pub(super) fn has_free(&self) -> bool {
        // SAFETY: whoever has the pages holds the lock.
        unsafe { after(self.open) != self.oldest }
    }

    /// Closes the open page and opens the next. Returns false if the ring is full.
    #[inline(always)]
    pub(super) fn turn(&mut self) -> bool {
        // SAFETY: as in `has_free`.
        let mut next = unsafe { after(self.open) };
        if next == self.oldest {
            if !self.overwrites {
                return false;
            }
            // SAFETY: as in `has_free`.
            next = unsafe { after(next) };
        }
        self.open = next;
        true
    }

    /// The oldest closed page, which the caller may then read without the lock.
    #[inline(always)]
    pub(super) fn hold(&mut self) -> Option<*mut PageHead> {
        self.is_held = self.has_closed();
        self.is_held.then_some(self.oldest)
    }

    /// Frees the oldest page, which is closed.
    #[inline(always)]
    pub(super) fn release(&mut self) {
        self.is_held = false;
        // SAFETY: as in `has_free`.
        self.oldest = unsafe { after(self.oldest) };
    }

    /// Takes the page after the open one for good. If that is the oldest, its events give way and
    /// are added to `dropped`.
    #[inline(always)]
    pub(super) fn take(
        &mut self,
        kind: u8,
        share: Share,
        dropped: &mut u64,
    ) -> Option<*mut PageHead> {
        // With five pages or more, this leaves two.
        if 4 * (u32::from(self.taken) + 1) > u32::from(self.count) * share as u32 {
            return None;
        }
        // SAFETY: the lock is held, and no one reads the page without it.
        unsafe {
            let page = after(self.open);
            if page == self.oldest {
                if self.is_held {
                    return None;
                }
                *dropped += u64::from((*page).fill.events());
                self.release();
                (*self.oldest).fill = (*self.oldest).fill.with_kind(kind::RECORDS);
            }
            link(self.open, after(page));
            (*page).fill = PageFill::new(kind, NOTES_AT);
            self.taken += 1;
            Some(page)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::recorder::ring::MIN_MEMORY;
    use crate::recorder::ring::outbox::Outbox;

    fn with_pages(len: usize, test: impl FnOnce(&mut Pages, &dyn Fn(*mut PageHead) -> usize)) {
        let mut memory = [0u64; 1024];
        let layout = Layout::new(memory.as_mut_ptr().cast(), len, 0, Outbox::SPARE);
        assert!(layout.first_page + layout.count * layout.page_len <= len);
        let mut pages = Pages::NONE;
        // SAFETY: the memory is aligned and long enough, and outlives the pages.
        unsafe { pages.start(layout) };
        let first = pages.open.addr();
        test(&mut pages, &|page| (page.addr() - first) / layout.page_len);
    }

    #[test]
    fn a_page_holds_the_longest_record_and_fewer_than_256_events() {
        for len in MIN_MEMORY..8192 {
            with_pages(len, |pages, _| assert!((80..512).contains(&pages.page_len), "{len}"));
        }
    }

    #[test]
    fn a_full_ring_does_not_turn_and_gives_its_oldest_page_unless_that_is_held() {
        with_pages(2048, |pages, number| {
            while pages.turn() {}
            assert_eq!([pages.oldest, pages.open].map(number), [0, 4]);
            let take = |pages: &mut Pages| {
                pages.take(kind::NOTES, Share::ThreeQuarters, &mut 0).map(number)
            };
            assert_eq!(
                [take(pages), pages.hold().map(number), take(pages)],
                [Some(0), Some(1), None]
            );
            pages.release();
            assert_eq!([take(pages), take(pages), take(pages)], [Some(1), Some(2), None]);
            assert_eq!([pages.oldest, pages.open].map(number), [3, 4]);
        });
    }
}
