//! Outputs that appear whole or not at all.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::error::{Error, ErrorKind, Result};

/// A file that is being written and is not yet in its place.
///
/// On Linux it has no name until then, so that not even a kill leaves anything behind.
pub(crate) struct Staged {
    pub(crate) file: File,
    name: Option<TempPath>,
}

fn hidden() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".host-tools-");
    builder
}

impl Staged {
    pub(crate) fn new(folder: &Path) -> io::Result<Self> {
        #[cfg(target_os = "linux")]
        if Path::new("/proc/self/fd").exists() {
            use rustix::fs::{Mode, OFlags, open};
            let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
            if let Ok(file) = open(folder, flags, Mode::from_raw_mode(0o666)) {
                return Ok(Self { file: file.into(), name: None });
            }
        }
        let create =
            |path: &Path| File::options().read(true).write(true).create_new(true).open(path);
        let (file, name) = hidden().make_in(folder, create)?.into_parts();
        Ok(Self { file, name: Some(name) })
    }

    fn link(&self, path: &Path) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        {
            use rustix::fs::{AtFlags, CWD, linkat};
            use std::os::fd::AsRawFd;
            let own = format!("/proc/self/fd/{}", self.file.as_raw_fd());
            Ok(linkat(CWD, own, CWD, path, AtFlags::SYMLINK_FOLLOW)?)
        }
        #[cfg(not(target_os = "linux"))]
        Err(io::Error::other(format!("{} has no temporary name", path.display())))
    }

    /// Puts the file at `path`, in the same file system.
    pub(crate) fn publish(mut self, path: &Path, replace: bool) -> io::Result<()> {
        let name = match self.name.take() {
            Some(name) => name,
            None if !replace || !path.exists() => return self.link(path),
            None => hidden().make_in(parent(path), |name| self.link(name))?.into_temp_path(),
        };
        let moved = if replace { name.persist(path) } else { name.persist_noclobber(path) };
        moved.map_err(|failure| failure.error)
    }
}

fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."))
}

/// A path that an output may be put at.
pub(crate) struct Target {
    path: PathBuf,
    force: bool,
}

fn refuse<T>(why: &str) -> Result<T> {
    Err(Error::new(ErrorKind::Exists, why))
}

impl Target {
    /// Checks that `path` is free or may be replaced. For an output that is a folder, `belongs`
    /// says which files an earlier output can have put there.
    pub(crate) fn new(
        path: &Path,
        force: bool,
        sources: &[PathBuf],
        belongs: Option<fn(&Path) -> bool>,
    ) -> Result<Self> {
        let Ok(path) = path.canonicalize() else { return Ok(Self { path: path.into(), force }) };
        if sources.iter().any(|source| source.starts_with(&path)) {
            return refuse("this is an input, and inputs are never changed; choose another output");
        }
        let mut taken = path.is_file();
        if path.is_dir() {
            let Some(belongs) = belongs else { return refuse("this is a folder; name a file") };
            for entry in fs::read_dir(&path)? {
                if !belongs(&entry?.path()) {
                    return refuse("this folder holds other files; choose an empty or new one");
                }
                taken = true;
            }
        } else if belongs.is_some() {
            return refuse("this is not a folder; choose an empty or new one");
        }
        if taken && !force {
            return refuse("the output exists; use --force to replace it");
        }
        Ok(Self { path, force })
    }

    /// A device or a pipe, which is written in place.
    fn is_special(&self) -> bool {
        self.path.exists() && !self.path.is_file() && !self.path.is_dir()
    }

    pub(crate) fn stage(&self) -> io::Result<Staged> {
        if self.is_special() {
            return Ok(Staged { file: File::options().write(true).open(&self.path)?, name: None });
        }
        Staged::new(parent(&self.path))
    }

    pub(crate) fn commit(self, staged: Staged) -> io::Result<()> {
        if self.is_special() { Ok(()) } else { staged.publish(&self.path, self.force) }
    }

    pub(crate) fn commit_folder(self, files: Vec<(String, Staged)>) -> io::Result<()> {
        let scratch = hidden().tempdir_in(parent(&self.path))?;
        let new = scratch.path().join("new");
        fs::create_dir(&new)?;
        for (name, staged) in files {
            staged.publish(&new.join(name), false)?;
        }
        if !self.path.exists() {
            return fs::rename(new, self.path);
        }
        #[cfg(target_os = "linux")]
        {
            use rustix::fs::{CWD, RenameFlags, renameat_with};
            if renameat_with(CWD, &new, CWD, &self.path, RenameFlags::EXCHANGE).is_ok() {
                return Ok(());
            }
        }
        let old = scratch.path().join("old");
        fs::rename(&self.path, &old)?;
        let moved = fs::rename(new, &self.path);
        if moved.is_err() {
            let _ = fs::rename(old, &self.path);
        }
        moved
    }
}
