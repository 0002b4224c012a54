//! An ELF file, read in ways that need no heap.

use object::read::elf::{FileHeader, ProgramHeader, SectionHeader, SectionTable, Sym, SymbolTable};
use object::{NativeEndian, elf};

const HOOK: &str = "__cyg_profile_func_enter";

#[cfg(target_pointer_width = "64")]
type Header = elf::FileHeader64<NativeEndian>;
#[cfg(target_pointer_width = "32")]
type Header = elf::FileHeader32<NativeEndian>;

pub struct Image<'a> {
    bytes: &'a [u8],
    sections: SectionTable<'a, Header>,
}

impl<'a> Image<'a> {
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        Some(Self {
            bytes,
            sections: Header::parse(bytes).ok()?.sections(NativeEndian, bytes).ok()?,
        })
    }

    pub fn build_id(&self) -> Option<&'a [u8]> {
        let notes =
            self.sections.iter().filter_map(|it| it.notes(NativeEndian, self.bytes).ok()?);
        let mut notes = notes.flat_map(|notes| notes.map_while(Result::ok));
        let id = notes.find(|it| {
            it.name() == elf::ELF_NOTE_GNU && it.n_type(NativeEndian) == elf::NT_GNU_BUILD_ID
        })?;
        Some(id.desc())
    }

    fn table(&self, kind: elf::SectionType) -> SymbolTable<'a, Header> {
        self.sections.symbols(NativeEndian, self.bytes, kind).unwrap_or_default()
    }

    fn is_stripped(&self) -> bool {
        self.table(elf::SHT_SYMTAB).is_empty()
    }

    /// Whether it runs without the dynamic loader. The loader itself names none, but exports functions.
    pub fn is_static(&self) -> bool {
        let header = Header::parse(self.bytes);
        let segments = header.and_then(|header| header.program_headers(NativeEndian, self.bytes));
        let names_loader = |it: &_| ProgramHeader::p_type(it, NativeEndian) == elf::PT_INTERP;
        segments.is_ok_and(|segments| !segments.iter().any(names_loader))
            && self.table(elf::SHT_DYNSYM).len() <= 1
    }

    /// Of a static program, which has the C library's empty hooks only if it calls them.
    pub fn may_be_instrumented(&self) -> bool {
        self.is_stripped() || self.functions().any(|(_, name)| name == HOOK)
    }

    /// Whether it names every function that a hook can give. Of one that is not instrumented, those are
    /// the exported ones that another module has inlined.
    pub fn has_all_names(&self) -> bool {
        let dynamic = self.table(elf::SHT_DYNSYM);
        let mut imports = dynamic.iter().filter(|symbol| symbol.is_undefined(NativeEndian));
        let is_hook = |symbol| dynamic.symbol_name(NativeEndian, symbol) == Ok(HOOK.as_bytes());
        !self.is_stripped() || !imports.any(is_hook)
    }

    /// Each one's address and symbol. An undefined one with an address is the stub that stands for it in
    /// an executable.
    pub fn functions(&self) -> impl Iterator<Item = (usize, &'a str)> {
        let tables = [elf::SHT_SYMTAB, elf::SHT_DYNSYM].map(|kind| self.table(kind));
        tables.into_iter().flat_map(|table| {
            table.iter().filter(|it| it.st_type() == elf::STT_FUNC).filter_map(move |symbol| {
                let versioned =
                    str::from_utf8(table.symbol_name(NativeEndian, symbol).ok()?).ok()?;
                let address = symbol.st_value(NativeEndian) as usize;
                (address != 0).then_some((address, versioned.split('@').next()?))
            })
        })
    }
}
