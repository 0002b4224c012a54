//! Which definitions go into a frame.
//!
//! New sites and notes go first. A round of repeats then has the notes, the sites that have run since
//! they were last sent, and a few of the other sites in turn. So a late host soon has all names that it
//! needs, however many the program has.
#![allow(unsafe_code)]

use super::pace::Pace;
use crate::Clock;
use crate::recorder::image::NAMES_IN_ELF;
use crate::recorder::lock::{Access, Lock};
use crate::recorder::ring::{Place, Ring, State};
use crate::recorder::site::Sites;
use crate::wire::definition::Long;
use crate::wire::frame_writer::FrameWriter;

/// How many sites a round repeats that have not run.
const IDLE_SITES: u32 = 32;
/// Repeats wait until they can fill a frame of this length, or twice that beside events. A slow link
/// then holds a loop up only briefly.
const LEAST_FRAME: usize = 96;

/// Which definitions a sweep is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    New,
    Repeats,
    All,
}

/// A way through the notes and then the sites. All zeros has only the sites before it.
pub(super) struct Sweep {
    notes: Place,
    sites: Sites,
    /// Counts the sites, so that those whose turn it is have the first numbers.
    turn: u32,
    /// How much is sent of a site whose definition takes several frames.
    done: usize,
}

impl Sweep {
    pub(super) fn of_all(state: &State) -> Self {
        Self { notes: state.notes.first(), sites: Sites::START, turn: 0, done: 0 }
    }

    /// Adds definitions while they leave `frame` at most `limit` bytes long. Returns `None` if some
    /// are left.
    ///
    /// # Safety
    /// No one else frees a note meanwhile.
    #[inline(always)]
    pub(super) unsafe fn fill<L: Lock, C: Clock>(
        &mut self,
        ring: &Ring<L, C>,
        wanted: Wanted,
        frame: &mut FrameWriter,
        limit: usize,
    ) -> Option<()> {
        while !self.notes.is_end() && self.done == 0 {
            let (state, mut place) = (ring.enter()?, self.notes);
            let note = state.notes.next(&state.pages, &mut place).filter(|&note| {
                let stage = state.notes.stage(note);
                let is_sent = wanted == Wanted::Repeats;
                stage.is_filled() && (wanted == Wanted::All || stage.is_sent() == is_sent)
            });
            drop(state);
            if let Some(note) = note {
                ring.lock().touch(note.address(), Access::Read);
                // SAFETY: it is filled, and the caller promises the rest.
                let (tag, body) = unsafe { note.content() };
                frame.long(Long { tag, pieces: &[body] }, limit, &mut self.done)?;
                let notes = &mut ring.enter()?.notes;
                notes.set_stage(note, notes.stage(note).sent());
            }
            self.notes = place;
        }
        while !NAMES_IN_ELF && let Some(site) = self.sites.peek() {
            if wanted != Wanted::Repeats
                || self.turn < IDLE_SITES
                || site.is_marked()
                || self.done > 0
            {
                site.define(site.id()?, |long| frame.long(long, limit, &mut self.done))?;
                site.unmark();
            }
            self.sites.pass(site);
            self.turn = self.turn.wrapping_add(1);
        }
        self.notes.is_end().then_some(())
    }
}

/// How far the host has been told. All zeros is the start.
#[repr(C)]
pub(super) struct Definitions {
    /// There are new ones, as of the last look or frame.
    pub(super) has_new: bool,
    pub(super) pace: Pace,
    /// The first site whose turn it is.
    first_in_turn: u32,
    new: Sweep,
    repeats: Sweep,
}

impl Definitions {
    /// Takes in the new notes and sites, and the time.
    #[inline(never)]
    fn look(&mut self, outlook: &Outlook, stored_rate: u16) {
        if outlook.may_have_new_notes {
            self.new.notes = outlook.first_note;
        }
        self.has_new = !self.new.notes.is_end() || self.new.sites.peek().is_some();
        if self.pace.follow(outlook.now, outlook.hz, stored_rate) {
            let has_come_round = self.repeats.turn as i32 <= IDLE_SITES as i32;
            self.first_in_turn = if has_come_round { 0 } else { self.first_in_turn + IDLE_SITES };
            (self.repeats.notes, self.repeats.sites) = (outlook.first_note, Sites::START);
            self.repeats.turn = self.first_in_turn.wrapping_neg();
        }
    }

    /// Whether a frame of them should be made now.
    pub(super) fn are_due(&self, beside_events: bool) -> bool {
        let least = LEAST_FRAME << u32::from(beside_events);
        self.has_new || self.repeats.done > 0 || self.pace.allowance() >= least
    }

    /// Fills `frame` with new definitions, or else with repeats. `None` if it stays empty.
    ///
    /// Returns whether another must follow: this one ends within a definition, or `wants_all` and
    /// new ones are left.
    ///
    /// # Safety
    /// The caller holds the claim.
    #[inline(always)]
    unsafe fn fill<L: Lock, C: Clock>(
        &mut self,
        ring: &Ring<L, C>,
        frame: &mut FrameWriter,
        wants_all: bool,
    ) -> Option<bool> {
        let is_new = self.has_new && self.repeats.done == 0;
        let (sweep, wanted, limit) = match is_new {
            true => (&mut self.new, Wanted::New, usize::MAX),
            false => (&mut self.repeats, Wanted::Repeats, self.pace.allowance()),
        };
        // SAFETY: only the holder of the claim frees notes.
        let has_more = unsafe { sweep.fill(ring, wanted, frame, limit) }.is_none();
        let is_cut = sweep.done > 0;
        *(if is_new { &mut self.has_new } else { &mut self.pace.is_in_round }) = has_more;
        if !frame.has_records() {
            return None;
        }
        if !is_new {
            self.pace.spend(frame.len());
        }
        Some(is_cut || wants_all && self.has_new)
    }

    /// The place that must stay as it is when pages of notes go back to the ring.
    pub(super) fn place_in_round(&mut self) -> &mut Place {
        &mut self.repeats.notes
    }
}

type Fill<L, C> = unsafe fn(&mut Definitions, &Ring<L, C>, &mut FrameWriter, bool) -> Option<bool>;

/// The way to the code of [`Definitions`]. With [`NAMES_IN_ELF`] only notes need that, so a program
/// that keeps none does not link it.
pub(super) struct Definer<L: Lock, C> {
    pub(super) look: fn(&mut Definitions, &Outlook, u16),
    pub(super) fill: Fill<L, C>,
}

impl<L: Lock, C: Clock> Definer<L, C> {
    pub(super) const CODE: Self = Self { look: Definitions::look, fill: Definitions::fill };
}

/// What the definitions need to know of a ring's state, so that they can do without its lock.
pub(super) struct Outlook {
    first_note: Place,
    may_have_new_notes: bool,
    now: u32,
    hz: u32,
}

impl Outlook {
    pub(super) fn take(state: &mut State) -> Self {
        Self {
            first_note: state.notes.first(),
            may_have_new_notes: core::mem::take(&mut state.new_definitions) > 0,
            now: state.time.low_half(),
            hz: state.time.hz,
        }
    }
}
