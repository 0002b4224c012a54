//! A ring that no one drains. It keeps the newest pages, for the host to find in a dump of RAM.
//!
//! Whoever closes a page or uses a new site does the drain's part, with interrupts on: it keeps the
//! site's definition as a note, checks the page, and frees it with its records still in it.

use core::slice;

use super::Ring;
use super::pages::{Pages, Share};
use crate::recorder::gate::Phase;
use crate::recorder::lock::{Held, Lock};
use crate::site::Sites;
use crate::wire::dump::{self, CHECKED_FROM, MARK_LEN, Mark, Status, kind, short_check};
use crate::wire::frame;
use crate::{Clock, Origin};

/// The start of the ring's memory. Only the holder of the claim uses it.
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
    pub unsafe fn start_flight(&self, memory: *mut u8, len: usize, clock: C, origin: Origin) -> bool {
        const { assert!(cfg!(target_endian = "little"), "a dump is read as little-endian") };
        const { assert!(core::mem::offset_of!(Head, sites) == dump::HEAD_LEN) };
        let source = origin.source(&clock);
        if !self.begin_start(&source) {
            return false;
        }
        // SAFETY: the caller promises the memory, and the gate keeps all others from the state.
        unsafe {
            let earlier = earlier_mark(slice::from_raw_parts(memory, len));
            let pages = Pages::divide(memory, len, size_of::<Head>(), 0);
            let head = memory.cast::<Head>();
            let mark = Mark {
                run: source.run,
                stream: source.stream,
                boots: earlier.map_or(0, |mark| mark.boots).wrapping_add(1),
                page_len: pages.area.page_len,
                pages: pages.area.count,
                first_page: ((pages.start().addr() - memory.addr()) / 4) as u8,
            };
            mark.write(&mut (*head).mark);
            (*head).sites = Sites::START;
            (*head).checked = 0;
            (*self.state.get()).overwrites = true;
            self.hook.set(Some(|ring, _| ring.tend()));
            self.finish_start(memory, pages, clock, &source);
        }
        true
    }

    /// Runs `read` while the ring cannot start, unless it has started.
    pub fn before_start<R>(&self, read: impl FnOnce() -> Option<R>) -> Option<R> {
        let pass = |from, to| {
            let _held = Held::take(&self.lock);
            self.gate.pass(from, to)
        };
        if !pass(Phase::UNSTARTED, Phase::STARTING) {
            return None;
        }
        let result = read();
        pass(Phase::STARTING, Phase::UNSTARTED);
        result
    }

    /// Does the drain's part, unless the code that was interrupted is doing it.
    fn tend(&self) {
        while self.step().is_some_and(|step| step.pause == 0) {
            let Some(mut claim) = self.claim() else { return };
            // SAFETY: only a flight recorder has this hook, and the claim is ours.
            unsafe { self.tend_with_claim() };
            claim.unfinished = false;
        }
    }

    /// # Safety
    /// The ring is a flight recorder, and the caller holds the claim.
    #[inline(never)]
    unsafe fn tend_with_claim(&self) {
        let Some(count) = self.step().map(|mut step| {
            step.pause = step.long_pause;
            step.pages.area.count
        }) else {
            return;
        };
        // SAFETY: the caller promises this.
        let head = unsafe { &mut *self.head.get().cast::<Head>() };
        while let Some(site) = head.sites.peek() {
            // The host warns of an event whose site has no definition.
            let _ = site.define(site.id().unwrap_or(0), |it| self.keep_note(it, Share::ThreeQuarters));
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
            (*page).fill = (*page).fill.with_kind(kind::CHECKED);
            let len = (*page).fill.len().saturating_sub(CHECKED_FROM);
            let checked = slice::from_raw_parts(page.cast::<u8>().add(CHECKED_FROM), len);
            (*page).check = short_check(checked);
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
            position: step.position_now(),
            traces: step.traces,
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
                step.restart(0);
            }
            // SAFETY: the caller promises this, and whoever had the claim never goes on.
            unsafe { self.tend_with_claim() };
        };
        self.take_over(finish, then)
    }
}
