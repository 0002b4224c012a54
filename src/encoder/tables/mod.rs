//! The caches of what was defined already.

mod fixed;
#[cfg(feature = "alloc")]
mod growable;
mod notes;
mod ring;

pub use fixed::Fixed;
#[cfg(feature = "alloc")]
pub use growable::Growable;
pub(crate) use notes::Notes;

use crate::event::name::NameKey;

/// The memory in which an encoder interns: [`Fixed`], or `Growable` with `alloc`. It is sealed.
///
/// Tables are caches. A full one evicts, and the value is defined again when next used.
pub trait Tables: Cache {}

/// An id that was given out before.
#[derive(Clone, Copy)]
pub struct Cached {
    pub(crate) id: u32,
    /// The definition is due to be repeated.
    pub(crate) stale: bool,
    /// Where the entry lies, in tables that keep entries in place.
    index: u16,
}

/// Bytes that are looked up by their content. Equal bytes of different kinds are different.
#[derive(Clone, Copy)]
pub struct Content<'a> {
    kind: u8,
    bytes: &'a [u8],
    hash: u32,
}

impl<'a> Content<'a> {
    pub(crate) fn new(kind: u8, bytes: &'a [u8]) -> Self {
        Self { kind, bytes, hash: xxhash_rust::xxh32::xxh32(bytes, kind.into()) }
    }

    /// The bytes that its kind and its bytes take in a table.
    fn stored_len(&self) -> usize {
        self.bytes.len() + 1
    }

    /// Compares with an entry that is stored as its kind and then its bytes.
    fn matches(&self, stored: &[u8]) -> bool {
        stored.split_first() == Some((&self.kind, self.bytes))
    }
}

pub trait Cache {
    /// False where no content is ever kept, which lets the compiler drop its hashing.
    const HOLDS_CONTENT: bool;

    /// The id of a name that needs no definition. This is the hot path.
    fn fresh_name(&self, key: NameKey) -> Option<u32>;
    /// The same with fewer branches. It may miss a name that shares its address with another.
    #[inline(always)]
    fn likely_name(&self, key: NameKey) -> Option<u32> {
        self.fresh_name(key)
    }
    fn name(&self, key: NameKey) -> Option<Cached>;
    /// Notes that the name's definition was just written. `known` is what `name` said before.
    fn put_name(&mut self, key: NameKey, id: u32, known: Option<Cached>);
    /// Whether an address or a site that is not in the table gets a place. A full table takes few,
    /// so that a program with more hot ones than places still finds most of them.
    fn admits_name(&mut self) -> bool;
    fn forget_names(&mut self);
    fn forget_contents(&mut self);
    /// Forgets names, contents and notes without reading any, since a fault may have broken into
    /// a change of them.
    fn abandon(&mut self);

    fn content(&self, content: Content) -> Option<Cached>;
    /// Whether a value that is not in the table deserves a place in it.
    fn admits(&mut self, content: Content) -> bool;
    /// Notes that the content's definition was just written.
    fn put_content(&mut self, content: Content, id: u32);

    /// Makes every definition due to be repeated.
    fn mark_stale(&mut self);
    fn evicted(&self) -> u64;
    /// `None` where there is no room for any, which lets the compiler drop their code.
    fn notes(&mut self) -> Option<Notes<'_>>;
}
