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

use core::mem::transmute;
use core::ptr::NonNull;
use core::slice;
use core::sync::atomic::Ordering::Relaxed;

use super::Ring;
use super::pages::{Share, after, link};
use super::state::State;
use crate::event::status::Step;
use crate::recorder::lock::Lock;
use crate::wire::definition::Long;
use crate::wire::dump::{NOTES_AT, PageHead, kind, note, short_check};
use crate::wire::{Writer, tag};
use crate::{Clock, Status};

const FREE: u8 = 0;
const FILLED: u8 = 1;
/// The host has it. In a flight recorder: it had ended when the ring last came round.
const SENT: u8 = 2;
/// Its task, object or trace is gone.
const ENDED: u8 = 4;

/// Whose a note is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Owner {
    Task(u16),
    Object(u32),
    Trace(u64),
}

/// A note in a page.
#[derive(Clone, Copy)]
pub(super) struct Note(NonNull<u8>);

// SAFETY: it is only an address, and each use of that says why it is sound.
unsafe impl Send for Note {}

impl Note {
    /// # Safety
    /// The caller holds the lock for the state, and for the rest knows that no one writes it.
    #[inline(always)]
    unsafe fn get(self, field: usize) -> u8 {
        // SAFETY: a note has all its fields.
        unsafe { self.0.add(field).read() }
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
        unsafe { self.0.add(note::STATE).write(state) };
    }

    /// The tag and the body.
    ///
    /// # Safety
    /// It is filled, and is not freed while the body is in use.
    #[inline(always)]
    pub(super) unsafe fn content<'a>(self) -> (u8, &'a [u8]) {
        // SAFETY: the caller promises this.
        unsafe {
            let body =
                slice::from_raw_parts(self.0.add(note::BODY).as_ptr(), self.get(note::LEN).into());
            (self.get(note::TAG), body)
        }
    }

    #[inline(always)]
    pub(super) fn address(self) -> *const u8 {
        self.0.as_ptr()
    }

    /// Notes that the host has it, which frees one that has ended.
    pub(super) fn mark_sent(self, state: &mut State) {
        let before = self.state(state);
        self.set_state(state, if before & ENDED == 0 { before | SENT } else { FREE });
    }
}

/// A place among the notes. All zeros is behind the last.
#[derive(Clone, Copy)]
pub(super) struct Place {
    page: *mut PageHead,
    /// From the page's first note.
    offset: usize,
}

// SAFETY: as for a note.
unsafe impl Send for Place {}

impl Place {
    #[inline(always)]
    pub(super) fn is_end(self) -> bool {
        self.page.is_null()
    }
}

impl State {
    /// The place of the first note.
    #[inline(always)]
    pub(super) fn first_place(&self) -> Place {
        Place { page: self.notes, offset: 0 }
    }

    /// Moves `place` on. It gives `Some(None)` at the end of a page, and `None` behind the last.
    #[inline(always)]
    fn next_note(&self, place: &mut Place) -> Option<Option<Note>> {
        let page = NonNull::new(place.page)?;
        // SAFETY: the lock is held, and a page's notes lie end to end up to its length.
        unsafe {
            if NOTES_AT + place.offset >= (*place.page).fill.len() {
                // The last page links to itself.
                let next = Some(after(place.page)).filter(|&next| next != place.page);
                *place = Place { page: next.unwrap_or_default(), offset: 0 };
                return Some(None);
            }
            let note = Note(page.cast::<u8>().add(NOTES_AT + place.offset));
            place.offset += usize::from(note.get(note::SIZE));
            Some(Some(note))
        }
    }

    /// Adds a note of `size` bytes, which fit a page.
    #[inline(always)]
    fn add_note(&mut self, size: u8, share: Share) -> Option<Note> {
        // SAFETY: the lock is held, and the note lies inside its page, behind all others.
        unsafe {
            let newest = self.notes;
            if newest.is_null() || (*newest).fill.len() + usize::from(size) > self.pages.page_len {
                let page = self.pages.take(kind::NOTES, share, &mut self.dropped)?;
                link(page, if newest.is_null() { page } else { newest });
                self.notes = page;
            }
            let fill = (*self.notes).fill;
            let note = Note(NonNull::new_unchecked(self.notes.cast::<u8>().add(fill.len())));
            note.0.add(note::SIZE).write(size);
            note.set_state(self, note::FILLING);
            (*self.notes).fill = fill.plus(size.into(), 0);
            Some(note)
        }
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
        let reuse = self.reuse_note.load(Relaxed);
        // SAFETY: it is null, or else only such a function is stored there.
        let reuse =
            unsafe { transmute::<*mut (), Option<fn(&Self, usize) -> Option<Note>>>(reuse) };
        if let Some(note) = reuse.and_then(|reuse| reuse(self, size)) {
            return Ok(note);
        }
        let mut step = self.step().ok_or(Status::SinkBusy)?;
        if size > u8::MAX.into() || NOTES_AT + size > step.pages.page_len {
            return Err(Status::TooLong);
        }
        step.add_note(size as u8, share).ok_or(Status::SinkBusy)
    }

    /// Takes a free note of at least `size` bytes.
    fn take_free_note(&self, size: usize) -> Option<Note> {
        let mut place = self.step()?.first_place();
        loop {
            let mut step = self.step()?;
            let Some(note) = step.next_note(&mut place)? else { continue };
            // SAFETY: a note's size never changes.
            if note.state(&step) == FREE && usize::from(unsafe { note.get(note::SIZE) }) >= size {
                note.set_state(&mut step, note::FILLING);
                return Some(note);
            }
        }
    }

    /// Keeps a long record.
    #[inline(never)]
    pub(super) fn keep_note(&self, long: Long, share: Share) -> Step<Note> {
        let len = long.len();
        let note = self.reserve_note(note::BODY + len, share)?;
        self.lock.touch(note.address());
        // SAFETY: the note is ours while it is filling, and has this many bytes behind its state.
        let bytes = unsafe {
            slice::from_raw_parts_mut(
                note.0.add(note::CHECK).as_ptr(),
                note::BODY - note::CHECK + len,
            )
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
        self.make_due();
        Ok(note)
    }

    /// Lets the notes of `owner` go, once the host has no more need of them.
    #[inline(never)]
    pub(super) fn end_notes(&self, owner: Owner) {
        let (tags, number) = match owner {
            Owner::Task(task) => (tag::TASK..=tag::TASK, task.into()),
            Owner::Object(object) => (tag::OBJECT..=tag::OBJECT, object.into()),
            Owner::Trace(trace) => (tag::PROPERTY..=tag::OCCURRENCES, trace),
        };
        let mut prefix = [0; 10];
        let mut prefix = Writer::new(&mut prefix);
        prefix.varint(number);
        let reuse: fn(&Self, usize) -> Option<Note> = Self::take_free_note;
        self.reuse_note.store(reuse as *mut (), Relaxed);
        let Some(mut place) = self.step().map(|step| step.first_place()) else { return };
        while let Some(mut step) = self.step() {
            let note = match step.next_note(&mut place) {
                Some(Some(note)) if note.state(&step) & FILLED != 0 => note,
                Some(_) => continue,
                None => return,
            };
            // SAFETY: it is filled, and freeing it takes the lock.
            let (tag, body) = unsafe { note.content() };
            // No varint is the start of another.
            if tags.contains(&tag) && body.iter().zip(prefix.written()).all(|(a, b)| a == b) {
                let state = note.state(&step);
                note.set_state(&mut step, state | ENDED);
                step.notes_changed = true;
            }
        }
    }

    /// The next note that is to be sent. On the way it frees those that are done with.
    ///
    /// Only the holder of the claim calls this.
    #[inline(always)]
    pub(super) fn next_note_to_send(&self, place: &mut Place, wanted: Wanted) -> Option<Note> {
        loop {
            let mut step = self.step()?;
            let Some(note) = step.next_note(place)? else { continue };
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
        let Some(mut place) = self.step().map(|step| step.first_place()) else { return };
        while let Some(note) = self.next_note_to_send(&mut place, Wanted::Unsent) {
            if let Some(mut step) = self.step()
                && note.state(&step) & ENDED != 0
            {
                note.set_state(&mut step, FILLED | SENT | ENDED);
            }
        }
    }
}
