//! The file and line at which each function starts, or each call's site stands, from DWARF.
//!
//! It reads one compilation unit at a time, and only the line tables that hold a wanted function.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};

use gimli::{
    AttributeValue, DebuggingInformationEntry, DwarfSections, EndianSlice, Operation,
    RunTimeEndian, UnitRef,
};
use memmap2::Mmap;
use object::{Object, ObjectSection};

use super::elf;
use crate::model::{NameId, Place};

type Bytes<'a> = EndianSlice<'a, RunTimeEndian>;
/// Functions by their starts.
type Starts = BTreeMap<u64, NameId>;
/// The symbols of sites and the names of their calls, by their addresses.
type Statics = BTreeMap<u64, (String, NameId)>;
type Found = BTreeMap<NameId, Place>;

/// The sections that lead to line tables. Others may be large and packed, and are left alone.
const SECTIONS: [&str; 9] = [
    ".debug_abbrev",
    ".debug_addr",
    ".debug_info",
    ".debug_line",
    ".debug_line_str",
    ".debug_ranges",
    ".debug_rnglists",
    ".debug_str",
    ".debug_str_offsets",
];

/// No packed section is more times as long as its file.
const MOST_EXPANSION: u64 = 16;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Source {
    path: PathBuf,
    build_id: Vec<u8>,
}

/// What is looked for in one file.
#[derive(Default)]
pub(super) struct Sought {
    pub(super) starts: Starts,
    pub(super) statics: Statics,
}

/// The functions and sites whose places may be asked for.
#[derive(Default)]
pub(super) struct Wanted(BTreeMap<Source, Sought>);

impl Wanted {
    pub(super) fn of(&mut self, path: &Path, build_id: &[u8]) -> &mut Sought {
        self.0.entry(Source { path: path.into(), build_id: build_id.into() }).or_default()
    }

    /// A function whose file or unit cannot be read has no place.
    pub(super) fn find(self) -> Found {
        let mut found = Found::new();
        for (source, mut sought) in self.0 {
            search_file(&source, &mut sought, &mut found);
        }
        found
    }
}

#[allow(unsafe_code)]
fn map(path: &Path) -> Option<Mmap> {
    // SAFETY: the bytes must not change meanwhile. Linkers and installers make a new file in place
    // of the old, and the map lasts only for one search.
    unsafe { Mmap::map(&File::open(path).ok()?).ok() }
}

/// Moves what it finds from `sought` to `found`.
fn search_file(source: &Source, sought: &mut Sought, found: &mut Found) -> Option<()> {
    let bytes = map(&source.path)?;
    let file = object::File::parse(&*bytes).ok()?;
    // It may have been rebuilt since its symbols were read.
    if elf::build_id(&file) != source.build_id {
        return None;
    }
    let is_modest = |section: &object::Section| {
        let most = (bytes.len() as u64).saturating_mul(MOST_EXPANSION);
        section.compressed_file_range().is_ok_and(|it| it.uncompressed_size <= most)
    };
    let load = |id: gimli::SectionId| match file.section_by_name(id.name()) {
        Some(section) if SECTIONS.contains(&id.name()) && is_modest(&section) => {
            section.uncompressed_data()
        }
        _ => Ok(Cow::default()),
    };
    let sections = DwarfSections::load(load).ok()?;
    let endian = if file.is_little_endian() { RunTimeEndian::Little } else { RunTimeEndian::Big };
    let dwarf = sections.borrow(|section| EndianSlice::new(section, endian));
    let mut headers = dwarf.units();
    while !sought.starts.is_empty() || !sought.statics.is_empty() {
        if let Ok(unit) = dwarf.unit(headers.next().ok()??) {
            search_lines(unit.unit_ref(&dwarf), &mut sought.starts, found);
            search_statics(unit.unit_ref(&dwarf), &mut sought.statics, found);
        }
    }
    Some(())
}

fn holds_any(unit: UnitRef<Bytes>, starts: &Starts) -> Option<bool> {
    let mut ranges = unit.unit_ranges().ok()?;
    while let Some(range) = ranges.next().ok()? {
        if starts.range(range.begin..).next().is_some_and(|(start, _)| *start < range.end) {
            return Some(true);
        }
    }
    Some(false)
}

fn search_lines(unit: UnitRef<Bytes>, starts: &mut Starts, found: &mut Found) -> Option<()> {
    if starts.is_empty() || !holds_any(unit, starts)? {
        return None;
    }
    let mut rows = unit.line_program.clone()?.rows();
    let mut sequence_start = None;
    while let Some((_, row)) = rows.next_row().ok()? {
        if row.end_sequence() {
            sequence_start = None;
            continue;
        }
        // The linker leaves the rows of a function that it drops, as if that were at 0.
        let is_dropped = *sequence_start.get_or_insert(row.address()) == 0;
        // Further rows at a function's start are of the code that is inlined there.
        if !is_dropped
            && row.is_stmt()
            && starts.contains_key(&row.address())
            && let Some(line) = row.line()
            && let Some(place) = place_of(unit, row.file_index(), line.get())
        {
            found.entry(starts.remove(&row.address())?).or_insert(place);
        }
    }
    Some(())
}

fn search_statics(unit: UnitRef<Bytes>, statics: &mut Statics, found: &mut Found) -> Option<()> {
    let mut entries = unit.entries();
    while !statics.is_empty() {
        let entry = entries.next_dfs().ok()??;
        if entry.tag() == gimli::DW_TAG_variable
            && let Some((address, place)) = declaration(unit, entry, statics)
        {
            found.entry(statics.remove(&address)?.1).or_insert(place);
        }
    }
    Some(())
}

/// The address and the place of a variable, if it is one of `statics`.
fn declaration<'a>(
    unit: UnitRef<Bytes<'a>>,
    variable: &DebuggingInformationEntry<Bytes<'a>>,
    statics: &Statics,
) -> Option<(u64, Place)> {
    let location = variable.attr_value(gimli::DW_AT_location)?.exprloc_value()?;
    let address = match location.operations(unit.encoding()).next().ok()?? {
        Operation::Address { address } => address,
        Operation::AddressIndex { index } => unit.address(index).ok()?,
        _ => return None,
    };
    let (symbol, _) = statics.get(&address)?;
    // A site that is not loaded may have the address of another variable.
    let name = variable.attr_value(gimli::DW_AT_linkage_name);
    let name = unit.attr_string(name.or(variable.attr_value(gimli::DW_AT_name))?).ok()?;
    let AttributeValue::FileIndex(file) = variable.attr_value(gimli::DW_AT_decl_file)? else {
        return None;
    };
    let line = variable.attr_value(gimli::DW_AT_decl_line)?.udata_value()?;
    symbol.contains(&*name.to_string_lossy()).then_some((address, place_of(unit, file, line)?))
}

/// `file` is an index into the unit's line table.
fn place_of(unit: UnitRef<Bytes>, file: u64, line: u64) -> Option<Place> {
    let line = line.try_into().ok().filter(|&line| line > 0)?;
    let header = unit.line_program.as_ref()?.header();
    let entry = header.file(file)?;
    // Folder 0 is the one in which the compiler ran.
    let folder = entry.directory(header).filter(|_| entry.directory_index() != 0);
    let folder = folder.and_then(|folder| unit.attr_string(folder).ok());
    let name = unit.attr_string(entry.path_name()).ok()?;
    let mut file = String::new();
    for part in [unit.comp_dir, folder, Some(name)].into_iter().flatten() {
        append(&mut file, &part.to_string_lossy());
    }
    Some(Place { file, line })
}

/// The path is of the machine that built the program, so this one's rules do not apply.
fn append(path: &mut String, part: &str) {
    let is_absolute = part.starts_with(['/', '\\']) || part.get(1..2) == Some(":");
    if is_absolute {
        path.clear();
    }
    if !path.is_empty() && !path.ends_with('/') {
        path.push('/');
    }
    if part != "." {
        path.push_str(part.trim_start_matches("./"));
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::process::Command;

    use bxes_encoder::{Counter, Encoder, Frames, Module, Name};
    use object::ObjectSymbol;

    use super::*;
    use crate::model::Log;
    use crate::options::ReadOptions;

    const SOURCE: &str = "\
#[no_mangle] pub extern \"C\" fn first() {}

#[no_mangle] pub extern \"C\" fn third(number: u8) -> u8 {
    number ^ 1
}";

    /// Two runs alike, which call each function of `library`.
    fn capture(library: &Path) -> Vec<u8> {
        let bytes = std::fs::read(library).unwrap();
        let file = object::File::parse(&*bytes).unwrap();
        let module = Module::new(library.as_os_str().as_encoded_bytes(), 0..1 << 30, 0);
        let module = module.build_id(file.build_id().unwrap().unwrap_or_default());
        let mut frames = Vec::new();
        for run in [1, 2] {
            let clock = Counter::<64, _>::new(1000, || 0);
            let mut encoder = Encoder::new(Frames::new(&mut frames), clock, run);
            encoder.module(&module);
            for function in ["first", "third"] {
                let name = Name::address(file.symbol_by_name(function).unwrap().address() as usize);
                encoder.enter(name);
                encoder.exit(name);
            }
            encoder.event("no function").record();
        }
        frames
    }

    #[test]
    fn a_function_has_the_place_that_its_source_gives_it_in_a_merged_or_shaped_log() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().canonicalize().unwrap();
        std::fs::create_dir(path.join("src")).unwrap();
        std::fs::write(path.join("src/two.rs"), SOURCE).unwrap();
        let file = path.join("src/two.rs").display().to_string();
        let mut shaped = ReadOptions::default();
        shaped.shape.case_by = Some("call:*".parse().unwrap());

        for flag in ["-Cdwarf-version=4", "-Cdwarf-version=5"] {
            let flags = ["--crate-type=cdylib", "-g", flag, "src/two.rs"];
            assert!(
                Command::new("rustc").args(flags).current_dir(&path).status().unwrap().success()
            );
            let frames = capture(&path.join("libtwo.so"));
            for options in [&ReadOptions::default(), &shaped] {
                let log = Log::read(&frames[..], options).unwrap();
                let place = |name| log.place(log.dictionary.find(name).unwrap());
                assert_eq!(place("first"), Some(&Place { file: file.clone(), line: 1 }));
                assert_eq!(place("third"), Some(&Place { file: file.clone(), line: 3 }));
                assert_eq!(place("no function"), None);
            }
        }
    }
}
