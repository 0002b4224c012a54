//! From the paths that were named to the files and part folders that are read.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::error::InFile;
use crate::formats::bxes::is_part;
use crate::{Error, Result};

/// One thing to read.
#[derive(Debug)]
pub(crate) enum Found {
    /// `named` is false for a file that only lay in a folder, and so need not be a log.
    File {
        path: PathBuf,
        named: bool,
    },
    /// A folder in the multiple-files layout.
    Parts(PathBuf),
    #[cfg(feature = "archive")]
    Archive(PathBuf),
    Stdin,
}

impl Found {
    pub(crate) fn path(&self) -> &Path {
        match self {
            Self::File { path, .. } | Self::Parts(path) => path,
            #[cfg(feature = "archive")]
            Self::Archive(path) => path,
            Self::Stdin => Path::new("-"),
        }
    }
}

/// Finds every input once, in an order that does not depend on how they were named.
/// Also returns the real paths of their files.
pub(crate) fn search(inputs: &[&Path], skip: Option<&Path>) -> Result<(Vec<Found>, Vec<PathBuf>)> {
    let skip = skip.and_then(|path| path.canonicalize().ok());
    let (mut found, mut files) = (BTreeMap::new(), BTreeSet::new());
    for &input in inputs {
        if input == Path::new("-") {
            found.insert(PathBuf::new(), Found::Stdin);
            continue;
        }
        let wanted = |entry: &walkdir::DirEntry| {
            entry.depth() == 0
                || !entry.file_name().as_encoded_bytes().starts_with(b".")
                    && (skip.is_none() || entry.path().canonicalize().ok() != skip)
        };
        let mut walk = WalkDir::new(input).follow_links(true).into_iter().filter_entry(wanted);
        #[cfg_attr(not(feature = "archive"), allow(clippy::while_let_on_iterator))]
        while let Some(entry) = walk.next() {
            let entry = match entry {
                Ok(entry) => entry,
                Err(error) if error.loop_ancestor().is_some() => continue,
                Err(error) => {
                    let path = error.path().unwrap_or(input).to_owned();
                    let cause = error
                        .into_io_error()
                        .map_or_else(|| Error::usage("unreadable"), Error::from);
                    return Err(cause.at(path.display()));
                }
            };
            let (path, named) = (entry.path(), entry.depth() == 0);
            #[cfg(feature = "archive")]
            if entry.file_type().is_dir() && crate::archive::is_archive(path) {
                found.insert(path.canonicalize().in_file(path)?, Found::Archive(path.into()));
                walk.skip_current_dir();
                let inside =
                    WalkDir::new(path).into_iter().flatten().filter(|it| it.file_type().is_file());
                files.extend(inside.filter_map(|it| it.path().canonicalize().ok()));
            }
            // A pipe or a device is read only if it was named.
            if entry.file_type().is_dir() || !named && !entry.file_type().is_file() {
                continue;
            }
            let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
            if is_part(path) {
                let folder =
                    path.parent().filter(|it| *it != Path::new("")).unwrap_or(Path::new("."));
                found.insert(folder.canonicalize().in_file(folder)?, Found::Parts(folder.into()));
            } else if named || !found.contains_key(&real) {
                found.insert(real.clone(), Found::File { path: path.into(), named });
            }
            files.insert(real);
        }
    }
    Ok((found.into_values().collect(), files.into_iter().collect()))
}
