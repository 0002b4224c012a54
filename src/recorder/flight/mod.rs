//! A ring that no one drains. It keeps the newest pages, for the host to find in a dump of RAM.
//!
//! Whoever closes a page does the drain's part, with interrupts on: it checks the page, and frees it
//! with its records still in it. `names` keeps the definitions of the sites that those refer to.
#![allow(unsafe_code)]

mod head;
mod names;

use core::{mem, slice};

use self::head::Head;
use super::image::{self, NAMES_IN_ELF};
use super::lock::{Access, Lock, abort_on_unwind};
use super::ring::{Cause, Layout, Ring};
use crate::wire::dump::{self, MARK_LEN, Mark, Status, short_check};
use crate::wire::frame::{self, Build};
use crate::{Clock, Origin};

/// The mark of the ring that `memory` holds from an earlier boot, if it holds one.
pub fn earlier_mark(memory: &[u8]) -> Option<Mark> {
    let mark = memory.get(..frame::length(*memory.first_chunk()?)?.min(MARK_LEN))?;
    let is_mark = frame::intact(mark) && frame::version(mark).is_some_and(dump::is_mark);
    Mark::parse(mark).filter(|mark| is_mark && mark.extent() <= memory.len())
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Starts a flight recorder, in place of what `memory` held.
    ///
    /// # Safety
    /// As for [`start`](Self::start), and every byte has some value.
    #[inline(always)]
    pub unsafe fn start_flight(
        &'static self,
        memory: *mut u8,
        len: usize,
        clock: C,
        origin: Origin,
    ) -> bool {
        const { assert!(cfg!(target_endian = "little"), "a dump is read as little-endian") };
        const { assert!(mem::offset_of!(Head, earlier) == dump::HEAD_LEN) };
        if clock.hz() > u32::MAX.into() || !self.reserve() {
            return false;
        }
        let layout = Layout::new(len, size_of::<Head>() + Self::DEFERRED_LEN, 0);
        // SAFETY: the caller promises the memory, and no one has its head before the gate opens.
        unsafe {
            let earlier = earlier_mark(slice::from_raw_parts(memory, len));
            let mut mark = [0; MARK_LEN];
            Mark {
                run: origin.run,
                stream: origin.stream,
                boots: earlier.map_or(0, |mark| mark.boots).wrapping_add(1),
                page_len: layout.page_len as u16,
                pages: layout.count as u16,
                first_page: (layout.first_page / 4) as u8,
                version: frame::RECORDER_VERSION,
                build: Build {
                    id: image::build().id.copied(),
                    has_names_only_in_elf: NAMES_IN_ELF,
                },
            }
            .write(&mut mark);
            let mut state = self.open(memory, layout, clock);
            let head = &mut *memory.cast::<Head>();
            head.mark = mark;
            names::start(self, head, &state);
            state.pages.overwrite();
            state.has_news = true;
            state.hooks().after.set(Some(Self::tend));
        }
        names::unmark_sites();
        self.notify(Cause::News);
        true
    }

    fn tend(&self, cause: Cause) {
        if !NAMES_IN_ELF {
            self.keep_names(cause);
        }
        // The bound keeps a task from working for good behind interrupts that fill pages.
        let closed = self.enter().map_or(0, |state| state.pages.closed());
        for _ in 0..closed {
            self.check_oldest_page();
        }
        self.write_status();
    }

    fn check_oldest_page(&self) -> Option<()> {
        let loan = self.enter()?.pages.lend(1)?;
        self.lock().touch(loan.address(), Access::Read);
        let check = short_check(loan.checked_bytes());
        self.enter()?.pages.end_check(loan, check);
        self.count_page();
        Some(())
    }

    /// Brings the status up to date, if there is news.
    fn write_status(&self) -> Option<()> {
        let mut state = self.enter().filter(|state| state.has_news)?;
        state.has_news = false;
        let (warnings, anchor) = (state.warnings, state.anchor);
        drop(state);
        let status = Status::new(warnings, anchor);
        // Whoever has changed either meanwhile writes a newer one.
        let mut state = self.enter().filter(|it| (it.warnings, it.anchor) == (warnings, anchor))?;
        Head::of(&mut state)?.status = status;
        Some(())
    }

    /// Puts everything in the ring with its check, and runs `then`.
    ///
    /// This is sound as the drained ring's `salvage` is. All that other code can have borrowed without
    /// the lock is a note that it fills or the page on loan, and that page leaves the circle here.
    #[inline(never)]
    pub fn salvage_flight(&self, then: fn() -> !) -> ! {
        // SAFETY: this never returns, and never unwinds if it has broken in.
        let Some(takeover) = (unsafe { self.take_over() }) else { then() };
        abort_on_unwind(takeover.broke_in, || {
            let close_all = || {
                let mut state = self.enter().filter(|state| state.pages.overwrites())?;
                state.restart();
                state.pages.check_all(short_check);
                state.has_news = true;
                Some(())
            };
            close_all();
            self.keep_missed_names();
            if let Some(mut state) = self.enter().filter(|_| takeover.broke_in) {
                state.append_deferred();
                state.count_missed();
            }
            close_all();
            self.write_status();
            takeover.finish();
            then()
        })
    }
}
