//! Long records that the recorder keeps, so that it can send them again and a dump has them.
//!
//! They lie in pages that are taken from the ring as needed, and never move. The lock is held for
//! one note at a time, and only to look at its state or its owner:
//!
//! ```text
//!  free ─► filling ─► filled ─► sent, ended, or both ─► free
//! ```
//!
//! Only the holder of the claim frees a note, so it can read a filled one without the lock.

use core::slice;

use super::Ring;
use super::pages::{PageId, Share};
use super::state::State;
use crate::output::Step;
use crate::recorder::lock::Lock;
use crate::wire::definition::Long;
use crate::wire::dump::{NOTES_AT, kind, note, short_check};
use crate::wire::{Writer, tag};
use crate::{Clock, Status};

const FREE: u8 = 0;
const FILLED: u8 = 1;
/// The host has it. In a flight recorder: it had ended when the ring last came round.
const SENT: u8 = 2;
/// Its task or trace is gone.
const ENDED: u8 = 4;

/// Whose a note is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Owner {
    Task(u16),
    Trace(u64),
}

/// A note in a page.
#[derive(Clone, Copy)]
pub(super) struct Note(*mut u8);

// SAFETY: it is only an address, and each use of that says why it is sound.
unsafe impl Send for Note {}

impl Note {
    /// # Safety
    /// The caller holds the lock for the state, and for the rest knows that no one writes it.
    #[inline(always)]
    unsafe fn get(self, field: usize) -> u8 {
        // SAFETY: a note has all its fields.
        unsafe { *self.0.add(field) }
    }

    /// The lock is held, since there is a `state`.
    #[inline(always)]
    fn state(self, _: &State) -> u8 {
        // SAFETY: the lock is held.
        unsafe { self.get(note::STATE) }
    }

    #[inline(always)]
    fn set_state(self, _: &mut State, state: u8) {
        // SAFETY: the lock is held.
        unsafe { *self.0.add(note::STATE) = state };
    }

    /// The tag and the body.
    ///
    /// # Safety
    /// It is filled, and is not freed while the body is in use.
    #[inline(always)]
    pub(super) unsafe fn content<'a>(self) -> (u8, &'a [u8]) {
        // SAFETY: the caller promises this.
        unsafe {
            let body = slice::from_raw_parts(self.0.add(note::BODY), self.get(note::LEN).into());
            (self.get(note::TAG), body)
        }
    }

    #[inline(always)]
    pub(super) fn address(self) -> *const u8 {
        self.0
    }

    /// Notes that the host has it, which frees one that has ended.
    pub(super) fn mark_sent(self, state: &mut State) {
        let before = self.state(state);
        self.set_state(state, if before & ENDED == 0 { before | SENT } else { FREE });
    }
}

/// A place among the notes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Place {
    page: PageId,
    offset: u16,
}

impl Place {
    /// Before the first note.
    pub(super) const START: Self = Self { page: PageId::NONE, offset: 0 };
    /// Behind the last.
    pub(super) const END: Self = Self { page: PageId::NONE, offset: 1 };
}

/// What lies at a place.
enum Found {
    Note(Note),
    /// The end of this page's notes.
    Tail(PageId),
}

impl State {
    /// Looks at what lies at `place`, and moves on.
    #[inline(never)]
    fn next_note(&self, place: &mut Place) -> Option<Found> {
        if place.offset == Place::START.offset {
            *place = Place { page: self.notes, offset: NOTES_AT as u16 };
        }
        let page = place.page.some()?;
        let head = self.pages.area.head(page);
        // SAFETY: the lock is held, and a page's notes lie end to end up to its length.
        unsafe {
            if usize::from(place.offset) >= (*head).fill.len() {
                *place = Place { page: PageId((*head).next), offset: NOTES_AT as u16 };
                return Some(Found::Tail(page));
            }
            let note = Note(head.cast::<u8>().add(place.offset.into()));
            place.offset += u16::from(note.get(note::SIZE));
            Some(Found::Note(note))
        }
    }

    /// Adds a note of `size` bytes to `page`, if there is room.
    #[inline(never)]
    fn extend_page(&mut self, page: PageId, size: u8) -> Option<Note> {
        let head = self.pages.area.head(page);
        // SAFETY: the lock is held, and the note lies inside the page, behind all others.
        unsafe {
            let fill = (*head).fill;
            if fill.len() + usize::from(size) > self.pages.area.page_len.into() {
                return None;
            }
            let note = Note(head.cast::<u8>().add(fill.len()));
            *note.0.add(note::SIZE) = size;
            note.set_state(self, note::FILLING);
            (*head).fill = fill.plus(size.into(), 0);
            Some(note)
        }
    }

    #[inline(always)]
    fn add_page(&mut self, share: Share) -> Option<PageId> {
        let page = self.take_page(kind::NOTES, share)?;
        // SAFETY: the page is ours, and the lock is held.
        unsafe { (*self.pages.area.head(page)).next = self.notes.0 };
        self.notes = page;
        Some(page)
    }
}

/// Which notes the holder of the claim is after.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    Unsent,
    All,
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Finds room for a note of `size` bytes.
    #[inline(always)]
    fn reserve_note(&self, size: usize, share: Share) -> Step<Note> {
        let mut place = Place::START;
        loop {
            let mut step = self.step().ok_or(Status::SinkBusy)?;
            let size = u8::try_from(size).map_err(|_| Status::TooLong)?;
            if NOTES_AT + usize::from(size) > step.pages.area.page_len.into() {
                return Err(Status::TooLong);
            }
            let page = match step.next_note(&mut place) {
                Some(Found::Note(note)) => {
                    // SAFETY: a note's size never changes.
                    if note.state(&step) == FREE && unsafe { note.get(note::SIZE) } >= size {
                        note.set_state(&mut step, note::FILLING);
                        return Ok(note);
                    }
                    continue;
                }
                Some(Found::Tail(page)) => page,
                None => {
                    step.add_page(share).ok_or(Status::SinkBusy)?;
                    place = Place::START;
                    continue;
                }
            };
            if let Some(note) = step.extend_page(page, size) {
                return Ok(note);
            }
        }
    }

    /// Keeps a long record.
    #[inline(never)]
    pub(super) fn keep_note(&self, long: Long, share: Share) -> Step<Note> {
        let len = long.len();
        let note = self.reserve_note(note::BODY + len, share)?;
        self.lock.touch(note.0);
        // SAFETY: the note is ours while it is filling, and has this many bytes behind its state.
        let bytes = unsafe {
            slice::from_raw_parts_mut(note.0.add(note::CHECK), note::BODY - note::CHECK + len)
        };
        if let Some((check, checked)) = bytes.split_first_chunk_mut() {
            let mut out = Writer::new(checked);
            out.byte(long.tag).byte(len as u8);
            long.write(&mut out, 0);
            *check = short_check(checked).to_le_bytes();
        }
        let mut step = self.step().ok_or(Status::SinkBusy)?;
        note.set_state(&mut step, FILLED);
        step.notes_changed = true;
        step.pause = 0;
        Ok(note)
    }

    /// Lets the notes of `owner` go, once the host has no more need of them.
    #[inline(never)]
    pub(super) fn end_notes(&self, owner: Owner) {
        let (is_task, number) = match owner {
            Owner::Task(task) => (true, task.into()),
            Owner::Trace(trace) => (false, trace),
        };
        let mut prefix = [0; 10];
        let mut prefix = Writer::new(&mut prefix);
        prefix.varint(number);
        let mut place = Place::START;
        while let Some(mut step) = self.step() {
            let note = match step.next_note(&mut place) {
                Some(Found::Note(note)) if note.state(&step) & FILLED != 0 => note,
                Some(_) => continue,
                None => return,
            };
            // SAFETY: it is filled, and freeing it takes the lock.
            let (tag, body) = unsafe { note.content() };
            let is_of_trace = matches!(tag, tag::PROPERTY | tag::OCCURRENCES);
            let is_of_kind = if is_task { tag == tag::TASK } else { is_of_trace };
            // No varint is the start of another.
            if is_of_kind && body.iter().zip(prefix.written()).all(|(a, b)| a == b) {
                let state = note.state(&step);
                note.set_state(&mut step, state | ENDED);
                step.notes_changed = true;
            }
        }
    }

    /// The next note that is to be sent. On the way it frees those that are done with.
    ///
    /// Only the holder of the claim calls this.
    #[inline(never)]
    pub(super) fn next_note_to_send(&self, place: &mut Place, wanted: Wanted) -> Option<Note> {
        loop {
            let mut step = self.step()?;
            let Found::Note(note) = step.next_note(place)? else { continue };
            match note.state(&step) {
                state if state & FILLED == 0 => {}
                state if state == FILLED | SENT | ENDED => note.set_state(&mut step, FREE),
                state if state & SENT == 0 || wanted == Wanted::All => return Some(note),
                _ => {}
            }
        }
    }

    /// For a flight recorder whose ring has come round: frees the notes that had ended the time
    /// before, since no page can refer to them any more.
    pub(super) fn age_notes(&self) {
        let mut place = Place::START;
        while let Some(note) = self.next_note_to_send(&mut place, Wanted::Unsent) {
            if let Some(mut step) = self.step()
                && note.state(&step) & ENDED != 0
            {
                note.set_state(&mut step, FILLED | SENT | ENDED);
            }
        }
    }
}
