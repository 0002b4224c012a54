//! The folder of one run's capture.

use std::ffi::OsStr;
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{self, Path, PathBuf};

use super::failure::Failure;

/// Holds a numbered folder for each run that is given none.
const RUNS: &str = "bxes-runs";

pub struct Folder {
    /// As the user would type it.
    pub shown: PathBuf,
    pub absolute: PathBuf,
    /// The folders that were made for this run, from the innermost.
    made: Vec<PathBuf>,
    files_before: usize,
    /// Keeps out another `record` while the folder is still empty.
    _lock: File,
}

/// The folders that creating `path` would make, from the innermost.
fn missing(path: &Path) -> Vec<PathBuf> {
    let is_missing = |folder: &&Path| !folder.as_os_str().is_empty() && !folder.exists();
    path.ancestors().take_while(is_missing).map(PathBuf::from).collect()
}

fn cannot_use(path: &Path, cause: io::Error) -> Failure {
    Failure::own(format_args!("{}: {cause}; choose another folder with -o", path.display()))
}

impl Folder {
    /// A new folder, with a higher number than any earlier run of `program` has.
    pub fn numbered(program: &OsStr) -> Result<Self, Failure> {
        let runs = Path::new(RUNS);
        let made = missing(runs);
        let entries = fs::create_dir_all(runs).and_then(|()| fs::read_dir(runs));
        let entries = entries.map_err(|cause| cannot_use(runs, cause))?;
        let stem = format!("{}-", Path::new(program).file_name().unwrap_or_default().display());
        let number_of = |entry: io::Result<fs::DirEntry>| {
            entry.ok()?.file_name().to_str()?.strip_prefix(&stem)?.parse::<u32>().ok()
        };
        let mut number = u64::from(entries.filter_map(number_of).max().unwrap_or(0));
        loop {
            number += 1;
            let path = runs.join(format!("{stem}{number}"));
            match fs::create_dir(&path) {
                Ok(()) => return Self::enter(&path, [vec![path.clone()], made].concat(), false),
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {}
                Err(cause) => return Err(cannot_use(&path, cause)),
            }
        }
    }

    /// The folder at `path`, which must be empty unless the run `may_append`.
    pub fn named(path: &Path, may_append: bool) -> Result<Self, Failure> {
        let made = missing(path);
        fs::create_dir_all(path).map_err(|cause| cannot_use(path, cause))?;
        Self::enter(path, made, may_append)
    }

    fn enter(path: &Path, made: Vec<PathBuf>, may_append: bool) -> Result<Self, Failure> {
        let failed = |cause| cannot_use(path, cause);
        let lock = File::open(path).map_err(failed)?;
        let locked = if may_append { lock.try_lock_shared() } else { lock.try_lock() };
        // Some file systems have no locks, which is no reason to stop.
        let is_in_use = matches!(locked, Err(TryLockError::WouldBlock));
        let files_before = fs::read_dir(path).map_err(failed)?.count();
        if !may_append && (is_in_use || files_before > 0) {
            let state = if is_in_use { "in use by another run" } else { "not empty" };
            return Err(Failure::own(format_args!(
                "{}: it is {state}; choose another folder, or mix the runs with --append",
                path.display()
            )));
        }
        rustix::fs::access(path, rustix::fs::Access::WRITE_OK).map_err(|it| failed(it.into()))?;
        let absolute = path::absolute(path).map_err(failed)?;
        Ok(Self { shown: path.into(), absolute, made, files_before, _lock: lock })
    }

    pub fn has_earlier_runs(&self) -> bool {
        self.files_before > 0
    }

    pub fn has_new_files(&self) -> bool {
        fs::read_dir(&self.absolute).is_ok_and(|files| files.count() > self.files_before)
    }

    /// Removes what was made for a run that recorded nothing.
    pub fn discard(self) {
        for folder in self.made {
            // It stays if another run has begun to use it.
            let _ = fs::remove_dir(folder);
        }
    }
}
