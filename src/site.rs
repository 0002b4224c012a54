//! Sites: macro calls whose names and keys are known at compile time.
//!
//! A site has a description in flash and a slot in RAM. Its first use gives it an id, fixes the
//! types of its values and adds it to the program's list, from which a drain defines it.
//! The C library's header lays both out in the same way.
#![allow(unsafe_code)]

use core::ptr;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicPtr, AtomicU16, AtomicU32};

use crate::staging::Row;
use crate::wire::classic::STRING;
use crate::wire::definition::{Long, SEPARATOR};
use crate::wire::value::{UNTYPED, type_of};
use crate::wire::{Writer, tag};

/// The types of a site's values, four bits for each, the first lowest.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Types(pub(crate) u64);

impl Types {
    /// Each event states its own.
    pub(crate) const STATED: Self = Self(u64::MAX);
    /// How many a slot holds by itself, and how many with two more words.
    const NARROW: usize = 4;
    const WIDE: usize = 16;

    pub(crate) fn of(row: Row) -> Self {
        const { assert!(UNTYPED == 15) };
        if usize::from(row.name.is_some()) + row.values.len() > Self::WIDE {
            return Self::STATED;
        }
        let types = row.values.iter().rev().fold(0, |rest, it| rest << 4 | u64::from(type_of(it)));
        Self(if row.name.is_some() { types << 4 | u64::from(STRING) } else { types })
    }
}

/// What a site keeps in RAM. `MORE` is 2 for one with more than four values, and else 0.
#[repr(C)]
pub struct Slot<const MORE: usize = 0> {
    next: AtomicPtr<Site>,
    /// The id plus one, or 0 before the first use. The high half has the first four types.
    word: AtomicU32,
    /// All the types.
    more: [AtomicU32; MORE],
}

impl<const MORE: usize> Slot<MORE> {
    /// The slot of a site that was never used.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self {
            next: AtomicPtr::new(ptr::null_mut()),
            word: AtomicU32::new(0),
            more: [const { AtomicU32::new(0) }; MORE],
        }
    }
}

/// The `MORE` of a slot for this many values.
pub const fn more_words(values: usize) -> usize {
    if values > Types::NARROW { 2 } else { 0 }
}

/// The site makes events, and not calls.
const EVENT: u8 = 1;
/// Its first value is its name.
const NAMED_BY_VALUE: u8 = 2;
/// `text` is a function that gives the name.
const NAMED_BY_FUNCTION: u8 = 4;

/// What a site keeps in flash.
#[repr(C)]
pub struct Site {
    slot: *const Slot,
    /// The name, and each key behind a separator.
    text: *const u8,
    len: u16,
    values: u8,
    flags: u8,
}

// SAFETY: it points to atomics, and to text or code that never changes.
unsafe impl Sync for Site {}

/// The head of the list of sites that were used, and the slot at its end.
static FIRST: Slot = Slot::new();
static LAST: AtomicPtr<Slot> = AtomicPtr::new(ptr::null_mut());
/// How many ids were given to texts, which name calls too, and how many to the sites of events.
static TEXTS: AtomicU16 = AtomicU16::new(0);
static EVENTS: AtomicU16 = AtomicU16::new(0);

/// Takes the next id, unless all 65,535 are gone. The caller holds the recorders' lock.
fn take_id(counter: &AtomicU16) -> Option<u16> {
    let id = counter.load(Relaxed);
    counter.store(id.checked_add(1)?, Relaxed);
    Some(id)
}

/// An id for a run-time text. The caller holds the recorders' lock.
pub(crate) fn take_text_id() -> Option<u16> {
    take_id(&TEXTS)
}

impl Site {
    const fn new(slot: *const Slot, text: &'static [u8], values: usize, flags: u8) -> Self {
        assert!(text.len() <= crate::MAX_TEXT_LEN, "a name and its keys take at most 65,535 bytes");
        let values = if values > u8::MAX as usize { u8::MAX } else { values as u8 };
        Self { slot, text: text.as_ptr(), len: text.len() as u16, values, flags }
    }

    /// The site of a call.
    pub const fn call(slot: &'static Slot, name: &'static str) -> Self {
        Self::new(slot, name.as_bytes(), 0, 0)
    }

    /// The site of a call whose name no constant can hold.
    pub const fn function(slot: &'static Slot, name: fn() -> &'static str) -> Self {
        Self { slot, text: name as *const u8, len: 0, values: 0, flags: NAMED_BY_FUNCTION }
    }

    /// The site of an event. `text` is from [`join`], and `values` counts a name that is one.
    pub const fn event<const MORE: usize>(
        slot: &'static Slot<MORE>,
        text: &'static [u8],
        values: usize,
        named_by_value: bool,
    ) -> Self {
        assert!(MORE == more_words(values));
        let flags = if named_by_value { EVENT | NAMED_BY_VALUE } else { EVENT };
        Self::new(ptr::from_ref(slot).cast(), text, values, flags)
    }

    #[inline(always)]
    fn slot(&self) -> &'static Slot {
        // SAFETY: it was made from a static slot, and every slot starts like the shortest.
        unsafe { &*self.slot }
    }

    fn more(&self) -> Option<&'static [AtomicU32; 2]> {
        // SAFETY: a site with so many values was made from such a slot.
        (usize::from(self.values) > Types::NARROW).then(|| unsafe { &(*self.slot.cast::<Slot<2>>()).more })
    }

    fn text(&self) -> &'static [u8] {
        if self.flags & NAMED_BY_FUNCTION != 0 {
            // SAFETY: `function` made it from such a pointer.
            let name = unsafe { core::mem::transmute::<*const u8, fn() -> &'static str>(self.text) };
            return name().as_bytes();
        }
        // SAFETY: it was made from a static slice of that length.
        unsafe { core::slice::from_raw_parts(self.text, self.len.into()) }
    }

    /// The name of a call's site.
    #[inline]
    pub(crate) fn name(&self) -> &'static str {
        if self.flags & EVENT != 0 {
            return "";
        }
        // SAFETY: a call's site was made from a string.
        unsafe { str::from_utf8_unchecked(self.text()) }
    }

    /// The id, once it has one.
    #[inline(always)]
    pub(crate) fn id(&self) -> Option<u32> {
        u32::from(self.slot().word.load(Relaxed) as u16).checked_sub(1)
    }

    /// The id, if it has one and its values, at most four, have these `types`.
    #[inline(always)]
    pub(crate) fn id_with(&self, types: u16) -> Option<u32> {
        let id = self.slot().word.load(Relaxed).wrapping_sub(u32::from(types) << 16 | 1);
        (id < u16::MAX.into()).then_some(id)
    }

    /// The types that its first use fixed.
    pub(crate) fn types(&self) -> Types {
        let narrow = self.slot().word.load(Acquire) >> 16;
        match self.more() {
            Some([low, high]) => Types(u64::from(low.load(Relaxed)) | u64::from(high.load(Relaxed)) << 32),
            None => Types(narrow.into()),
        }
    }

    /// Gives the site an id and these `types`, unless it has them. Returns the id, if any is left.
    ///
    /// The caller holds the recorders' lock. A fault in here costs one site's definition at worst.
    pub(crate) fn enrol(&'static self, types: Types) -> Option<u32> {
        if self.id().is_none() {
            let id = take_id(if self.flags & EVENT == 0 { &TEXTS } else { &EVENTS })?;
            if let Some([low, high]) = self.more() {
                low.store(types.0 as u32, Relaxed);
                high.store((types.0 >> 32) as u32, Relaxed);
            }
            self.slot().word.store((types.0 as u32) << 16 | (u32::from(id) + 1), Release);
            // SAFETY: it is null or a static slot.
            let last = unsafe { LAST.load(Relaxed).as_ref() }.unwrap_or(&FIRST);
            last.next.store(ptr::from_ref(self).cast_mut(), Release);
            LAST.store(self.slot.cast_mut(), Relaxed);
        }
        self.id()
    }

    /// Gives `take` the site's definition under `id`.
    #[inline(always)]
    pub(crate) fn define<R>(&self, id: u32, take: impl FnOnce(Long) -> R) -> R {
        let mut bytes = [0; 16];
        let mut head = Writer::new(&mut bytes);
        head.varint(id.into());
        let mut tag = tag::TEXT;
        if self.flags & EVENT != 0 {
            tag = tag::SITE;
            let len = usize::from(self.values).min(Types::WIDE).div_ceil(2);
            head.byte((self.flags & NAMED_BY_VALUE != 0).into()).byte(len as u8);
            head.bytes(&self.types().0.to_le_bytes()[..len]);
        }
        take(Long { tag, pieces: &[head.written(), self.text()] })
    }
}

/// A place in the list of sites.
#[derive(Clone, Copy)]
pub(crate) struct Sites(Option<&'static Site>);

impl Sites {
    pub(crate) const START: Self = Self(None);

    #[inline(always)]
    pub(crate) fn peek(self) -> Option<&'static Site> {
        // SAFETY: the list holds only static sites.
        unsafe { self.0.map_or(&FIRST, Site::slot).next.load(Acquire).as_ref() }
    }

    pub(crate) fn pass(&mut self, site: &'static Site) {
        self.0 = Some(site);
    }
}

/// The length of the text of a site with this name and these keys.
pub const fn joined_len(name_and_keys: &[&str]) -> usize {
    let (mut len, mut index) = (name_and_keys.len() - 1, 0);
    while index < name_and_keys.len() {
        len += name_and_keys[index].len();
        index += 1;
    }
    len
}

/// That text.
pub const fn join<const LEN: usize>(name_and_keys: &[&str]) -> [u8; LEN] {
    let mut text = [SEPARATOR; LEN];
    let (mut at, mut index) = (0, 0);
    while index < name_and_keys.len() {
        let word = name_and_keys[index].as_bytes();
        text.split_at_mut(at).1.split_at_mut(word.len()).0.copy_from_slice(word);
        at += word.len() + 1;
        index += 1;
    }
    text
}

/// The path of the function that holds the item `inner`, from the path of that item.
pub fn enclosing_function(inner: &'static str) -> &'static str {
    const CLOSURE: &[u8] = b"::{{closure}}";
    let mut path = inner.as_bytes();
    while let [rest @ .., last] = path {
        path = rest;
        if *last == b':' {
            path = rest.split_last().map_or(rest, |(_, before)| before);
            break;
        }
    }
    // The body of an async function is a closure.
    while path.last() == Some(&b'}') {
        path = path.get(..path.len().saturating_sub(CLOSURE.len())).unwrap_or_default();
    }
    inner.get(..path.len()).unwrap_or(inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_function_is_named_without_its_closures() {
        assert_eq!(enclosing_function("app::Tank<_>::step::here"), "app::Tank<_>::step");
        assert_eq!(enclosing_function("app::größe::{{closure}}::{{closure}}::here"), "app::größe");
    }

    #[test]
    fn keys_follow_the_name_behind_separators() {
        const WORDS: &[&str] = &["valve", "", "open"];
        assert_eq!(join::<{ joined_len(WORDS) }>(WORDS), *b"valve\xff\xffopen");
    }
}
