//! The file and line at which each function starts, from DWARF's line tables.
//!
//! It reads one compilation unit at a time, and only those that hold a wanted function.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};

use gimli::{DwarfSections, EndianSlice, LineProgramHeader, LineRow, RunTimeEndian, UnitRef};
use memmap2::Mmap;
use object::{Object, ObjectSection};

use crate::model::{NameId, Place};

type Bytes<'a> = EndianSlice<'a, RunTimeEndian>;
/// Functions by their starts.
type Starts = BTreeMap<u64, NameId>;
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

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Source {
    path: PathBuf,
    build_id: Vec<u8>,
}

/// The functions whose places may be asked for.
#[derive(Default)]
pub(super) struct Wanted(BTreeMap<Source, Starts>);

impl Wanted {
    pub(super) fn add(&mut self, path: &Path, build_id: &[u8], start: u64, name: NameId) {
        let source = Source { path: path.into(), build_id: build_id.into() };
        self.0.entry(source).or_default().insert(start, name);
    }

    /// A function whose file or unit cannot be read has no place.
    pub(super) fn find(self) -> Found {
        let mut found = Found::new();
        for (source, mut starts) in self.0 {
            search_file(&source, &mut starts, &mut found);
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

/// Moves the functions that it finds from `starts` to `found`.
fn search_file(source: &Source, starts: &mut Starts, found: &mut Found) -> Option<()> {
    let bytes = map(&source.path)?;
    let file = object::File::parse(&*bytes).ok()?;
    // It may have been rebuilt since its symbols were read.
    if file.build_id().ok().flatten().unwrap_or_default() != source.build_id {
        return None;
    }
    let load = |id: gimli::SectionId| match file.section_by_name(id.name()) {
        Some(section) if SECTIONS.contains(&id.name()) => section.uncompressed_data(),
        _ => Ok(Cow::default()),
    };
    let sections = DwarfSections::load(load).ok()?;
    let endian = if file.is_little_endian() { RunTimeEndian::Little } else { RunTimeEndian::Big };
    let dwarf = sections.borrow(|section| EndianSlice::new(section, endian));
    let mut headers = dwarf.units();
    while !starts.is_empty() {
        if let Ok(unit) = dwarf.unit(headers.next().ok()??) {
            search_unit(unit.unit_ref(&dwarf), starts, found);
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

fn search_unit(unit: UnitRef<Bytes>, starts: &mut Starts, found: &mut Found) -> Option<()> {
    if !holds_any(unit, starts)? {
        return None;
    }
    let mut rows = unit.line_program.clone()?.rows();
    let mut sequence_start = None;
    while let Some((header, row)) = rows.next_row().ok()? {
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
            && let Some(place) = place_of(unit, header, row)
        {
            found.entry(starts.remove(&row.address())?).or_insert(place);
        }
    }
    Some(())
}

fn place_of<'a>(
    unit: UnitRef<Bytes<'a>>,
    header: &LineProgramHeader<Bytes<'a>>,
    row: &LineRow,
) -> Option<Place> {
    let line = row.line()?.get().try_into().ok()?;
    let entry = row.file(header)?;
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
