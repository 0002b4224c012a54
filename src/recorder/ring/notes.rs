//! The store of *notes*: long records that the recorder keeps, so that it can send them again and a
//! dump has them.
//!
//! Notes lie end to end in pages that are taken from the ring as needed, and never move. A page goes
//! back to the ring once all its notes are free. Each call here does a bounded piece of work.
//!
//! A note's body is written without the lock while it is [`Stage::Filling`], and read without the
//! lock by the holder of the claim, who alone frees notes.
#![allow(unsafe_code)]

use core::ptr::NonNull;
use core::slice;

use super::pages::{Page, Pages, Share};
use crate::wire::Writer;
use crate::wire::definition::Long;
use crate::wire::dump::{NOTES_AT, kind, note, short_check};

/// Where a note is in its life. The low bits say that it is filled, is sent and has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Stage {
    Free = 0,
    Filling = note::FILLING,
    Unsent = 1,
    Sent = 3,
    /// Its task, object or trace is gone, but the host has yet to get it.
    Ended = 5,
    /// It has ended and the host has it. In a flight recorder: it had ended a lap ago.
    Done = 7,
}

impl Stage {
    pub fn is_filled(self) -> bool {
        self as u8 & 1 != 0
    }

    pub fn is_sent(self) -> bool {
        self as u8 & 2 != 0
    }

    /// The stage once the host has the note.
    pub fn sent(self) -> Self {
        if matches!(self, Self::Unsent | Self::Sent) { Self::Sent } else { Self::Done }
    }

    /// The stage once its owner is gone.
    pub fn ended(self) -> Self {
        if matches!(self, Self::Unsent | Self::Ended) { Self::Ended } else { Self::Done }
    }
}

/// A note in a page.
#[derive(Clone, Copy)]
pub struct Note(NonNull<u8>);

// SAFETY: it is only an address, and the module says who may use that.
unsafe impl Send for Note {}

impl Note {
    /// The bytes that a note takes beside its body.
    pub const HEAD_LEN: usize = note::BODY;

    #[inline]
    pub fn address(self) -> *const u8 {
        self.0.as_ptr()
    }

    /// Writes the body and its check.
    ///
    /// # Safety
    /// The caller has just reserved it with this `size`, which is that of its head and `long`.
    #[inline(never)]
    pub unsafe fn fill(self, long: Long, size: usize) {
        let len = size - Self::HEAD_LEN;
        // SAFETY: the caller promises this, and no one else uses these bytes of a filling note.
        let bytes = unsafe {
            slice::from_raw_parts_mut(
                self.0.add(note::CHECK).as_ptr(),
                note::BODY - note::CHECK + len,
            )
        };
        if let Some((check, checked @ [_, _, ..])) = bytes.split_first_chunk_mut() {
            (checked[0], checked[1]) = (long.tag, len as u8);
            long.write(&mut Writer::new(checked).after(2), 0);
            *check = short_check(checked).to_le_bytes();
        }
    }

    /// The tag and the body.
    ///
    /// # Safety
    /// It is filled, and is not freed while the body is in use.
    #[inline]
    pub unsafe fn content<'a>(self) -> (u8, &'a [u8]) {
        // SAFETY: the caller promises this.
        unsafe {
            let len = self.0.add(note::LEN).read().into();
            (
                self.0.add(note::TAG).read(),
                slice::from_raw_parts(self.0.add(note::BODY).as_ptr(), len),
            )
        }
    }
}

/// A place among the notes. If a page has gone back to the ring since, it is the first place again.
#[derive(Clone, Copy)]
pub struct Place {
    page: Page,
    /// From the page's first note.
    offset: usize,
    /// How many pages had gone back.
    era: u32,
}

impl Place {
    /// Behind the last note.
    pub const END: Self = Self { page: Page::NONE, offset: 0, era: 0 };

    #[inline]
    pub fn is_end(self) -> bool {
        self.page == Page::NONE
    }
}

/// The pages of notes, the newest first. The last links to itself, and each counts its notes that are
/// not free where a page of records counts its events.
pub struct Notes {
    newest: Page,
    era: u32,
    /// A text has found no room, and no note was freed since.
    pub is_short_of_room: bool,
}

impl Notes {
    pub(super) const fn new() -> Self {
        Self { newest: Page::NONE, era: 0, is_short_of_room: false }
    }

    #[inline]
    pub fn first(&self) -> Place {
        Place { page: self.newest, offset: 0, era: self.era }
    }

    #[inline]
    fn page_after(pages: &Pages, page: Page) -> Page {
        Some(pages.after(page)).filter(|&next| next != page).unwrap_or(Page::NONE)
    }

    /// The note at `offset` from the first of `page`.
    #[inline]
    fn note_at(page: Page, offset: usize) -> Note {
        // SAFETY: no page is at address 0.
        Note(unsafe { NonNull::new_unchecked(page.address().wrapping_add(NOTES_AT + offset)) })
    }

    /// Moves `place` on, past a note or else past the end of a page.
    #[inline]
    pub fn next(&self, pages: &Pages, place: &mut Place) -> Option<Note> {
        if place.era != self.era && !place.is_end() {
            *place = self.first();
        }
        if place.is_end() {
            return None;
        }
        if NOTES_AT + place.offset >= pages.fill(place.page).len() {
            (place.page, place.offset) = (Self::page_after(pages, place.page), 0);
            return None;
        }
        let note = Self::note_at(place.page, place.offset);
        place.offset += self.size(note);
        Some(note)
    }

    /// The bytes up to the next note.
    #[inline]
    pub fn size(&self, note: Note) -> usize {
        // SAFETY: here and in the next two, `self` stands for the lock, which guards this byte.
        unsafe { note.0.add(note::SIZE).read() }.into()
    }

    #[inline]
    pub fn stage(&self, note: Note) -> Stage {
        // SAFETY: see `size`. Only `set_stage` writes it.
        unsafe { note.0.add(note::STATE).cast().read() }
    }

    /// [`free`](Self::free) and [`reuse`](Self::reuse) are for the changes to and from a free one.
    #[inline]
    pub fn set_stage(&mut self, note: Note, stage: Stage) {
        // SAFETY: see `size`.
        unsafe { note.0.add(note::STATE).cast().write(stage) };
    }

    /// The tag and the body, unless the note is free or filling.
    #[inline]
    pub fn content(&self, note: Note) -> Option<(u8, &[u8])> {
        // SAFETY: it is filled, and freeing it takes a `&mut self`.
        self.stage(note).is_filled().then(|| unsafe { note.content() })
    }

    /// Reserves a note of `size` bytes, which fit a page, behind all others. See [`Pages::take`].
    #[inline]
    pub fn add(
        &mut self,
        pages: &mut Pages,
        size: u8,
        share: Share,
        dropped: &mut u64,
    ) -> Option<Note> {
        let newest = Some(self.newest).filter(|&page| page != Page::NONE);
        let len = newest.map_or(pages.page_len(), |page| pages.fill(page).len());
        if len + usize::from(size) > pages.page_len() {
            let page = pages.take(kind::NOTES, share, dropped)?;
            pages.link(page, newest.unwrap_or(page));
            self.newest = page;
        }
        let fill = pages.fill(self.newest);
        let note = Self::note_at(self.newest, fill.len() - NOTES_AT);
        // SAFETY: the note lies inside its page, behind all others.
        unsafe { note.0.add(note::SIZE).write(size) };
        self.set_stage(note, Stage::Filling);
        pages.commit(self.newest, fill.plus(size.into(), 1));
        Some(note)
    }

    pub fn is_free_for(&self, note: Note, size: usize) -> bool {
        self.stage(note) == Stage::Free && self.size(note) >= size
    }

    /// Reserves the free `note`, which `place` has just passed.
    pub fn reuse(&mut self, pages: &mut Pages, place: Place, note: Note) {
        self.set_stage(note, Stage::Filling);
        pages.commit(place.page, pages.fill(place.page).plus(0, 1));
    }

    /// Frees `note`, which `place` has just passed.
    pub fn free(&mut self, pages: &mut Pages, place: Place, note: Note) {
        self.set_stage(note, Stage::Free);
        self.is_short_of_room = false;
        pages.commit(place.page, pages.fill(place.page).plus(0, 1u32.wrapping_neg()));
    }

    /// Gives the page after `before` back to the ring if all its notes are free, or else moves
    /// `before` on. It starts as [`Place::END`]. Returns false if there is no such page.
    ///
    /// `kept` stays the place that it is.
    pub fn give_back_next(
        &mut self,
        pages: &mut Pages,
        before: &mut Place,
        kept: &mut Place,
    ) -> bool {
        let is_first = before.is_end() || before.era != self.era;
        let page = if is_first { self.newest } else { Self::page_after(pages, before.page) };
        if page == Page::NONE {
            return false;
        }
        if pages.fill(page).events() > 0 {
            *before = Place { page, offset: 0, era: self.era };
            return true;
        }
        let next = Self::page_after(pages, page);
        if is_first {
            (self.newest, *before) = (next, Place::END);
        } else {
            pages.link(before.page, if next == Page::NONE { before.page } else { next });
        }
        pages.give_back(page);
        if kept.page == page {
            (kept.page, kept.offset) = (next, 0);
        }
        kept.era = kept.era.wrapping_add((kept.era == self.era).into());
        self.era = self.era.wrapping_add(1);
        before.era = self.era;
        true
    }
}

#[cfg(test)]
mod tests {
    use super::super::pages::tests::pages;
    use super::*;

    #[test]
    fn an_empty_page_goes_back_and_a_walk_that_is_kept_goes_on_behind_it() {
        let (mut pages, mut notes) = (pages(), Notes::new());
        // Each takes a page, and the walk meets them in the reverse order.
        let added = [200, 201, 202].map(|size| notes.add(&mut pages, size, Share::Notes, &mut 0));
        let (mut kept, mut other) = (notes.first(), notes.first());
        for place in [&mut kept, &mut other] {
            let met = [(); 3].map(|()| notes.next(&pages, place).map(|it| notes.size(it)));
            assert_eq!(met, [Some(202), None, Some(201)]);
        }
        notes.free(&mut pages, kept, added[1].unwrap());
        let mut before = Place::END;
        while notes.give_back_next(&mut pages, &mut before, &mut kept) {}
        assert_eq!(pages.circle(), 6);
        let next = |place| notes.next(&pages, place).map(|it| notes.size(it));
        assert_eq!([&mut kept, &mut other].map(next), [Some(200), Some(202)]);
    }
}
