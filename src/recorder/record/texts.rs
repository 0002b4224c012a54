//! Giving ids to run-time strings. What gets none is written into each event.
#![allow(unsafe_code)]

use crate::Clock;
use crate::recorder::lock::Lock;
use crate::recorder::ring::{Found, Ring, Share, State, Text, Vacancy};
use crate::recorder::site;
use crate::wire::definition::{self, Long};
use crate::wire::dump::kind;

/// A string this short is cheaper to write than to look up.
const SHORT: usize = 6;
/// A longer string would crowd out many others.
const LONG: usize = 96;

impl<L: Lock, C: Clock> Ring<L, C> {
    /// The id of `text`, unless it is to be written in place.
    #[inline]
    pub(super) fn text_id(&self, text: Text) -> Option<u32> {
        match text {
            Text::Content(text) if text.len() <= SHORT => None,
            _ if text.bytes().len() > LONG => None,
            _ => self.look_up(text),
        }
    }

    #[inline(never)]
    fn look_up(&self, text: Text) -> Option<u32> {
        if !self.texts.has_page() {
            self.make_table()?;
        }
        match self.texts.look_up(text)? {
            Found::Id(id) => Some(id),
            Found::Vacancy(vacancy) => self.define_text(text, vacancy),
        }
    }

    #[cold]
    fn make_table(&self) -> Option<()> {
        let mut state = self.enter().filter(|state| !state.has_table)?;
        let State { pages, dropped, has_table, .. } = &mut *state;
        let (page, len) = (pages.take(kind::TABLE, Share::Texts, dropped)?, pages.page_len());
        *has_table = true;
        drop(state);
        // SAFETY: the page is out of the circle for good, and only one is ever taken for this.
        unsafe { self.texts.adopt(page.address(), len) };
        Some(())
    }

    #[cold]
    #[inline(never)]
    fn define_text(&self, text: Text, vacancy: Vacancy) -> Option<u32> {
        // There are only 65,535 ids, so none is spent on a text that will find no room.
        let state = self.enter().filter(|state| !state.notes.is_short_of_room)?;
        let id = site::take_text_id()?.into();
        drop(state);
        let keep = |long: Long| self.keep_note(long, Share::Texts).ok();
        let note = definition::text(id, text.bytes(), keep);
        let mut state = self.enter()?;
        state.notes.is_short_of_room = note.is_none() && state.pages.exceeds(Share::Texts);
        let (_, body) = state.notes.content(note?)?;
        // SAFETY: the lock is held, and the note of a text never ends.
        unsafe { vacancy.fill(text, id, body) };
        Some(id)
    }
}
