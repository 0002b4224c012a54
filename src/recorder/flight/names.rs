//! Keeping the definitions of the sites that a flight recorder's pages refer to.
//!
//! A site gets a note when it is marked: in full while there is room. Beyond that the host needs the ELF
//! file, and only a site that is in no table there gets a short reference to its text. While notes take over half of the ring, those of idle sites give way.
//! After each *lap* of the pages they are all set to go and the sites are unmarked, so a site that runs
//! in the next lap saves its note. No page can refer to the others after that lap.
#![allow(unsafe_code)]

use core::cell::Cell;
use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::Relaxed;

use super::head::{Head, Keeper};
use crate::Clock;
use crate::recorder::image::NAMES_IN_ELF;
use crate::recorder::lock::Lock;
use crate::recorder::ring::{Cause, Note, Place, Ring, Share, Stage, State};
use crate::recorder::site::{Site, Sites};
use crate::wire::definition::Long;
use crate::wire::dump::Reference;

/// Looking for a site's note costs about as much as recording a page. So each search puts the end of
/// the lap off by so many pages.
const PAGES_A_SEARCH: usize = 8;
/// The stage of a site's note that is to stay. Other notes never have it, since none is sent.
const IN_USE: Stage = Stage::Sent;

/// The flight recorder that started last. All cores share a site's mark, so each keeps its definition.
struct Last(Cell<Option<&'static dyn Keeper>>);

// SAFETY: it is used only under the recorders' lock, and a keeper uses its ring only behind the gate.
unsafe impl Sync for Last {}

static LAST: Last = Last(Cell::new(None));
/// A handler that broke into a record has marked a site, and could not keep its definition.
static HAS_MISSED: AtomicBool = AtomicBool::new(false);

/// Makes `ring` the last that started. Its `state` stands for the lock.
pub(super) fn start(ring: &'static dyn Keeper, head: &mut Head, state: &State) {
    if !NAMES_IN_ELF {
        head.earlier = LAST.0.replace(Some(ring));
    }
    head.pages_left = state.pages.circle();
}

/// Has each site look for its note the next time that it runs.
pub(super) fn unmark_sites() {
    Sites::START.for_each(Site::unmark);
}

impl<L: Lock, C: Clock> Ring<L, C> {
    pub(super) fn keep_names(&self, cause: Cause) {
        match cause {
            Cause::Site(site, is_new) => self.keep_everywhere(site, is_new),
            _ => self.keep_missed_names(),
        }
    }

    pub(super) fn keep_missed_names(&self) {
        if !NAMES_IN_ELF && HAS_MISSED.load(Relaxed) && self.enter().is_some() {
            HAS_MISSED.store(false, Relaxed);
            let marked = Sites::START.filter(|site| site.is_marked());
            marked.for_each(|site| self.keep_everywhere(site, false));
        }
    }

    fn keep_everywhere(&self, site: &'static Site, is_new: bool) {
        let mut keeper = self.enter().and_then(|_state| LAST.0.get());
        if keeper.is_none() {
            HAS_MISSED.store(true, Relaxed);
        }
        while let Some(it) = keeper {
            keeper = it.keep(site, is_new);
        }
    }

    /// `long` has the head of a site's definition in its first pieces, and the text in its last.
    fn keep_definition(&self, site: &Site, long: Long, is_new: bool) -> Option<()> {
        let [head, types, text] = *long.pieces else { return None };
        let find = |tag, skip| (!is_new).then(|| self.save_note(tag, skip, head)).flatten();
        if find(long.tag, 0).is_some() {
            return Some(());
        }
        let tag = Reference::tag(long.tag);
        let note = self.keep_in_full(long).or_else(|| {
            if site.is_in_table() {
                return None;
            }
            find(tag, Reference::LEN).or_else(|| {
                let pieces = &[&Reference::to(text).bytes(), head, types];
                self.keep_note(Long { tag, pieces }, Share::Reserve).ok()
            })
        })?;
        self.enter()?.notes.set_stage(note, IN_USE);
        Some(())
    }

    /// The rest of a page in the reserve is no room for that, but a free note is.
    fn keep_in_full(&self, long: Long) -> Option<Note> {
        if self.enter()?.pages.is_beyond(Share::Notes) {
            let size = Note::HEAD_LEN + long.len();
            self.find_note(|state, _, note| state.notes.is_free_for(note, size))?;
        }
        self.keep_note(long, Share::Notes).ok()
    }

    /// Keeps the note from going that has this `tag`, and `start` from byte `skip` of its body on.
    fn save_note(&self, tag: u8, skip: usize, start: &[u8]) -> Option<Note> {
        if let Some(head @ Head { pages_left: 1.., .. }) = Head::of(&mut self.enter()?) {
            head.pages_left = head.pages_left.saturating_add(PAGES_A_SEARCH);
        }
        // No id is the start of another.
        let is_wanted = |(its_tag, body): (u8, &[u8])| {
            its_tag == tag && body.iter().skip(skip).zip(start).all(|(a, b)| a == b)
        };
        self.find_note(|State { notes, .. }, _, note| {
            let is_found = notes.content(note).is_some_and(is_wanted);
            if is_found {
                notes.set_stage(note, IN_USE);
            }
            is_found
        })
    }

    /// Counts a page towards the end of the lap.
    pub(super) fn count_page(&self) -> Option<()> {
        let mut state = self.enter()?;
        let is_crowded = state.pages.exceeds(Share::Texts);
        let head = Head::of(&mut state)?;
        head.pages_left = head.pages_left.checked_sub(1)?;
        if head.pages_left > 0 {
            return Some(());
        }
        drop(state);
        self.tidy_notes(&mut { Place::END });
        self.find_note(|State { notes, .. }, _, note| {
            if notes.stage(note) == Stage::Ended || notes.stage(note) == IN_USE && is_crowded {
                notes.set_stage(note, Stage::Done);
            }
            false
        });
        if is_crowded {
            unmark_sites();
        }
        // The closed pages and the open one are from before.
        let mut state = self.enter()?;
        let lap = state.pages.circle() + state.pages.closed() + 1;
        Head::of(&mut state)?.pages_left = lap;
        Some(())
    }
}

impl<L: Lock, C: Clock> Keeper for Ring<L, C> {
    fn keep(&self, site: &'static Site, is_new: bool) -> Option<&'static dyn Keeper> {
        if site.define(site.id()?, |long| self.keep_definition(site, long, is_new)).is_none() {
            site.do_without_definition();
        }
        Head::of(&mut self.enter()?)?.earlier
    }
}
