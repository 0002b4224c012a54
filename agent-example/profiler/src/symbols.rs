//! Which functions of a module `BXES_FUNCTIONS` chooses, by the symbols of its file.

use std::fmt::Write;
use std::ops::Range;
use std::ptr;

use crate::arena::Heap;
use crate::image::Image;
use crate::loader::Loaded;
use crate::memory::Mapping;
use crate::names;
use crate::patterns::{Patterns, Verdict};
use crate::system::{self, Path};

/// Says of each address of some code whether a function there is recorded. All zeros covers none.
#[derive(Clone, Copy)]
pub struct Choice {
    start: usize,
    len: usize,
    /// Null, or a bit for each address, which is set where the usual does not hold.
    exceptions: *const u8,
    usual: bool,
}

impl Choice {
    pub const NONE: Self = Self::all(0..0, false);

    pub const fn all(addresses: Range<usize>, is_chosen: bool) -> Self {
        let Range { start, end } = addresses;
        Self { start, len: end - start, exceptions: ptr::null(), usual: is_chosen }
    }

    pub fn has_any(&self) -> bool {
        self.usual || !self.exceptions.is_null()
    }

    /// `None` if the function lies outside this code.
    #[inline(always)]
    pub fn of(&self, function: usize) -> Option<bool> {
        let offset = function.wrapping_sub(self.start);
        if offset >= self.len {
            return None;
        }
        if self.exceptions.is_null() {
            return Some(self.usual);
        }
        // SAFETY: there is a bit for each offset, and the bits are never freed or changed.
        let bits = unsafe { *self.exceptions.add(offset / 8) };
        Some(self.usual != (bits >> (offset % 8) & 1 != 0))
    }
}

/// A bit for each offset. Only pages with a set one are resident.
struct Bits(Mapping);

impl Bits {
    fn new(len: usize) -> Option<Self> {
        Mapping::zeroed(len.div_ceil(8)).map(Self)
    }

    fn get(&self, offset: usize) -> bool {
        self.0.bytes()[offset / 8] >> (offset % 8) & 1 != 0
    }

    fn set(&mut self, offset: usize, value: bool) {
        if self.get(offset) != value {
            // SAFETY: the byte was just read, and the mapping is writable.
            unsafe { *self.0.start().add(offset / 8) ^= 1 << (offset % 8) };
        }
    }
}

/// Where Debian and Fedora put the symbols that they strip from a file.
fn debug_file(build_id: &[u8]) -> Option<Path> {
    let (first, rest) = build_id.split_first()?;
    let mut path = heapless::format!(200; "/usr/lib/debug/.build-id/{first:02x}/").ok()?;
    for byte in rest {
        write!(path, "{byte:02x}").ok()?;
    }
    system::joined(&[path.as_bytes(), b".debug"])
}

/// The choice among a module's functions, and whether it was made among all of their names.
pub struct Found {
    pub choice: Choice,
    pub has_all_names: bool,
}

/// # Safety
/// No other thread does this meanwhile.
unsafe fn choose_in(path: &Path, loaded: &Loaded, patterns: &Patterns) -> Option<Found> {
    let bytes = system::with_file(path, Mapping::of_file)?;
    let image = Image::parse(bytes.bytes())?;
    if image.build_id().unwrap_or_default() != loaded.build_id.as_slice() {
        return None;
    }
    let code = &loaded.addresses;
    let heap = Heap::new()?;
    let usual = patterns.chooses(Verdict::Nothing);
    let mut exceptions = Bits::new(code.len())?;
    // One function can have several names, and any of them can leave it out.
    let mut left_out = Bits::new(code.len())?;
    for (address, name) in image.functions() {
        let offset = loaded.bias.wrapping_add(address).wrapping_sub(code.start);
        if offset >= code.len() || left_out.get(offset) {
            continue;
        }
        // SAFETY: the caller promises that no other thread is here, and a verdict owns no memory.
        let verdict = unsafe { heap.lend(|| names::verdict(patterns, name)) };
        if verdict != Verdict::Nothing {
            exceptions.set(offset, patterns.chooses(verdict) != usual);
            left_out.set(offset, verdict == Verdict::LeftOut);
        }
    }
    let choice = Choice { exceptions: exceptions.0.leak(), ..Choice::all(code.clone(), usual) };
    Some(Found { choice, has_all_names: image.has_all_names() })
}

/// Makes the choice for the module whose file is `path`.
///
/// # Safety
/// No other thread does this meanwhile.
pub unsafe fn choose(path: &Path, loaded: &Loaded, patterns: &Patterns) -> Found {
    // SAFETY: the caller promises this.
    let in_file = |path: &Path| unsafe { choose_in(path, loaded, patterns) };
    let found = debug_file(&loaded.build_id).as_ref().and_then(in_file).or_else(|| in_file(path));
    found.unwrap_or_else(|| Found {
        choice: Choice::all(loaded.addresses.clone(), patterns.chooses(Verdict::Nothing)),
        has_all_names: false,
    })
}
