//! The ELF files that the options name, and those in the folders that they name.

use std::path::{Path, PathBuf};

use object::{Object, ObjectKind, ObjectSection};
use walkdir::WalkDir;

use super::elf;
use crate::error::{Error, InFile, Result};
use crate::text::hex;

/// How many levels of a folder are searched.
const DEPTH: usize = 8;
/// A message lists no more files.
const MOST_LISTED: usize = 4;

/// The first bytes of a build id, which are all that a recorder sends.
pub(crate) type ShortId = [u8; 4];

/// What a file's headers say. Its symbols are read only if a capture needs them.
#[derive(Debug)]
pub(crate) struct GivenFile {
    pub(crate) path: PathBuf,
    pub(super) build_id: Vec<u8>,
    /// The options name the file itself, and not just its folder.
    pub(crate) is_named: bool,
    is_program: bool,
    /// It is no separate debug file.
    has_code: bool,
    has_symbols: bool,
    has_dwarf: bool,
}

impl GivenFile {
    fn read(path: &Path, is_named: bool) -> Result<Self> {
        let bytes = elf::open(path)?;
        let file = elf::parse(&bytes)?;
        Ok(Self {
            path: path.into(),
            build_id: elf::build_id(&file).into(),
            is_named,
            is_program: matches!(file.kind(), ObjectKind::Executable | ObjectKind::Dynamic),
            has_code: file.section_by_name(".text").is_none_or(|it| it.file_range().is_some()),
            has_symbols: file.symbol_table().is_some(),
            has_dwarf: file.section_by_name(".debug_line").is_some(),
        })
    }

    /// Whether no build id says that it is another build than that with `id`.
    pub(crate) fn may_be(&self, id: Option<ShortId>) -> bool {
        self.build_id.is_empty() || id.is_none_or(|id| self.build_id.starts_with(&id))
    }

    fn described(&self) -> String {
        match &self.build_id[..] {
            [] => format!("{} has none", self.path.display()),
            id => format!("{} has {}", self.path.display(), hex(id)),
        }
    }
}

/// What is not a program, or cannot be read, is passed over.
fn programs_in(folder: &Path) -> Result<Vec<GivenFile>> {
    let entries = WalkDir::new(folder).max_depth(DEPTH).follow_links(true).sort_by_file_name();
    let files = entries.into_iter().flatten().flat_map(|it| GivenFile::read(it.path(), false));
    let programs: Vec<GivenFile> = files.filter(|file| file.is_program).collect();
    if programs.is_empty() {
        return Err(Error::usage(format_args!("no ELF file is in its first {DEPTH} levels")));
    }
    Ok(programs)
}

/// The files are known by their indices. Those that are named come first.
#[derive(Debug, Default)]
pub(super) struct Given {
    pub(super) files: Vec<GivenFile>,
}

impl Given {
    pub(super) fn new(paths: &[PathBuf]) -> Result<Self> {
        let mut files = Vec::new();
        for path in paths {
            if path.is_dir() {
                files.extend(programs_in(path).in_file(path)?);
            } else {
                files.push(GivenFile::read(path, true).in_file(path)?);
            }
        }
        files.sort_by_key(|file| !file.is_named);
        Ok(Self { files })
    }

    /// The files that are `wanted`. Of those with one build id, it takes the one that holds the most.
    pub(super) fn builds(&self, wanted: impl Fn(&GivenFile) -> bool) -> Vec<usize> {
        let worth = |file: &GivenFile| (file.has_code, file.has_dwarf, file.has_symbols);
        let mut builds: Vec<usize> = Vec::new();
        for (index, file) in self.files.iter().enumerate().filter(|(_, file)| wanted(file)) {
            match builds.iter_mut().find(|known| self.are_one_build(**known, index)) {
                Some(known) if worth(file) > worth(&self.files[*known]) => *known = index,
                Some(_) => {}
                None => builds.push(index),
            }
        }
        builds
    }

    fn are_one_build(&self, first: usize, second: usize) -> bool {
        let id = &self.files[first].build_id;
        !id.is_empty() && *id == self.files[second].build_id
    }

    /// Another file of the same build, with what was stripped from this one.
    pub(super) fn debug_file(&self, index: usize) -> Option<&Path> {
        let worth = |index: &usize| (self.files[*index].has_dwarf, self.files[*index].has_symbols);
        let copies = (0..self.files.len()).filter(|&other| self.are_one_build(index, other));
        let best = copies.max_by_key(worth).filter(|best| worth(best) > worth(&index))?;
        Some(&self.files[best].path)
    }

    /// Says that no file is the build with `id`, and what the files are instead.
    pub(super) fn mismatch(&self, id: ShortId) -> String {
        let others = match self.files.len() {
            ..=MOST_LISTED => self.files.iter().map(GivenFile::described).collect(),
            count => vec![format!("that of none of the {count} ELF files does")],
        };
        format!("its build id starts with {}, but {}", hex(&id), others.join(", "))
    }
}
