//! From the paths that were named to the files and folders that are read.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use super::source::{Folder, Member, Source};
use crate::error::{Error, InFile, Result};

/// One thing to read.
#[derive(Debug)]
pub(crate) enum Found {
    File(Source),
    Parts(Folder),
    Archive(PathBuf),
    Stdin,
}

impl Found {
    pub(crate) fn path(&self) -> &Path {
        match self {
            Self::File(Source { path, .. })
            | Self::Parts(Folder { path, .. })
            | Self::Archive(path) => path,
            Self::Stdin => Path::new("standard input"),
        }
    }
}

/// How to know the folders that are read as one.
#[derive(Clone, Copy)]
pub(crate) struct Layouts {
    /// Whether a file is named like a part of a log.
    pub(crate) is_part: fn(&Path) -> bool,
    pub(crate) is_archive: fn(&Path) -> bool,
}

#[derive(Default)]
pub(crate) struct Search {
    /// Every input once, by its real path. So the order does not depend on how they were named.
    pub(crate) found: BTreeMap<PathBuf, Found>,
    /// The real paths of their files.
    pub(crate) files: BTreeSet<PathBuf>,
    /// What lay in a folder and could not be looked at.
    pub(crate) unreadable: Vec<Error>,
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|it| *it != Path::new("")).unwrap_or(Path::new("."))
}

impl Search {
    fn add_archive(&mut self, path: &Path) -> Result<()> {
        self.found.insert(path.canonicalize().in_file(path)?, Found::Archive(path.into()));
        let inside = WalkDir::new(path).into_iter().flatten().filter(|it| it.file_type().is_file());
        self.files.extend(inside.filter_map(|it| it.path().canonicalize().ok()));
        Ok(())
    }

    fn add_file(&mut self, entry: &DirEntry, layouts: Layouts) -> Result<()> {
        let path = entry.path();
        let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if (layouts.is_part)(path) {
            let path = folder_of(path);
            let folder = Folder { path: path.into(), is_named: entry.depth() <= 1, members: None };
            self.found.insert(path.canonicalize().in_file(path)?, Found::Parts(folder));
        } else if entry.depth() == 0 || !self.found.contains_key(&real) {
            let source = Source::on_disk(path.into(), entry.depth() == 0);
            self.found.insert(real.clone(), Found::File(source));
        }
        self.files.insert(real);
        Ok(())
    }

    fn fail(&mut self, error: walkdir::Error, input: &Path) -> Result<()> {
        let path = error.path().unwrap_or(input).to_owned();
        let was_named = path == input;
        // The only other failure is a link to a folder around it, whose files are found anyway.
        let Some(cause) = error.into_io_error() else { return Ok(()) };
        let error = Error::from(cause).at(path.display());
        if was_named {
            return Err(error);
        }
        self.unreadable.push(error);
        Ok(())
    }

    fn walk(&mut self, input: &Path, skip: Option<&Path>, layouts: Layouts) -> Result<()> {
        let is_wanted = |entry: &DirEntry| {
            let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
            let is_skipped =
                || skip.is_some() && entry.path().canonicalize().ok().as_deref() == skip;
            entry.depth() == 0 || !is_hidden && !is_skipped()
        };
        let mut walk = WalkDir::new(input).follow_links(true).into_iter().filter_entry(is_wanted);
        while let Some(entry) = walk.next() {
            match entry {
                Err(error) => self.fail(error, input)?,
                Ok(entry) if entry.file_type().is_dir() => {
                    if (layouts.is_archive)(entry.path()) {
                        self.add_archive(entry.path())?;
                        walk.skip_current_dir();
                    }
                }
                // A pipe or a device is read only if it was named.
                Ok(entry) if entry.depth() > 0 && !entry.file_type().is_file() => {}
                Ok(entry) => self.add_file(&entry, layouts)?,
            }
        }
        Ok(())
    }
}

/// Searches `inputs`, but passes over the path `skip` inside their folders.
pub(crate) fn search(inputs: &[&Path], skip: Option<&Path>, layouts: Layouts) -> Result<Search> {
    let skip = skip.and_then(|path| path.canonicalize().ok());
    let mut search = Search::default();
    for &input in inputs {
        if input == Path::new("-") {
            search.found.insert(PathBuf::new(), Found::Stdin);
        } else {
            search.walk(input, skip.as_deref(), layouts)?;
        }
    }
    Ok(search)
}

/// Finds in the files that came out of another what a search of them would.
pub(crate) fn group(mut sources: Vec<Source>, layouts: Layouts) -> Vec<Found> {
    sources.sort_by(|one, other| one.path.cmp(&other.path));
    let mut found = Vec::new();
    let mut folders: BTreeMap<PathBuf, Vec<Member>> = BTreeMap::new();
    for source in sources {
        match source.path.file_name().filter(|_| (layouts.is_part)(&source.path)) {
            Some(name) => {
                let members = folders.entry(folder_of(&source.path).into()).or_default();
                members.push(Member { name: name.into(), source });
            }
            None => found.push(Found::File(source)),
        }
    }
    for (path, members) in folders {
        found.push(Found::Parts(Folder { path, is_named: false, members: Some(members) }));
    }
    found.sort_by(|one, other| one.path().cmp(other.path()));
    found
}
