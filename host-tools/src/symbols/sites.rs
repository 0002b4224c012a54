//! The tables of sites in an ELF file, in which a site's id is its place, from 1.

use std::ops::Range;
use std::path::Path;

use bxes_encoder::wire::definition::{NAMED_BY_FUNCTION, Naming};
use hashbrown::HashMap;
use object::{
    Endian, Object, ObjectSection, ObjectSymbol, ObjectSymbolTable, ReadRef, RelocationTarget,
    SymbolKind,
};

use super::elf::{self, Bytes, Elf};
use super::rust_path::enclosing_path;
use crate::error::{Error, Result};

/// A device has no more ids of each kind.
const MOST_SITES: u64 = 1 << 18;
/// The texts and symbols of all sites take no more.
const MOST_TEXT: usize = 64 << 20;
/// Texts lie there if the tables are not loaded.
const UNLOADED_TEXTS: &str = "bxes_names";

#[derive(Debug)]
pub(crate) struct Site {
    pub(crate) naming: Naming,
    /// The name, and each key behind a separator.
    pub(crate) text: Vec<u8>,
    /// Those of the static that it is. The symbol is empty if the file has none.
    pub(super) address: u64,
    pub(super) symbol: String,
}

/// A site is `None` if the file does not tell its name.
#[derive(Debug, Default)]
pub(crate) struct Sites {
    calls: Vec<Option<Site>>,
    events: Vec<Option<Site>>,
}

impl Sites {
    /// Reads those in the file at `path`. Its symbols are in that at `symbols`, which may be the same.
    pub(super) fn read(path: &Path, symbols: &Path) -> Result<Self> {
        let (bytes, symbols) = (elf::open(path)?, elf::open(symbols)?);
        let (file, symbols) = (elf::parse(&bytes)?, elf::parse(&symbols)?);
        let mut reader = Reader { bytes: &bytes, file: &file, symbols: &symbols, text_len: 0 };
        Ok(Self { calls: reader.table("bxes_calls")?, events: reader.table("bxes_events")? })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.calls.is_empty() && self.events.is_empty()
    }

    pub(crate) fn calls(&self) -> impl Iterator<Item = &Site> {
        self.calls.iter().flatten()
    }

    pub(crate) fn call(&self, id: u32) -> Option<&Site> {
        self.calls.get(id.checked_sub(1)? as usize)?.as_ref()
    }

    pub(crate) fn event(&self, id: u32) -> Option<&Site> {
        self.events.get(id.checked_sub(1)? as usize)?.as_ref()
    }
}

/// Where the bytes of a section lie in its file.
struct Extent {
    address: u64,
    offset: u64,
    len: u64,
}

impl Extent {
    fn of<'a>(section: &impl ObjectSection<'a>) -> Option<Self> {
        let (offset, len) = section.file_range().filter(|&(_, len)| len > 0)?;
        Some(Self { address: section.address(), offset, len })
    }

    fn read<'a>(&self, bytes: &'a Bytes, address: u64, len: u64) -> Option<&'a [u8]> {
        let start = address.checked_sub(self.address)?;
        let offset = self.offset.checked_add(start)?;
        (len <= self.len.checked_sub(start)?).then(|| bytes.read_bytes_at(offset, len).ok())?
    }
}

struct Reader<'a, 'f> {
    bytes: &'a Bytes,
    file: &'f Elf<'a>,
    symbols: &'f Elf<'a>,
    text_len: usize,
}

impl Reader<'_, '_> {
    fn spend(&mut self, len: usize) -> Result<()> {
        self.text_len += len;
        if self.text_len > MOST_TEXT {
            return Err(Error::malformed("their names are too long"));
        }
        Ok(())
    }

    /// The sections that pointers lead into, by address. One that is not loaded may overlap any other.
    fn extents(&self, is_loaded: bool) -> Vec<Extent> {
        let wanted = self.file.sections().filter(|it| {
            if is_loaded { elf::is_loaded(it) } else { it.name() == Ok(UNLOADED_TEXTS) }
        });
        let mut extents: Vec<Extent> = wanted.filter_map(|it| Extent::of(&it)).collect();
        extents.sort_by_key(|extent| extent.address);
        extents
    }

    /// What the loader adds to the words at `places`, which only a position-independent file has.
    fn relocations(&self, places: &Range<u64>) -> HashMap<u64, (u64, bool)> {
        let address_of = |target| match (target, self.file.dynamic_symbol_table()) {
            (RelocationTarget::Symbol(index), Some(table)) => {
                table.symbol_by_index(index).map_or(0, |symbol| symbol.address())
            }
            _ => 0,
        };
        let all = self.file.dynamic_relocations().into_iter().flatten();
        all.filter(|(place, _)| places.contains(place))
            .map(|(place, it)| {
                let sum = address_of(it.target()).wrapping_add_signed(it.addend());
                (place, (sum, it.has_implicit_addend()))
            })
            .collect()
    }

    /// The sites between the symbols that the linker makes for the section `name`.
    fn table(&mut self, name: &str) -> Result<Vec<Option<Site>>> {
        let bound = |side| elf::symbol_named(self.symbols, &format!("__{side}_{name}"));
        let (Some(start), Some(stop)) = (bound("start"), bound("stop")) else {
            return Ok(Vec::new());
        };
        let places = start.address()..stop.address();
        if places.start == places.end {
            return Ok(Vec::new());
        }
        let damaged = || Error::malformed(format_args!("{name} is damaged or has no contents"));
        let word = if self.file.is_64() { 8 } else { 4 };
        let len = places.end.checked_sub(places.start);
        let len = len.filter(|len| len % (3 * word) == 0 && len / (3 * word) <= MOST_SITES);
        let section = start.section_index().and_then(|it| self.symbols.section_by_index(it).ok());
        let section = section.and_then(|it| self.file.section_by_name(it.name().ok()?));
        let (len, section) = len.zip(section).ok_or_else(damaged)?;
        let table = Extent::of(&section).and_then(|it| it.read(self.bytes, places.start, len));

        let extents = self.extents(elf::is_loaded(&section));
        let relocations = self.relocations(&places);
        let statics = self.symbols.symbols().filter(|it| {
            let is_inside = places.contains(&it.address()) && it.size() > 0;
            is_inside && it.kind() == SymbolKind::Data && it.section() == start.section()
        });
        let statics: HashMap<u64, _> = statics.map(|it| (it.address(), it)).collect();

        let mut sites = Vec::new();
        let entries = table.ok_or_else(damaged)?.chunks_exact(3 * word as usize);
        for (address, entry) in places.step_by(3 * word as usize).zip(entries) {
            let Entry { text_at, len, flags } = self.entry(entry).ok_or_else(damaged)?;
            let text_at = match relocations.get(&(address + word)) {
                Some(&(sum, true)) => sum.wrapping_add(text_at),
                Some(&(sum, false)) => sum,
                None => text_at,
            };
            let symbol = statics.get(&address).and_then(|it| it.name().ok()).unwrap_or_default();
            let text = match len {
                _ if flags & NAMED_BY_FUNCTION != 0 => enclosing_path(symbol).map(Vec::from),
                0 => Some(Vec::new()),
                _ => (extents[..extents.partition_point(|it| it.address <= text_at)].last())
                    .and_then(|it| it.read(self.bytes, text_at, len.into()).map(Vec::from)),
            };
            self.spend(symbol.len() + text.as_ref().map_or(0, Vec::len))?;
            let both = text.zip(Naming::of(flags & !NAMED_BY_FUNCTION));
            sites.push(both.map(|(text, naming)| Site {
                naming,
                text,
                address,
                symbol: symbol.into(),
            }));
        }
        Ok(sites)
    }

    /// Takes apart three words: a slot, a text, and the small fields.
    fn entry(&self, bytes: &[u8]) -> Option<Entry> {
        let (endian, word) = (self.file.endianness(), bytes.len() / 3);
        let (text_at, rest) = bytes[word..].split_at(word);
        let text_at = match text_at.try_into() {
            Ok(wide) => endian.read_u64(wide),
            Err(_) => endian.read_u32(text_at.try_into().ok()?).into(),
        };
        let &[first, second, _type_words, flags] = rest.first_chunk()?;
        Some(Entry { text_at, len: endian.read_u16([first, second]), flags })
    }
}

struct Entry {
    text_at: u64,
    len: u16,
    flags: u8,
}
