//! The table of run-time strings and code addresses that have an id.
//!
//! It takes one page when it is first needed. Its entries never change, so it is read without the
//! lock, and their definitions are notes. What finds no place is written into each event.

use core::slice;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU8, AtomicU32, AtomicUsize};

use super::Ring;
use super::notes::Note;
use super::pages::Share;
use crate::Clock;
use crate::recorder::lock::Lock;
use crate::recorder::site;
use crate::wire::check::check;
use crate::wire::definition;
use crate::wire::dump::{NOTES_AT, kind};

/// A string this short is cheaper to write than to look up.
const SHORT: usize = 6;
/// A longer string would crowd out many others.
const LONG: usize = 96;
/// In place of a length: the entry is a code address.
const CODE: u32 = 0xffff;

/// What can get an id.
#[derive(Clone, Copy)]
pub(super) enum Text<'a> {
    /// It is known by its address and its length.
    Static(&'static str),
    Address(usize),
    /// It is known by its bytes, and gets an id when it comes a second time.
    Content(&'a str),
}

#[repr(C)]
struct Entry {
    /// A code address, or where a string's bytes lie for good.
    address: AtomicUsize,
    /// The id plus one, or 0 in a free entry. The high half is the length.
    word: AtomicU32,
}

/// How the table's page starts. Its entries follow.
#[repr(C)]
struct Table {
    page_head: [u8; NOTES_AT],
    len: u8,
    /// A byte of the hash of strings that came once.
    seen: [AtomicU8; 15],
}

impl Table {
    fn seen_before(&self, hash: u32) -> bool {
        let Some(seen) = self.seen.get(((hash as usize & 0xff) * self.seen.len()) >> 8) else {
            return false;
        };
        let before = seen.load(Relaxed);
        seen.store((hash >> 8) as u8, Relaxed);
        before == (hash >> 8) as u8
    }
}

impl Text<'_> {
    #[inline(always)]
    fn len(self) -> usize {
        match self {
            Self::Static(text) => text.len(),
            Self::Content(text) => text.len(),
            Self::Address(_) => CODE as usize,
        }
    }

    #[inline(always)]
    fn hash(self) -> u32 {
        match self {
            Self::Static(text) => (text.as_ptr().addr() as u32).wrapping_mul(0x9e37_79b1),
            Self::Address(address) => (address as u32).wrapping_mul(0x9e37_79b1),
            Self::Content(text) => check(text.as_bytes()),
        }
    }

    /// Whether it is the text at `address`, which has its length.
    #[inline(always)]
    fn is_at(self, address: usize) -> bool {
        match self {
            Self::Static(text) => text.as_ptr().addr() == address,
            Self::Address(own) => own == address,
            Self::Content(text) => {
                let start = core::ptr::with_exposed_provenance::<u8>(address);
                // SAFETY: an entry with a length points to a static string, or to a note for good.
                let stored = unsafe { slice::from_raw_parts(start, text.len()) };
                stored.iter().zip(text.as_bytes()).all(|(a, b)| a == b)
            }
        }
    }
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// The id of `text`, unless it is to be written in place.
    #[inline(always)]
    pub(super) fn text_id(&self, text: Text) -> Option<u32> {
        match text {
            Text::Content(text) if text.len() <= SHORT => return None,
            Text::Content(_) | Text::Static(_) if text.len() > LONG => return None,
            _ => {}
        }
        self.look_up(text)
    }

    #[inline(never)]
    fn look_up(&self, text: Text) -> Option<u32> {
        let start = match self.table.load(Acquire) {
            start if start.is_null() => self.make_table()?,
            start => start,
        };
        // SAFETY: `make_table` laid the page out like this, and all that changes in it is atomic.
        let (table, entries) = unsafe {
            let table = start.cast::<Table>();
            (&*table, slice::from_raw_parts(table.add(1).cast::<Entry>(), (*table).len.into()))
        };
        let hash = text.hash();
        let (before, from) =
            entries.split_at_checked(((hash as usize >> 16) * entries.len()) >> 16)?;
        for entry in from.iter().chain(before) {
            let word = entry.word.load(Acquire);
            if word == 0 {
                let is_wanted = !matches!(text, Text::Content(_)) || table.seen_before(hash);
                return if is_wanted { self.insert(text, entry) } else { None };
            }
            if word as usize >> 16 == text.len() && text.is_at(entry.address.load(Relaxed)) {
                return Some((word & 0xffff) - 1);
            }
        }
        None
    }

    #[cold]
    #[inline(never)]
    fn make_table(&self) -> Option<*mut u8> {
        let mut step = self.step().filter(|step| !step.table_closed)?;
        step.table_closed = true;
        let (state, _) = step.parts();
        let start = state.pages.take(kind::TABLE, Share::Half, &mut state.dropped)?.cast::<u8>();
        let page_len = state.pages.page_len;
        drop(step);
        // SAFETY: the page is ours, it is aligned for entries, and zeros are free ones.
        unsafe {
            (NOTES_AT..page_len).for_each(|offset| start.add(offset).write_volatile(0));
            let len = (page_len - size_of::<Table>()) / size_of::<Entry>();
            (*start.cast::<Table>()).len = len as u8;
        }
        self.table.store(start, Release);
        self.step()?.table_closed = false;
        Some(start)
    }

    /// Defines `text`, and puts it in `entry` unless another has taken that meanwhile.
    #[cold]
    #[inline(never)]
    fn insert(&self, text: Text, entry: &Entry) -> Option<u32> {
        let id =
            self.step().filter(|step| !step.table_closed).and_then(|_held| site::take_text_id())?;
        let id = u32::from(id);
        let keep = |long: definition::Long| self.keep_note(long, Share::Half).ok();
        let note = match text {
            Text::Static(text) => definition::text(id, text.as_bytes(), keep),
            Text::Content(text) => definition::text(id, text.as_bytes(), keep),
            Text::Address(address) => definition::address(id, 0, address, keep),
        };
        let mut step = self.step()?;
        let Some(note) = note else {
            step.table_closed = true;
            return None;
        };
        if entry.word.load(Relaxed) == 0 {
            entry.address.store(lasting_address(text, note), Relaxed);
            entry.word.store((text.len() as u32) << 16 | (id + 1), Release);
        }
        Some(id)
    }
}

fn lasting_address(text: Text, note: Note) -> usize {
    match text {
        Text::Static(text) => text.as_ptr().expose_provenance(),
        Text::Address(address) => address,
        Text::Content(text) => {
            // SAFETY: the note is filled, and the note of a text never ends.
            let (_, body) = unsafe { note.content() };
            body.as_ptr_range().end.wrapping_sub(text.len()).expose_provenance()
        }
    }
}
