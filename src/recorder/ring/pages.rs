//! The circle of pages.
//!
//! ```text
//!   oldest ─► closed ─► … ─► open ─► free ─► … ─► oldest again
//! ```
//!
//! A free page keeps its records until it is opened again, which is all that a flight recorder
//! needs. The page after the open one can be taken out of the circle, and given back later.
//!
//! A page is reached only through [`Pages`], which the lock guards, or through a [`Loan`]. Nothing
//! writes to the records of a page while it is on loan.
#![allow(unsafe_code)]

use core::slice;
use core::sync::atomic::Ordering::{Release, SeqCst};
use core::sync::atomic::compiler_fence;

use crate::wire::cursor::Cursor;
use crate::wire::dump::{
    CHECK_AT, CHECKED_FROM, NOTES_AT, PageFill, PageHead, PageStart, RECORDS_AT, kind,
};
use crate::wire::short::Short;

/// The fewest bytes that make a ring.
pub const MIN_MEMORY: usize = 1024;
/// No page is longer.
pub const MOST_PAGE_LEN: usize = 292;

/// How the end of a ring's memory is divided into pages.
#[derive(Clone, Copy)]
pub struct Layout {
    /// From the memory's start.
    pub first_page: usize,
    pub page_len: usize,
    pub count: usize,
}

impl Layout {
    /// A page is at least this long, unless that would leave fewer than seven.
    const PAGE_LEN: usize = 256;
    const FEWEST: usize = 7;

    /// Of `len` bytes it leaves out `head_len`, a multiple of 8, and the room of `spare` pages.
    #[inline]
    pub fn new(len: usize, head_len: usize, spare: usize) -> Self {
        let room = (len - head_len).min(Self::PAGE_LEN * usize::from(u16::MAX));
        let units = (room / Self::PAGE_LEN).max(Self::FEWEST);
        let page_len = room / units / align_of::<usize>() * align_of::<usize>();
        Self { first_page: head_len + spare * page_len, page_len, count: units - spare }
    }
}

/// One of a ring's pages.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Page(*mut PageHead);

// SAFETY: it is only an address, and the module says who may use that.
unsafe impl Send for Page {}

impl Page {
    /// No page. Nothing but a comparison may be done with it.
    pub(super) const NONE: Self = Self(core::ptr::null_mut());

    #[inline]
    pub fn address(self) -> *mut u8 {
        self.0.cast()
    }

    /// The bytes from `offset` to the last record's end.
    ///
    /// # Safety
    /// Nothing writes to them, or to the page's fill, while they are in use.
    #[inline]
    unsafe fn bytes_from<'a>(self, offset: usize) -> &'a [u8] {
        // SAFETY: a page is as long as its fill says, and the caller promises the rest.
        unsafe {
            slice::from_raw_parts(
                self.address().add(offset),
                (*self.0).fill.len().saturating_sub(offset),
            )
        }
    }
}

/// The oldest closed pages, to be read without the lock. There is one loan at a time.
pub struct Loan {
    first: Page,
    second: Option<Page>,
}

impl Loan {
    #[inline]
    pub fn len(&self) -> usize {
        1 + usize::from(self.second.is_some())
    }

    /// The address and the records of each page.
    #[inline]
    pub fn records(&self, mut read: impl FnMut(*const u8, &[u8])) {
        let (mut page, mut next) = (Some(self.first), self.second);
        while let Some(it) = core::mem::replace(&mut page, next.take()) {
            // SAFETY: it is on loan.
            read(it.address(), unsafe { it.bytes_from(RECORDS_AT) });
        }
    }

    pub fn address(&self) -> *const u8 {
        self.first.address()
    }

    /// What the check of the first page is of.
    pub fn checked_bytes(&self) -> &[u8] {
        // SAFETY: it is on loan.
        unsafe { self.first.bytes_from(CHECKED_FROM) }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Lending {
    Nothing,
    Oldest,
    /// The page on loan is out of the circle, so that the ring could go on without it.
    SetAside,
}

/// How many eighths of the ring may be out of the circle, for a page to be taken for this.
#[derive(Clone, Copy)]
pub enum Share {
    Texts = 4,
    Notes = 6,
    /// For a flight recorder's notes but the full names of sites.
    Reserve = 7,
}

#[repr(C)]
pub struct Pages {
    open: Page,
    /// The page whose records are the next to leave. It is the open one if none is closed.
    oldest: Page,
    page_len: usize,
    closed: usize,
    free: usize,
    count: usize,
    lending: Lending,
    /// Frees a page of a full ring. Only a flight recorder has and links this.
    make_room: Option<fn(&mut Self)>,
}

impl Pages {
    /// Nothing but [`start`](Self::start) may be called on this.
    pub(super) const UNSTARTED: Self = Self {
        open: Page::NONE,
        oldest: Page::NONE,
        page_len: 0,
        closed: 0,
        free: 0,
        count: 0,
        lending: Lending::Nothing,
        make_room: None,
    };

    /// Clears all of the memory, and makes its pages a circle.
    ///
    /// # Safety
    /// `memory` is aligned to 8, has the layout's length, and is the ring's alone.
    #[inline(always)]
    pub(super) unsafe fn start(&mut self, memory: *mut u8, layout: Layout) {
        let Layout { first_page, page_len, count } = layout;
        for word in 0..(first_page + count * page_len) / 4 {
            // SAFETY: the caller promises the memory. A volatile write keeps `memset` out of flash.
            unsafe { memory.cast::<u32>().add(word).write_volatile(0) };
        }
        let first = Page(memory.wrapping_add(first_page).cast());
        let mut next = first;
        for index in (0..count).rev() {
            let page = Page(first.0.wrapping_byte_add(index * page_len));
            self.link(page, next);
            // This keeps the compiler from unrolling the loop.
            next = core::hint::black_box(page);
        }
        (self.open, self.oldest, self.page_len) = (first, first, page_len);
        (self.count, self.free) = (count, count - 1);
    }

    /// The page that `page` links to.
    #[inline]
    pub fn after(&self, page: Page) -> Page {
        // SAFETY: here and in the next four, the page is the ring's and `self` stands for the lock.
        Page(page.0.wrapping_byte_offset(unsafe { (*page.0).next } as isize))
    }

    /// A fault sees the links change in the order of these calls.
    #[inline]
    pub(super) fn link(&mut self, page: Page, next: Page) {
        // SAFETY: see `after`.
        unsafe { (*page.0).next = next.0.addr().wrapping_sub(page.0.addr()) as i32 };
        compiler_fence(SeqCst);
    }

    #[inline]
    pub fn fill(&self, page: Page) -> PageFill {
        // SAFETY: see `after`.
        unsafe { (*page.0).fill }
    }

    /// A fault or a dump sees either all that was written before this, or none of it.
    #[inline]
    pub(super) fn commit(&mut self, page: Page, fill: PageFill) {
        compiler_fence(Release);
        // SAFETY: see `after`.
        unsafe { (*page.0).fill = fill };
    }

    /// What the records of `page` start from.
    #[inline]
    pub fn start_of(&self, page: Page) -> &PageStart {
        // SAFETY: see `after`.
        unsafe { &(*page.0).start }
    }

    pub fn records(&self, page: Page) -> &[u8] {
        // SAFETY: only a `&mut Pages` writes to a page.
        unsafe { page.bytes_from(RECORDS_AT) }
    }

    #[inline]
    pub fn open(&self) -> Page {
        self.open
    }

    #[inline]
    pub fn oldest(&self) -> Page {
        self.oldest
    }

    #[inline]
    pub fn page_len(&self) -> usize {
        self.page_len
    }

    #[inline]
    pub fn closed(&self) -> usize {
        self.closed
    }

    #[inline]
    pub fn free(&self) -> usize {
        self.free
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The pages that are in the circle.
    #[inline]
    pub fn circle(&self) -> usize {
        self.closed + 1 + self.free
    }

    #[inline]
    pub fn overwrites(&self) -> bool {
        self.make_room.is_some()
    }

    /// Whether the closed pages fill a frame, or should not wait for more.
    #[inline]
    pub fn are_worth_a_frame(&self) -> bool {
        self.closed >= self.free.min(2)
    }

    /// The part of the open page that has no records yet.
    #[inline]
    pub(super) fn room(&mut self) -> &mut [u8] {
        let len = self.fill(self.open).len();
        // SAFETY: the open page is never on loan, and no fill is longer than its page.
        unsafe { slice::from_raw_parts_mut(self.open.address().add(len), self.page_len - len) }
    }

    /// Makes the first `len` bytes of the [`room`](Self::room) part of the open page.
    #[inline]
    pub(super) fn grow(&mut self, len: usize, events: u32) {
        self.commit(self.open, self.fill(self.open).plus(len, events));
    }

    /// Appends an event to `page`, which is the open one and has this `fill`.
    ///
    /// # Safety
    /// The page has room for the most that the record touches.
    #[inline(always)]
    pub(super) unsafe fn put<R: Short>(
        &mut self,
        page: Page,
        fill: PageFill,
        event: R,
        delta: u32,
    ) {
        let start = page.address().wrapping_add(fill.len());
        // SAFETY: the caller promises this.
        let mut out = unsafe { Cursor::new(start, R::MOST) };
        event.put(&mut out, delta);
        self.commit(page, fill.plus(out.distance_from(start), 1));
    }

    /// Counts the open page as closed and returns the next, unless it is empty or none is free.
    #[inline]
    fn next_to_open(&mut self) -> Option<Page> {
        if self.fill(self.open).len() <= RECORDS_AT {
            return None;
        }
        if let (0, Some(make_room)) = (self.free, self.make_room) {
            make_room(self);
        }
        self.free = self.free.checked_sub(1)?;
        self.closed += 1;
        Some(self.after(self.open))
    }

    /// Closes the open page and opens an empty one, and returns true.
    ///
    /// An open page that is empty starts anew instead. So does that of a full ring, which thus keeps
    /// the oldest events that were not sent, and always the very last.
    #[inline]
    pub(super) fn turn(&mut self, kind: u8, start: impl FnOnce() -> PageStart) -> bool {
        let next = self.next_to_open();
        let (page, kind) = next.map_or((self.open, kind::RECORDS), |page| (page, kind));
        // A dump must not take the records that were here for those of the new start.
        self.commit(page, PageFill::new(kind, RECORDS_AT));
        compiler_fence(Release);
        // SAFETY: the page is free or open, so it is not on loan.
        unsafe { (*page.0).start = start() };
        compiler_fence(Release);
        self.open = page;
        next.is_some()
    }

    /// Frees the oldest page, which is closed.
    #[inline]
    fn free_oldest(&mut self) {
        self.oldest = self.after(self.oldest);
        self.closed -= 1;
        self.free += 1;
    }

    /// Lends the oldest closed page, and the next if that goes on from it, but at `most` so many.
    #[inline]
    pub fn lend(&mut self, most: usize) -> Option<Loan> {
        let most = most.min(self.closed);
        if most == 0 || self.lending != Lending::Nothing {
            return None;
        }
        self.lending = Lending::Oldest;
        let second = self.after(self.oldest);
        let goes_on = most > 1 && self.fill(second).kind() == kind::CONTINUED;
        Some(Loan { first: self.oldest, second: goes_on.then_some(second) })
    }

    /// Frees the pages of a drain's `loan`.
    #[inline]
    pub fn end_loan(&mut self, loan: Loan) {
        self.lending = Lending::Nothing;
        self.oldest = self.after(loan.second.unwrap_or(loan.first));
        self.closed -= loan.len();
        self.free += loan.len();
    }

    /// Whether more than `share` would be out of the circle with one more page.
    #[inline]
    pub fn exceeds(&self, share: Share) -> bool {
        self.is_too_short(self.circle() - 1, share)
    }

    /// Whether it is already.
    pub fn is_beyond(&self, share: Share) -> bool {
        self.is_too_short(self.circle(), share)
    }

    #[inline]
    fn is_too_short(&self, circle: usize, share: Share) -> bool {
        // A small flight recorder has a page of reserve too.
        let fewest = 2 + usize::from(self.overwrites() && !matches!(share, Share::Reserve));
        8 * circle < self.count * (8 - share as usize) || circle < fewest
    }

    /// Takes the page after the open one out of the circle. If that is the oldest, its events give
    /// way and are added to `dropped`.
    #[inline]
    pub fn take(&mut self, kind: u8, share: Share, dropped: &mut u64) -> Option<Page> {
        if self.exceeds(share) || self.free == 0 && self.lending == Lending::Oldest {
            return None;
        }
        let page = self.after(self.open);
        if self.free == 0 {
            *dropped += u64::from(self.fill(page).events());
            self.free_oldest();
        }
        self.free -= 1;
        self.link(self.open, self.after(page));
        self.commit(page, PageFill::new(kind, NOTES_AT));
        Some(page)
    }

    /// Puts a page that was taken back into the circle, as the next to be opened.
    pub(super) fn give_back(&mut self, page: Page) {
        self.link(page, self.after(self.open));
        self.link(self.open, page);
        self.free += 1;
    }

    /// Leaves only the open page in the circle, so that no other is ever written again.
    pub fn keep_only_open(&mut self) {
        self.link(self.open, self.open);
        (self.oldest, self.closed, self.free) = (self.open, 0, 0);
    }
}

/// What only a flight recorder does.
impl Pages {
    /// From now on a full ring drops its oldest page, and not its newest.
    pub fn overwrite(&mut self) {
        self.make_room = Some(|pages| {
            pages.set_loan_aside();
            if pages.closed > 0 {
                pages.free_oldest();
            }
        });
    }

    /// Takes the page that is on loan out of the circle, until the loan ends.
    pub fn set_loan_aside(&mut self) {
        if self.lending == Lending::Oldest {
            let before = (0..self.free).fold(self.open, |page, _| self.after(page));
            self.free_oldest();
            self.link(before, self.oldest);
            self.free -= 1;
            self.lending = Lending::SetAside;
        }
    }

    /// Gives the page of `loan` its `check` and frees it, with its records still in it.
    pub fn end_check(&mut self, loan: Loan, check: u16) {
        let is_aside = core::mem::replace(&mut self.lending, Lending::Nothing) == Lending::SetAside;
        if is_aside {
            // Later pages have been overwritten, so this one would stand before a gap.
            self.commit(loan.first, PageFill::new(kind::UNUSED, 0));
            return self.give_back(loan.first);
        }
        self.free_checked(check);
    }

    /// Gives the oldest page, which is closed and not on loan, its `check` and frees it.
    fn free_checked(&mut self, check: u16) {
        let page = self.oldest;
        // SAFETY: see `after`.
        unsafe { (*page.0).start.position |= u64::from(check) << CHECK_AT };
        self.commit(page, self.fill(page).with_kind(kind::CHECKED));
        self.free_oldest();
    }

    /// Checks and frees all closed pages but one on loan, for a handler that keeps the lock.
    pub fn check_all(&mut self, check: impl Fn(&[u8]) -> u16) {
        self.set_loan_aside();
        while self.oldest != self.open && self.closed > 0 {
            // SAFETY: only a `&mut Pages` writes to a page.
            let check = check(unsafe { self.oldest.bytes_from(CHECKED_FROM) });
            self.free_checked(check);
        }
    }
}

#[cfg(test)]
pub(super) mod tests;
