//! What a program's file says about whether it can be recorded.
//!
//! Only the run settles that: a script or a launcher may start an instrumented program, and the
//! instrumented code may lie in a library. So nothing here keeps a program from running.

use std::env;
use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use object::{Architecture, Object, ObjectSection, ObjectSymbol, ReadCache};

const HOOK: &str = "__cyg_profile_func_enter";
const FLAGS: &str = "-finstrument-functions, as in `cc -O2 -g -finstrument-functions app.c -o app`";
const SET_USER_OR_GROUP: u32 = 0o6000;

/// What a file has to do with the functions that instrumented code calls.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hooks {
    Unused,
    Imported,
    Defined,
}

pub struct Elf {
    pub hooks: Hooks,
    architecture: Architecture,
    /// The dynamic loader that it names.
    loader: Option<String>,
    has_address_sanitizer: bool,
}

impl Elf {
    pub fn read(path: &Path) -> Option<Self> {
        if !path.is_file() {
            return None;
        }
        let bytes = ReadCache::new(File::open(path).ok()?);
        let file = object::File::parse(&bytes).ok()?;
        // A file that is stripped of its sections tells nothing.
        file.section_by_name(".text")?;
        let symbol = |name| file.dynamic_symbols().find(|symbol| symbol.name() == Ok(name));
        let hooks = match symbol(HOOK) {
            None => Hooks::Unused,
            Some(hook) if hook.is_undefined() => Hooks::Imported,
            Some(_) => Hooks::Defined,
        };
        let loader = file.section_by_name(".interp").and_then(|section| section.data().ok());
        Some(Self {
            hooks,
            architecture: file.architecture(),
            loader: loader.map(|path| String::from_utf8_lossy(path).into()),
            has_address_sanitizer: symbol("__asan_init").is_some(),
        })
    }
}

pub struct Program {
    name: String,
    /// `None` for a script.
    elf: Option<Elf>,
    mode: u32,
}

fn mode_of(path: &Path) -> u32 {
    path.metadata().map_or(0, |metadata| metadata.permissions().mode())
}

/// The file that running `name` would start.
fn locate(name: &OsStr) -> Option<PathBuf> {
    if name.as_bytes().contains(&b'/') {
        return Some(name.into());
    }
    let folders = env::var_os("PATH")?;
    let mut paths = env::split_paths(&folders).map(|folder| folder.join(name));
    paths.find(|path| path.is_file() && mode_of(path) & 0o111 != 0)
}

impl Program {
    pub fn inspect(name: &OsStr) -> Self {
        let path = locate(name).unwrap_or_default();
        Self { name: name.display().to_string(), elf: Elf::read(&path), mode: mode_of(&path) }
    }

    /// The sanitizer ends a program in which another library is loaded before its own.
    pub fn has_address_sanitizer(&self) -> bool {
        self.elf.as_ref().is_some_and(|elf| elf.has_address_sanitizer)
    }

    /// Why the program's own calls cannot reach `library`, where that is certain.
    pub fn obstacle(&self, library: &Elf) -> Option<String> {
        let elf = self.elf.as_ref()?;
        let why = match &elf.loader {
            None => format!(
                "is statically linked, so the profiler cannot be loaded into it. \
                 Link it without -static, and build it with {FLAGS}"
            ),
            Some(_) if elf.architecture != library.architecture => format!(
                "is for {:?}, and the profiler for {:?}. Name a fitting one with --library",
                elf.architecture, library.architecture
            ),
            Some(loader) if loader.contains("musl") => {
                format!("uses musl. Build it with glibc, and with {FLAGS}")
            }
            Some(_) if elf.hooks == Hooks::Defined => {
                format!("has a {HOOK} of its own, which takes the profiler's calls. Remove that")
            }
            Some(_) => return None,
        };
        Some(format!("{} {why}", self.name))
    }

    /// The likely reason for a run without calls. `has_filters` if some were to be left out.
    pub fn why_nothing(&self, has_filters: bool) -> String {
        let name = &self.name;
        let is_instrumented = self.elf.as_ref().is_some_and(|elf| elf.hooks == Hooks::Imported);
        if !is_instrumented {
            let or_filters = if has_filters { ", or all calls were left out" } else { "" };
            return format!(
                "neither {name} nor anything that it loaded or started is instrumented{or_filters}. \
                 Build the code to profile without -static, and with {FLAGS}"
            );
        }
        if has_filters {
            format!(
                "{name} is instrumented, but --functions, --modules or --start left all calls out"
            )
        } else if self.mode & SET_USER_OR_GROUP != 0 {
            format!(
                "{name} is set-user-id or set-group-id, so LD_PRELOAD is ignored. \
                 Run a copy without that bit"
            )
        } else {
            format!(
                "{name} is instrumented, but it made no such call, or was killed before any was written"
            )
        }
    }
}
