//! Keeping notes, ending them, and giving their memory back. Each holds the lock for one note at a time.
#![allow(unsafe_code)]

use crate::event::status::Step;
use crate::recorder::lock::{Access, Lock};
use crate::recorder::ring::{Cause, Note, Place, Ring, Share, Stage, State};
use crate::wire::definition::Long;
use crate::wire::dump::NOTES_AT;
use crate::wire::{Writer, tag};
use crate::{Clock, Status};

/// Whose a note is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Owner {
    Task(u16),
    Object(u32),
    Trace(u64),
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Keeps a note that the program asked for, and counts it as lost if it cannot.
    #[inline(never)]
    pub(super) fn note(&self, long: Long) -> Status {
        let is_flight = self.enter().is_some_and(|state| state.pages.overwrites());
        let kept = self.keep_note(long, if is_flight { Share::Reserve } else { Share::Notes });
        if kept.is_err()
            && let Some(mut state) = self.enter_or_warn()
        {
            state.warnings = state.warnings.with_lost_note();
            state.has_news = true;
        }
        self.notify(Cause::News);
        kept.err().unwrap_or(Status::Recorded)
    }

    /// Keeps `long` as an unsent note, if that leaves the notes within their `share` of the ring.
    pub(in crate::recorder) fn keep_note(&self, long: Long, share: Share) -> Step<Note> {
        let size = Note::HEAD_LEN + long.len();
        let note = self.reserve_note(size, share)?;
        self.lock().touch(note.address(), Access::Write);
        // SAFETY: it was reserved for this.
        unsafe { note.fill(long, size) };
        let mut state = self.enter().ok_or(Status::SinkBusy)?;
        state.notes.set_stage(note, Stage::Unsent);
        state.expect_definition(size);
        Self::have_notes_sent(&mut state);
        Ok(note)
    }

    fn reserve_note(&self, size: usize, share: Share) -> Step<Note> {
        let reuse = self.enter().and_then(|state| state.hooks().reuse_note.get());
        if let Some(note) = reuse.and_then(|reuse| reuse(self, size)) {
            return Ok(note);
        }
        let mut state = self.enter().ok_or(Status::SinkBusy)?;
        let State { notes, pages, dropped, .. } = &mut *state;
        if size > (pages.page_len() - NOTES_AT).min(u8::MAX.into()) {
            return Err(Status::TooLong);
        }
        notes.add(pages, size as u8, share, dropped).ok_or(Status::SinkBusy)
    }

    /// Shows `visit` each note and the place behind it, until that returns true. Returns that note.
    pub(in crate::recorder) fn find_note(
        &self,
        mut visit: impl FnMut(&mut State, Place, Note) -> bool,
    ) -> Option<Note> {
        let mut place = self.enter()?.notes.first();
        while !place.is_end() {
            let mut state = self.enter()?;
            let note = state.notes.next(&state.pages, &mut place);
            if note.is_some_and(|note| visit(&mut state, place, note)) {
                return note;
            }
        }
        None
    }

    fn reuse_note(&self, size: usize) -> Option<Note> {
        self.find_note(|State { notes, pages, .. }, place, note| {
            let fits = notes.is_free_for(note, size);
            if fits {
                notes.reuse(pages, place, note);
            }
            fits
        })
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
        // No varint is the start of another.
        let is_owned = |(tag, body): (u8, &[u8])| {
            tags.contains(&tag) && body.iter().zip(prefix.written()).all(|(a, b)| a == b)
        };
        self.find_note(|State { notes, .. }, _, note| {
            if notes.content(note).is_some_and(is_owned) {
                notes.set_stage(note, notes.stage(note).ended());
            }
            false
        });
        if let Some(state) = self.enter() {
            state.hooks().tidy_notes.set(Some(Self::tidy_notes));
        }
    }

    /// Frees the notes that are done with, and gives back the pages that this empties.
    ///
    /// The caller is the only one who reads notes without the lock. `kept` stays the place that it is.
    pub(in crate::recorder) fn tidy_notes(&self, kept: &mut Place) {
        let mut has_more = false;
        self.find_note(|State { notes, pages, .. }, place, note| {
            has_more |= notes.stage(note) == Stage::Ended;
            if notes.stage(note) == Stage::Done {
                notes.free(pages, place, note);
            }
            false
        });
        let mut before = Place::END;
        while let Some(mut state) = self.enter() {
            state.hooks().reuse_note.set(Some(Self::reuse_note));
            if has_more {
                state.hooks().tidy_notes.set(Some(Self::tidy_notes));
            }
            let State { notes, pages, .. } = &mut *state;
            if !notes.give_back_next(pages, &mut before, kept) {
                break;
            }
        }
    }
}
