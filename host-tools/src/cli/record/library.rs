//! Finding the profiler's library, which `cargo install` does not install.

use std::env;
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::failure::Failure;
use super::program::{Elf, Hooks};

const NAME: &str = "libbxes_profiler.so";
const SYSTEM_FOLDERS: [&str; 2] = ["/usr/local/lib", "/usr/lib"];

pub struct Library {
    path: PathBuf,
    pub elf: Elf,
}

impl Library {
    /// Takes the one that is `given` or that `BXES_LIBRARY` names, and else looks for it.
    pub fn find(given: Option<&Path>) -> Result<Self, Failure> {
        let variable = env::var_os("BXES_LIBRARY").filter(|path| !path.is_empty());
        let path = match given.or(variable.as_deref().map(Path::new)) {
            Some(path) => path.into(),
            None => search()?,
        };
        let refuse = |why: &str| Failure::own(format_args!("{}: {why}", path.display()));
        // The program may change its folder before it starts another.
        let absolute = path.canonicalize().map_err(|cause| refuse(&cause.to_string()))?;
        if absolute.as_os_str().as_bytes().iter().any(|byte| b" :".contains(byte)) {
            return Err(refuse(
                "LD_PRELOAD cannot hold a path with a space or a colon; \
                 copy the library elsewhere, and name it with --library",
            ));
        }
        let elf = Elf::read(&absolute).filter(|elf| elf.hooks == Hooks::Defined);
        let elf = elf.ok_or_else(|| refuse(&format!("this is not the profiler, {NAME}")))?;
        Ok(Self { path: absolute, elf })
    }

    /// The value of `LD_PRELOAD`. What the user preloads keeps its place at the front.
    pub fn preload(&self) -> OsString {
        let mut list = env::var_os("LD_PRELOAD").unwrap_or_default();
        if !list.is_empty() {
            list.push(":");
        }
        list.push(&self.path);
        list
    }
}

fn search() -> Result<PathBuf, Failure> {
    let binary = env::current_exe().unwrap_or_default();
    let beside = binary.parent().unwrap_or(Path::new(""));
    let lib = beside.with_file_name("lib");
    let mut folders = vec![beside.to_path_buf(), lib.clone()];
    folders.extend(env::split_paths(&env::var_os("LD_LIBRARY_PATH").unwrap_or_default()));
    folders.extend(SYSTEM_FOLDERS.map(PathBuf::from));
    folders.retain(|folder| folder.is_absolute());
    folders.iter().map(|folder| folder.join(NAME)).find(|path| path.is_file()).ok_or_else(|| {
        let folders: Vec<_> = folders.iter().map(|folder| folder.to_string_lossy()).collect();
        Failure::own(format_args!(
            "{NAME} is in none of {}.
To get it, run these in a checkout of bxes-encoder:
  cargo build --locked --release -p bxes-profiler
  install -D target/release/{NAME} -t '{}'
Or name it with --library or BXES_LIBRARY.",
            folders.join(", "),
            lib.display()
        ))
    })
}
