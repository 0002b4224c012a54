//! Opening an ELF file, and what tells its build.

use std::fs::File;
use std::path::Path;

use object::elf::SHF_ALLOC;
use object::{Endian, Object, ObjectSection, ObjectSymbol, ReadCache, ReadRef, SectionFlags};

use crate::error::{Error, Result};

/// A file of which only the parts that are asked for are read.
pub(crate) type Bytes = ReadCache<File>;
pub(crate) type Elf<'a> = object::File<'a, &'a Bytes>;

pub(crate) fn open(path: &Path) -> Result<Bytes> {
    // A capture may name the path, so it could be a device or a pipe that never ends.
    if !path.metadata()?.is_file() {
        return Err(Error::malformed("this is not a file"));
    }
    Ok(ReadCache::new(File::open(path)?))
}

pub(crate) fn parse(bytes: &Bytes) -> Result<Elf<'_>> {
    object::File::parse(bytes)
        .map_err(|cause| Error::malformed(format_args!("this is no usable ELF file ({cause})")))
}

pub(super) fn is_loaded<'a>(section: &impl ObjectSection<'a>) -> bool {
    matches!(section.flags(), SectionFlags::Elf { sh_flags, .. } if sh_flags.contains(SHF_ALLOC))
}

/// The first symbol whose name has `text` in it, and is `right`.
pub(crate) fn find_symbol<'a, 'f, R: ReadRef<'a>>(
    file: &'f object::File<'a, R>,
    text: &str,
    is_right: impl Fn(&str) -> bool,
) -> Option<object::Symbol<'a, 'f, R>> {
    // Most files have none, which shows far sooner in all the names at once.
    let names = file.section_by_name(".strtab")?.data().ok()?;
    memchr::memmem::find(names, text.as_bytes())?;
    let has_name = |name: &str| name.contains(text) && is_right(name);
    file.symbols().find(|it| !it.is_undefined() && it.name().is_ok_and(has_name))
}

pub(super) fn symbol_named<'a, 'f, R: ReadRef<'a>>(
    file: &'f object::File<'a, R>,
    name: &str,
) -> Option<object::Symbol<'a, 'f, R>> {
    find_symbol(file, name, |it| it == name)
}

/// The id that a linker script has put among other constants, in a note that no header points to.
fn marked_build_id<'a, R: ReadRef<'a>>(file: &object::File<'a, R>) -> Option<&'a [u8]> {
    let address = symbol_named(file, "bxes_build_id")?.address();
    let holds = |start: u64, size| address.checked_sub(start).is_some_and(|offset| offset < size);
    let section = file.sections().find(|it| is_loaded(it) && holds(it.address(), it.size()))?;
    let (before, id) =
        section.data().ok()?.split_at_checked((address - section.address()).try_into().ok()?)?;
    // The id's length, the note's type and its name come before it.
    let (len, rest) = before.last_chunk::<12>()?.split_first_chunk()?;
    id.get(..file.endianness().read_u32(*len) as usize).filter(|_| rest.ends_with(b"GNU\0"))
}

/// It is empty if the file has none.
pub(super) fn build_id<'a, R: ReadRef<'a>>(file: &object::File<'a, R>) -> &'a [u8] {
    /// No linker makes a longer one by itself.
    const LONGEST: usize = 256;
    let id = file.build_id().ok().flatten().or_else(|| marked_build_id(file)).unwrap_or_default();
    &id[..id.len().min(LONGEST)]
}
