//! A ring that no one drains. It keeps the newest pages, for the host to find in a dump of RAM.
//!
//! Whoever closes a page or uses a new site does the drain's part, with interrupts on: it keeps the
//! site's definition as a note, checks the page, and frees it with its records still in it.

use core::slice;
use core::sync::atomic::Ordering::Relaxed;

use super::pages::{Layout, Share, Spare};
use super::{Phase, Ring};
use crate::recorder::lock::Lock;
use crate::recorder::site::Sites;
use crate::wire::dump::{self, CHECK_AT, CHECKED_FROM, MARK_LEN, Mark, Status, kind, short_check};
use crate::wire::frame;
use crate::{Clock, Origin};

/// The start of the ring's memory. Only the holder of the claim uses it. All zeros is a valid one.
#[repr(C, align(8))]
struct Head {
    mark: [u8; MARK_LEN],
    status: Status,
    /// The last site that was defined.
    sites: Sites,
    /// The pages that were checked since the notes last aged.
    checked: u16,
}

/// The mark of the ring that `memory` holds from an earlier boot, if it holds one.
pub fn earlier_mark(memory: &[u8]) -> Option<Mark> {
    let mark = memory.get(..MARK_LEN)?;
    let is_mark = frame::intact(mark) && frame::version(mark) == Some(dump::MARK);
    Mark::parse(mark).filter(|mark| is_mark && mark.extent() <= memory.len())
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Starts a flight recorder, in place of what `memory` held. Returns false if it has started.
    ///
    /// # Safety
    /// As for [`start`](Self::start), but the ring is never drained. Every byte has some value.
    #[inline(always)]
    pub unsafe fn start_flight(
        &self,
        memory: *mut u8,
        len: usize,
        clock: C,
        origin: Origin,
    ) -> bool {
        const { assert!(cfg!(target_endian = "little"), "a dump is read as little-endian") };
        const { assert!(core::mem::offset_of!(Head, sites) == dump::HEAD_LEN) };
        let source = crate::clock::timeline::source(origin, &clock);
        if !self.begin_start(&source) {
            return false;
        }
        let layout = Layout::new(memory, len, size_of::<Head>(), Spare { len: 0, pages: 0 });
        // SAFETY: the caller promises the memory.
        unsafe {
            let earlier = earlier_mark(slice::from_raw_parts(memory, len));
            let mark = Mark {
                run: source.run,
                stream: source.stream,
                boots: earlier.map_or(0, |mark| mark.boots).wrapping_add(1),
                page_len: layout.page_len as u16,
                pages: layout.count as u16,
                first_page: (layout.first_page() / 4) as u8,
            };
            self.finish_start(layout, clock, &source, |state| {
                mark.write(&mut (*memory.cast::<Head>()).mark);
                state.pages.overwrites = true;
                self.set_hook(|ring, _| ring.tend());
            });
        }
        self.announce();
        true
    }

    /// Runs `read` while the ring cannot start, unless it has started.
    pub fn before_start<R>(&self, read: impl FnOnce() -> Option<R>) -> Option<R> {
        if !self.pass(Phase::Unstarted, Phase::Starting) {
            return None;
        }
        let result = read();
        self.pass(Phase::Starting, Phase::Unstarted);
        result
    }

    /// Does the drain's part, unless the code that was interrupted is doing it.
    fn tend(&self) {
        while self.pause.load(Relaxed) == 0 {
            let Some(claim) = self.claim() else { return };
            // SAFETY: only a flight recorder has this hook, and the claim is ours.
            unsafe { self.tend_with_claim() };
            claim.finish();
        }
    }

    /// # Safety
    /// The ring is a flight recorder, and the caller holds the claim.
    #[inline(never)]
    unsafe fn tend_with_claim(&self) {
        self.pause.store(1, Relaxed);
        let Some(count) = self.step().map(|step| step.pages.count) else { return };
        // SAFETY: the caller promises this.
        let head = unsafe { &mut *self.memory.get().cast::<Head>().sub(1) };
        while let Some(site) = head.sites.peek() {
            // The host warns of an event whose site has no definition.
            let _ =
                site.define(site.id().unwrap_or(0), |it| self.keep_note(it, Share::ThreeQuarters));
            head.sites.pass(site);
        }
        for _ in 0..count {
            if !self.check_oldest_page() {
                break;
            }
            head.checked += 1;
            if head.checked >= count {
                head.checked = 0;
                self.age_notes();
            }
        }
        self.write_status(&mut head.status);
    }

    /// Returns false if no page is closed.
    #[inline(always)]
    fn check_oldest_page(&self) -> bool {
        let Some(page) = self.step().and_then(|mut step| step.pages.hold()) else { return false };
        self.lock.touch(page.cast());
        // SAFETY: no one else uses the page that is held, and it is filled this far.
        unsafe {
            // A ring that went round while this waited may have put a checked page here.
            if (*page).fill.kind() != kind::CHECKED {
                (*page).fill = (*page).fill.with_kind(kind::CHECKED);
                let len = (*page).fill.len().saturating_sub(CHECKED_FROM);
                let check =
                    short_check(slice::from_raw_parts(page.cast::<u8>().add(CHECKED_FROM), len));
                (*page).start.position |= u64::from(check) << CHECK_AT;
            }
        }
        self.step().map(|mut step| step.pages.release()).is_some()
    }

    #[inline(always)]
    fn write_status(&self, status: &mut Status) {
        let Some(step) = self.step() else { return };
        *status = Status {
            check: 0,
            anchored: step.anchor.is_some().into(),
            warnings: step.warnings,
            anchor: step.anchor.unwrap_or(0),
        };
        drop(step);
        let start = core::ptr::from_ref(status).cast::<u8>();
        // SAFETY: a status has no padding.
        let checked = unsafe { slice::from_raw_parts(start.add(2), size_of::<Status>() - 2) };
        status.check = short_check(checked);
    }

    /// Puts everything in the ring with its check, from a handler that never returns.
    ///
    /// # Safety
    /// The ring is a flight recorder.
    #[inline(never)]
    pub unsafe fn salvage_flight(&self, then: fn() -> !) -> ! {
        let finish = |_| {
            if let Some(mut step) = self.step() {
                step.restart();
            }
            // SAFETY: the caller promises this, and whoever had the claim never goes on.
            unsafe { self.tend_with_claim() };
        };
        self.take_over(finish, then)
    }
}
