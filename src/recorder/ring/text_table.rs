//! The table of run-time strings that have an id.
//!
//! It takes one page when it is first needed. Its entries never change, so it is read without the
//! lock, and their definitions are notes.
#![allow(unsafe_code)]

use core::slice;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicPtr, AtomicU8, AtomicU32, AtomicUsize};

use crate::wire::check::check;
use crate::wire::dump::NOTES_AT;

/// What can get an id.
#[derive(Clone, Copy)]
pub enum Text<'a> {
    /// It is known by its address and its length.
    Static(&'static str),
    /// It is known by its bytes, and gets an id when it comes a second time.
    Content(&'a str),
}

#[repr(C)]
struct Entry {
    /// Where the string's bytes lie for good.
    address: AtomicUsize,
    /// The id, or 0 in a free entry. The high half is the length.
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

impl<'a> Text<'a> {
    #[inline]
    pub fn bytes(self) -> &'a [u8] {
        match self {
            Self::Static(text) => text.as_bytes(),
            Self::Content(text) => text.as_bytes(),
        }
    }

    #[inline]
    fn hash(self) -> u32 {
        match self {
            Self::Static(text) => (text.as_ptr().addr() as u32).wrapping_mul(0x9e37_79b1),
            Self::Content(text) => check(text.as_bytes()),
        }
    }

    /// Whether it is the text at `address`, which has its length.
    #[inline]
    fn is_at(self, address: usize) -> bool {
        match self {
            Self::Static(text) => text.as_ptr().addr() == address,
            Self::Content(text) => {
                let start = core::ptr::with_exposed_provenance::<u8>(address);
                // SAFETY: an entry with a length points to a static string, or to a note for good.
                let stored = unsafe { slice::from_raw_parts(start, text.len()) };
                stored.iter().zip(text.as_bytes()).all(|(a, b)| a == b)
            }
        }
    }
}

/// What the table has for a text.
pub enum Found<'a> {
    Id(u32),
    Vacancy(Vacancy<'a>),
}

/// An entry that was free when a text was looked up.
pub struct Vacancy<'a>(&'a Entry);

impl Vacancy<'_> {
    /// Puts `text` in, unless another has taken the entry meanwhile.
    ///
    /// # Safety
    /// The lock is held. The `definition` of a string ends with it, and lies where it is for good.
    pub unsafe fn fill(self, text: Text, id: u32, definition: &[u8]) {
        let address = match text {
            Text::Static(text) => text.as_ptr().expose_provenance(),
            Text::Content(text) => {
                definition.as_ptr_range().end.wrapping_sub(text.len()).expose_provenance()
            }
        };
        if self.0.word.load(Relaxed) == 0 {
            self.0.address.store(address, Relaxed);
            self.0.word.store((text.bytes().len() as u32) << 16 | id, Release);
        }
    }
}

pub struct TextTable(AtomicPtr<Table>);

impl TextTable {
    pub(super) const fn new() -> Self {
        Self(AtomicPtr::new(core::ptr::null_mut()))
    }

    pub fn has_page(&self) -> bool {
        !self.0.load(Relaxed).is_null()
    }

    /// # Safety
    /// But for its head, the page of `len` bytes is the table's for good. It is the only one.
    pub unsafe fn adopt(&self, page: *mut u8, len: usize) {
        // SAFETY: the caller promises the page. It is aligned for entries, and zeros are free ones.
        unsafe {
            (NOTES_AT..len).for_each(|offset| page.add(offset).write_volatile(0));
            (*page.cast::<Table>()).len = ((len - size_of::<Table>()) / size_of::<Entry>()) as u8;
        }
        self.0.store(page.cast(), Release);
    }

    /// `None` if `text` has no id and is to get none now.
    #[inline]
    pub fn look_up(&self, text: Text) -> Option<Found<'_>> {
        let start = self.0.load(Acquire);
        // SAFETY: `adopt` laid the page out like this, and all that changes in it is atomic.
        let (table, entries) = unsafe {
            let table = start.as_ref()?;
            (table, slice::from_raw_parts(start.add(1).cast::<Entry>(), table.len.into()))
        };
        let hash = text.hash();
        let (before, from) =
            entries.split_at_checked(((hash as usize >> 16) * entries.len()) >> 16)?;
        for entry in from.iter().chain(before) {
            let word = entry.word.load(Acquire);
            if word == 0 {
                let is_wanted = !matches!(text, Text::Content(_)) || table.seen_before(hash);
                return is_wanted.then_some(Found::Vacancy(Vacancy(entry)));
            }
            if word as usize >> 16 == text.bytes().len() && text.is_at(entry.address.load(Relaxed))
            {
                return Some(Found::Id(word & 0xffff));
            }
        }
        None
    }
}
