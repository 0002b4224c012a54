//! Which functions of a module `BXES_FUNCTIONS` chooses, by the symbols of its file.

use std::fmt::Write;
use std::ops::Range;
use std::ptr;

use object::read::elf::{FileHeader, SectionHeader, SectionTable, Sym};
use object::{NativeEndian, elf};

use crate::arena::Heap;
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

#[cfg(target_pointer_width = "64")]
type Header = elf::FileHeader64<NativeEndian>;
#[cfg(target_pointer_width = "32")]
type Header = elf::FileHeader32<NativeEndian>;

/// An ELF file, read in ways that need no heap.
struct Image<'a> {
    bytes: &'a [u8],
    sections: SectionTable<'a, Header>,
}

impl<'a> Image<'a> {
    fn parse(bytes: &'a [u8]) -> Option<Self> {
        Some(Self {
            bytes,
            sections: Header::parse(bytes).ok()?.sections(NativeEndian, bytes).ok()?,
        })
    }

    fn build_id(&self) -> Option<&'a [u8]> {
        let notes =
            self.sections.iter().filter_map(|it| it.notes(NativeEndian, self.bytes).ok()?);
        let mut notes = notes.flat_map(|notes| notes.map_while(Result::ok));
        let id = notes.find(|it| {
            it.name() == elf::ELF_NOTE_GNU && it.n_type(NativeEndian) == elf::NT_GNU_BUILD_ID
        })?;
        Some(id.desc())
    }

    /// Whether it names every function that a hook can give. Of one that is not instrumented, those are
    /// the exported ones that another module has inlined.
    fn has_all_names(&self) -> bool {
        let table =
            |kind| self.sections.symbols(NativeEndian, self.bytes, kind).unwrap_or_default();
        let dynamic = table(elf::SHT_DYNSYM);
        let mut imports = dynamic.iter().filter(|symbol| symbol.is_undefined(NativeEndian));
        let is_hook =
            |symbol| dynamic.symbol_name(NativeEndian, symbol) == Ok(b"__cyg_profile_func_enter");
        !table(elf::SHT_SYMTAB).is_empty() || !imports.any(is_hook)
    }

    /// Each one's address and symbol. An undefined one with an address is the stub that stands for it in
    /// an executable.
    fn functions(&self) -> impl Iterator<Item = (usize, &'a str)> {
        let table = |kind| self.sections.symbols(NativeEndian, self.bytes, kind).ok();
        [elf::SHT_SYMTAB, elf::SHT_DYNSYM].into_iter().filter_map(table).flat_map(|table| {
            table.iter().filter(|it| it.st_type() == elf::STT_FUNC).filter_map(move |symbol| {
                let versioned =
                    str::from_utf8(table.symbol_name(NativeEndian, symbol).ok()?).ok()?;
                let address = symbol.st_value(NativeEndian) as usize;
                (address != 0).then_some((address, versioned.split('@').next()?))
            })
        })
    }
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
