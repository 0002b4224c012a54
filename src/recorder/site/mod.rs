//! Sites: macro calls whose names and keys are known at compile time.
//!
//! A site has a description in flash and a slot in RAM. Its first use gives it an id, fixes the
//! types of its values and adds it to the program's list, from which a drain defines it. The id is
//! its place in the linker's [`Table`], or else the next that is free behind those.
//!
//! A site is also *marked* when it runs. Whoever wants to know which sites are in use takes the marks
//! off, and sees which come back. That costs the usual event nothing, since the mark is the field that
//! it loads anyway.
//!
//! With [`NAMES_IN_ELF`] a site is in neither flash nor RAM. It has its id from its address, and all
//! else here is out of use.
//!
//! The C library's header lays both out in the same way.
#![allow(unsafe_code)]

mod declare;
mod text;
mod types;

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicPtr, AtomicU16, AtomicU32, compiler_fence};
use core::{ptr, slice};

pub use self::text::{enclosing_function, join, joined_len};
pub use self::types::Types;
use super::image::{NAMES_IN_ELF, Table};
use crate::wire::definition::{Long, NAMED_BY_FUNCTION, Naming};
use crate::wire::staging::Typing;
use crate::wire::{Writer, tag, untimed};

/// What a site keeps in RAM, with `WORDS` for the types of its values.
#[repr(C)]
pub struct Slot<const WORDS: usize = 0> {
    next: AtomicPtr<Site>,
    /// Its records' first bytes, or a call's exit's, or else one of the three below.
    first: AtomicU16,
    /// 0 before the first use.
    id: AtomicU16,
    types: [AtomicU32; WORDS],
}

impl<const WORDS: usize> Slot<WORDS> {
    /// The slot of a site that was never used.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self {
            next: AtomicPtr::new(ptr::null_mut()),
            first: AtomicU16::new(UNMARKED),
            id: AtomicU16::new(0),
            types: [const { AtomicU32::new(0) }; WORDS],
        }
    }
}

const UNMARKED: u16 = 0;
/// It is marked, and no first bytes hold its id.
const MARKED: u16 = 1;
/// It is marked, and a flight recorder has no room for its definition. So each event states its types.
const UNDEFINED: u16 = 2;

/// The `WORDS` of the slot of an event with this many values.
pub const fn type_words(values: usize) -> usize {
    if values > 8 { 2 } else { 1 }
}

/// What a site keeps in flash.
#[repr(C)]
pub struct Site {
    slot: *const Slot,
    /// The name, and each key behind a separator.
    text: *const u8,
    len: u16,
    /// Those of its slot. A call's has none.
    type_words: u8,
    flags: u8,
}

const _: () = assert!(size_of::<Site>() == 3 * size_of::<usize>());

// SAFETY: it points to atomics, and to text or code that never changes.
unsafe impl Sync for Site {}

/// The sites that were used, in that order.
struct Registry {
    first: Slot,
    last: AtomicPtr<Slot>,
    /// How many ids behind the tables were given to texts, which calls' names are too, and to events.
    ids: [AtomicU16; 2],
    /// It is being changed, so whoever sees this under the lock is a handler that broke in.
    busy: AtomicBool,
}

static REGISTRY: Registry = Registry {
    first: Slot::new(),
    last: AtomicPtr::new(ptr::null_mut()),
    ids: [const { AtomicU16::new(0) }; 2],
    busy: AtomicBool::new(false),
};

impl Registry {
    /// Runs `change` with the id of the site at `address`, or with a new one if that is not in the
    /// `table`. It does not if all 65,535 are gone, or a handler has broken into a change.
    #[inline]
    fn with_id(&self, table: Table, address: usize, change: impl FnOnce(u16)) -> Option<u16> {
        if self.busy.load(Relaxed) {
            return None;
        }
        self.busy.store(true, Relaxed);
        compiler_fence(SeqCst);
        let (place, places) = table.find(address);
        let given = &self.ids[table as usize];
        let is_outside = place >= places;
        let index = if is_outside { places + usize::from(given.load(Relaxed)) } else { place };
        let id = u16::try_from(index + 1).ok();
        if let Some(id) = id {
            given.store(given.load(Relaxed) + u16::from(is_outside), Relaxed);
            change(id);
        }
        compiler_fence(SeqCst);
        self.busy.store(false, Relaxed);
        id
    }
}

/// An id for a run-time text. The caller holds the recorders' lock.
pub(crate) fn take_text_id() -> Option<u16> {
    REGISTRY.with_id(Table::Calls, 0, |_| {})
}

impl Site {
    const fn new(slot: *const Slot, text: &'static [u8], type_words: usize, flags: u8) -> Self {
        assert!(text.len() <= crate::MAX_TEXT_LEN, "a name and its keys take at most 65,535 bytes");
        Self {
            slot: if NAMES_IN_ELF { ptr::null() } else { slot },
            text: text.as_ptr(),
            len: text.len() as u16,
            type_words: type_words as u8,
            flags,
        }
    }

    /// The site of a call.
    pub const fn call(slot: &'static Slot, name: &'static str) -> Self {
        Self::new(slot, name.as_bytes(), 0, 0)
    }

    /// The site of a call whose name no constant can hold.
    pub const fn function(slot: &'static Slot, name: fn() -> &'static str) -> Self {
        let text = if NAMES_IN_ELF { ptr::null() } else { name as *const u8 };
        Self { text, ..Self::new(slot, &[], 0, NAMED_BY_FUNCTION) }
    }

    /// Its id with [`NAMES_IN_ELF`].
    #[inline]
    pub(crate) fn id_in(&self, table: Table) -> u32 {
        table.place_of(ptr::from_ref(self).addr()) as u32 + 1
    }

    #[inline]
    fn slot(&self) -> &'static Slot {
        // SAFETY: it was made from a static slot, and every slot starts like the shortest.
        unsafe { &*self.slot }
    }

    #[inline]
    fn type_slots(&self) -> &'static [AtomicU32] {
        // SAFETY: the slot that it was made from has so many.
        unsafe {
            slice::from_raw_parts((&raw const (*self.slot).types).cast(), self.type_words.into())
        }
    }

    fn text(&self) -> &'static [u8] {
        if self.flags & NAMED_BY_FUNCTION != 0 {
            // SAFETY: `function` made it from such a pointer.
            let name =
                unsafe { core::mem::transmute::<*const u8, fn() -> &'static str>(self.text) };
            return name().as_bytes();
        }
        // SAFETY: it was made from a static slice of that length.
        unsafe { slice::from_raw_parts(self.text, self.len.into()) }
    }

    /// The name of a call's site, for an encoder. The host leaves its closures as they come.
    #[inline]
    pub(crate) fn name(&self) -> &'static str {
        if self.type_words != 0 {
            return "";
        }
        let is_path = self.flags & NAMED_BY_FUNCTION != 0;
        let name = if is_path { text::without_closures(self.text()) } else { self.text() };
        // SAFETY: a call's site was made from a string, and at most ASCII is cut off.
        unsafe { str::from_utf8_unchecked(name) }
    }

    /// The id, once it has one.
    #[inline]
    pub(crate) fn id(&self) -> Option<u32> {
        Some(self.slot().id.load(Acquire).into()).filter(|&id| id != 0)
    }

    /// The first bytes of its records, if it is marked and has an id that they hold.
    #[inline]
    pub(crate) fn first_bytes(&self) -> Option<u16> {
        Some(self.slot().first.load(Relaxed)).filter(|&first| first > UNDEFINED)
    }

    #[inline]
    pub(crate) fn is_marked(&self) -> bool {
        self.slot().first.load(Relaxed) != UNMARKED
    }

    /// `id` is its own.
    #[inline]
    pub(crate) fn mark(&self, id: u32) {
        let first = match self.type_slots().first() {
            Some(types) => {
                untimed::event_of(id, Types::count_of(u32::from_le(types.load(Relaxed))))
            }
            None => untimed::exit_of(id),
        };
        self.slot().first.store(first.unwrap_or(MARKED), Relaxed);
    }

    #[inline]
    pub(crate) fn unmark(&self) {
        self.slot().first.store(UNMARKED, Relaxed);
    }

    /// Has each of its events state its types, until it is unmarked. A call has none.
    pub(crate) fn do_without_definition(&self) {
        if self.type_words != 0 {
            self.slot().first.store(UNDEFINED, Relaxed);
        }
    }

    /// Whether the host has to do without its definition.
    #[inline]
    pub(crate) fn is_undefined(&self) -> bool {
        self.slot().first.load(Relaxed) == UNDEFINED
    }

    /// Whether the ELF file names it.
    pub(crate) fn is_in_table(&self) -> bool {
        let (place, places) = self.table().find(ptr::from_ref(self).addr());
        place < places
    }

    #[inline]
    fn table(&self) -> Table {
        if self.type_words == 0 { Table::Calls } else { Table::Events }
    }

    /// The types that its first use fixed.
    pub(crate) fn types(&self) -> Types {
        let words = self.type_slots().iter().rev();
        Types(words.fold(0, |high, word| high << 32 | u64::from(u32::from_le(word.load(Relaxed)))))
    }

    /// Returns the site's id, after giving it one and these `types` if it has none.
    ///
    /// The caller holds the recorders' lock.
    #[inline]
    pub(crate) fn enrol(&'static self, types: Types) -> Option<u32> {
        let add = |id: u16| {
            let (slot, mut types) = (self.slot(), types.0);
            for word in self.type_slots() {
                word.store((types as u32).to_le(), Relaxed);
                types >>= 32;
            }
            slot.id.store(id, Release);
            // SAFETY: it is null or a static slot.
            let last = unsafe { REGISTRY.last.load(Relaxed).as_ref() }.unwrap_or(&REGISTRY.first);
            last.next.store(ptr::from_ref(self).cast_mut(), Release);
            REGISTRY.last.store(self.slot.cast_mut(), Relaxed);
        };
        self.id().or_else(|| {
            REGISTRY.with_id(self.table(), ptr::from_ref(self).addr(), add).map(u32::from)
        })
    }

    /// Gives `take` the definition under `id` of a site that has been enrolled.
    #[inline]
    pub(crate) fn define<R>(&self, id: u32, take: impl FnOnce(Long) -> R) -> R {
        let mut bytes = [0; 16];
        let mut head = Writer::new(&mut bytes);
        head.varint(id.into());
        let len = 4 * self.type_words;
        if len > 0 {
            head.varint(self.flags.into()).varint(len.into());
        }
        // SAFETY: the types never change once the site has an id.
        let types =
            unsafe { slice::from_raw_parts(self.type_slots().as_ptr().cast::<u8>(), len.into()) };
        let tag = if len > 0 { tag::SITE } else { tag::TEXT };
        take(Long { tag, pieces: &[head.written(), types, self.text()] })
    }
}

/// A site that is known to be an event's.
#[repr(transparent)]
pub struct EventSite(pub(crate) Site);

impl EventSite {
    /// `text` is from [`join`].
    pub const fn new<const WORDS: usize>(
        slot: &'static Slot<WORDS>,
        text: &'static [u8],
        naming: Naming,
    ) -> Self {
        assert!(WORDS == 1 || WORDS == 2);
        Self(Site::new(ptr::from_ref(slot).cast(), text, WORDS, naming as u8))
    }

    /// How the values of an event with these `types` are written, once the site has an id.
    pub(crate) fn typing(&self, types: Types) -> Typing {
        if types != Types::STATED && self.0.types() == types && !self.0.is_undefined() {
            Typing::AsDefined
        } else {
            Typing::Stated
        }
    }

    /// The first bytes of its event with these `types`, if that is the usual one.
    #[inline]
    pub(crate) fn first_bytes(&self, types: u32) -> Option<u16> {
        self.0.first_bytes().filter(|_| self.has_types(types))
    }

    /// Whether the first use fixed these `types`, from [`Types::marked`]. Before that, none match.
    #[inline]
    pub(crate) fn has_types(&self, types: u32) -> bool {
        // SAFETY: an event's slot has a word for types.
        unsafe { (*self.0.slot.cast::<Slot<1>>()).types[0].load(Relaxed) == types.to_le() }
    }
}

/// A place in the list of sites.
#[derive(Clone, Copy)]
pub(crate) struct Sites(Option<&'static Site>);

impl Sites {
    pub(crate) const START: Self = Self(None);

    #[inline]
    pub(crate) fn peek(self) -> Option<&'static Site> {
        // SAFETY: the list holds only static sites.
        unsafe { self.0.map_or(&REGISTRY.first, Site::slot).next.load(Acquire).as_ref() }
    }

    #[inline]
    pub(crate) fn pass(&mut self, site: &'static Site) {
        self.0 = Some(site);
    }
}

impl Iterator for Sites {
    type Item = &'static Site;

    fn next(&mut self) -> Option<Self::Item> {
        self.peek().inspect(|site| self.pass(site))
    }
}
