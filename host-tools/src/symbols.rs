//! From addresses to the names of functions and tasks.

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};

use hashbrown::HashMap;
use object::{Architecture, Object, ObjectKind, ObjectSymbol, ReadCache, SymbolKind};

use crate::error::{Error, InFile, Result};
use crate::model::Report;
use crate::text::hex;

/// A loaded executable or library, as a capture describes it.
#[derive(Clone, Debug)]
pub(crate) struct Module {
    pub(crate) end: u64,
    pub(crate) bias: u64,
    pub(crate) build_id: Vec<u8>,
    pub(crate) path: Vec<u8>,
}

/// The functions of one ELF file.
#[derive(Debug)]
struct Image {
    path: PathBuf,
    build_id: Vec<u8>,
    /// It always runs at the addresses that it states, as firmware does.
    fixed: bool,
    /// Clears the bit by which ARM marks Thumb code.
    mask: u64,
    /// Each function's start, size and mangled name, by start.
    functions: Vec<(u64, u64, String)>,
    /// Where each of Embassy's tasks keeps its state, and the task's name.
    tasks: Vec<(Range<u64>, String)>,
}

impl Image {
    fn open(path: &Path) -> Result<Self> {
        // A capture names the path, so it could be a device or a pipe that never ends.
        if !path.metadata()?.is_file() {
            return Err(Error::malformed("this is not a file"));
        }
        let bytes = ReadCache::new(File::open(path)?);
        let file = object::File::parse(&bytes).map_err(|cause| {
            Error::malformed(format_args!("this is no usable ELF file ({cause})"))
        })?;
        let mask = if file.architecture() == Architecture::Arm { !1 } else { !0 };
        let symbols = file.symbols().chain(file.dynamic_symbols());
        // An undefined function with an address is the stub that stands for it in an executable.
        let mut functions: Vec<_> = (symbols
            .filter(|it| it.kind() == SymbolKind::Text || it.is_undefined()))
        .filter(|it| it.address() != 0)
        .filter_map(|it| {
            Some((it.address() & mask, it.size(), it.name().ok()?.split('@').next()?.to_owned()))
        })
        .collect();
        // Of aliases, the one with a size and the plainest name.
        functions.sort_by_cached_key(|(start, size, name)| {
            (*start, *size == 0, name.len(), name.clone())
        });
        functions.dedup_by_key(|function| function.0);
        let task = |symbol: object::Symbol<_>| {
            let name = task_of_pool(symbol.name().ok()?)?;
            Some((symbol.address()..symbol.address().saturating_add(symbol.size()), name))
        };
        let tasks = file.symbols().filter_map(task).collect();
        let build_id = file.build_id().ok().flatten().unwrap_or_default().into();
        Ok(Self {
            path: path.into(),
            build_id,
            fixed: file.kind() == ObjectKind::Executable,
            mask,
            functions,
            tasks,
        })
    }

    fn name(&self, address: u64) -> Option<String> {
        let address = address & self.mask;
        let below =
            self.functions.partition_point(|function| function.0 <= address).checked_sub(1)?;
        let (start, size, name) = &self.functions[below];
        (address - start < (*size).max(1)).then(|| demangle(name))
    }
}

/// Embassy's macros put a static named `POOL` in the function of each task.
fn task_of_pool(symbol: &str) -> Option<String> {
    if !symbol.contains("4POOL") {
        return None;
    }
    let path = demangle(symbol);
    let (function, _) = path.rsplit_once("::POOL")?;
    let name = function.rsplit("::").next()?;
    Some(if name == "__embassy_main" { "main" } else { name }.into())
}

fn demangle(name: &str) -> String {
    // Rust's older mangling is also valid for C++, but ends in a hash.
    let hashed = name
        .rsplit_once("17h")
        .is_some_and(|(_, hash)| hash.len() >= 17 && hash.as_bytes()[16] == b'E');
    match rustc_demangle::try_demangle(name) {
        Ok(rust) if hashed || name.starts_with("_R") => format!("{rust:#}"),
        _ if name.starts_with("_Z") => {
            let cpp =
                cpp_demangle::Symbol::new(name).ok().and_then(|symbol| symbol.demangle().ok());
            cpp.unwrap_or_else(|| name.into())
        }
        _ => name.into(),
    }
}

#[derive(Debug, Default)]
pub(crate) struct Symbols {
    /// Those that the options name come first.
    images: Vec<Image>,
    given: usize,
    sysroot: Option<PathBuf>,
    /// Each module's image, by its path and build id.
    chosen: HashMap<(Vec<u8>, Vec<u8>), Option<usize>>,
}

impl Symbols {
    pub(crate) fn new(elves: &[PathBuf], sysroot: Option<&Path>) -> Result<Self> {
        let images = elves.iter().map(|path| Image::open(path).in_file(path));
        let images: Vec<Image> = images.collect::<Result<_>>()?;
        let sysroot = sysroot.map(PathBuf::from);
        Ok(Self { given: images.len(), images, sysroot, chosen: HashMap::new() })
    }

    /// Finds the file that a module was loaded from, or says why there is none.
    fn find(&mut self, path: &Path, build_id: &[u8]) -> Result<usize, String> {
        let same_name = |image: &Image| image.path.file_name() == path.file_name();
        let given = &self.images[..self.given];
        let fits = |image: &Image| {
            image.build_id == build_id && (!build_id.is_empty() || same_name(image))
        };
        if let Some(index) = given.iter().position(fits) {
            return Ok(index);
        }
        let inside = |path: &Path| match &self.sysroot {
            Some(root) => root.join(path.strip_prefix("/").unwrap_or(path)),
            None => path.into(),
        };
        let id = hex(build_id);
        let debug = id
            .split_at_checked(2)
            .map(|(first, rest)| format!("/usr/lib/debug/.build-id/{first}/{rest}.debug"));
        let debug = debug.and_then(|debug| Image::open(&inside(debug.as_ref())).ok());
        let other = |image: &Image| {
            format!(
                "{} has the build id {}, not {id}, so it was rebuilt since the capture",
                image.path.display(),
                hex(&image.build_id)
            )
        };
        match debug.map_or_else(|| Image::open(&inside(path)), Ok) {
            Ok(image) if image.build_id == build_id => {
                self.images.push(image);
                Ok(self.images.len() - 1)
            }
            Ok(image) => Err(other(&image)),
            Err(error) => Err(given
                .iter()
                .find(|image| same_name(image))
                .map_or_else(|| error.to_string(), other)),
        }
    }

    /// The name of the function at `address`, or else `module+offset`, or else the address.
    pub(crate) fn name(
        &mut self,
        module: Option<&Module>,
        address: u64,
        report: &mut Report,
    ) -> String {
        let Some(module) = module else {
            return self.in_firmware(address).unwrap_or_else(|| {
                report.note("some code addresses have no name; give the one program they are from with --elf");
                format!("{address:#x}")
            });
        };
        let text = String::from_utf8_lossy(&module.path);
        let path = Path::new(&*text);
        let key = (module.path.clone(), module.build_id.clone());
        let image = self.chosen.get(&key).copied().unwrap_or_else(|| {
            let found = self.find(path, &module.build_id).inspect_err(|why| {
                report.warn(format_args!(
                    "{text}: {why}; its functions go by their offsets (see --elf and --sysroot)"
                ));
            });
            if found.is_ok() && module.build_id.is_empty() {
                report.note(format_args!(
                    "{text}: it has no build id, so a rebuild since the capture would go unnoticed"
                ));
            }
            *self.chosen.entry(key).or_insert(found.ok())
        });
        let offset = address.wrapping_sub(module.bias);
        image.and_then(|image| self.images[image].name(offset)).unwrap_or_else(|| {
            if image.is_some() {
                report.warn(format_args!(
                    "{text}: it is stripped, so functions go by their offsets (see --elf)"
                ));
            }
            format!("{}+{offset:#x}", path.file_name().unwrap_or_default().display())
        })
    }

    /// The name that the given files agree on, for the task whose state is at `address`.
    pub(crate) fn task(&self, address: u64, report: &mut Report) -> Option<String> {
        let tasks = self.images[..self.given].iter().flat_map(|image| &image.tasks);
        let mut names = tasks.filter(|(place, _)| place.contains(&address)).map(|(_, name)| name);
        let name = names.next().filter(|first| names.all(|name| name == *first));
        if name.is_none() {
            report.note(
                "some tasks go by their addresses; give the one program they are from with --elf",
            );
        }
        name.cloned()
    }

    /// The name that the given files agree on, for an address that no module was described for.
    pub(crate) fn in_firmware(&self, address: u64) -> Option<String> {
        let images = self.images[..self.given].iter().filter(|image| image.fixed);
        let mut names = images.filter_map(|image| image.name(address));
        names.next().filter(|first| names.all(|name| name == *first))
    }
}
