//! The functions of one ELF file.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use object::{Architecture, Object, ObjectKind, ObjectSymbol, ReadRef, SymbolKind};

use super::elf::{self, Elf};
use super::mangled::{likeness, task_of_pool};
use crate::code_names::demangle;
use crate::error::{Error, Result};

/// Who else may have a function's symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Linkage {
    Local,
    Global,
    /// Each module may have a copy, as of a template.
    Weak,
    /// It stands in an executable for a library's function.
    Stub,
}

#[derive(Debug)]
pub(super) struct Function {
    pub(super) start: u64,
    size: u64,
    pub(super) symbol: String,
    pub(super) linkage: Linkage,
    /// The source file that a local symbol was compiled from, as a rule without its folder.
    pub(super) unit: Option<Arc<str>>,
    /// Its place in the symbol table, which for local symbols is the order of linking.
    pub(super) order: usize,
}

/// What `.gnu_debuglink` says of the separate debug file.
#[derive(Debug)]
pub(super) struct DebugLink {
    pub(super) name: String,
    pub(super) crc: u32,
}

#[derive(Debug)]
pub(super) struct Image {
    pub(super) path: PathBuf,
    pub(super) build_id: Vec<u8>,
    /// It always runs at the addresses that it states, as firmware does.
    pub(super) is_fixed: bool,
    pub(super) is_executable: bool,
    pub(super) link: Option<DebugLink>,
    /// The file that has its symbols.
    pub(super) symbols: PathBuf,
    /// The file that has its line tables.
    pub(super) dwarf: Option<PathBuf>,
    /// Why debug information that it points to is not used.
    pub(super) shortfall: Option<String>,
    /// By start.
    pub(super) functions: Vec<Function>,
    /// Where each of Embassy's tasks keeps its state, and the task's name.
    pub(super) tasks: Vec<(Range<u64>, String)>,
    /// Clears the bit by which ARM marks Thumb code.
    mask: u64,
    /// Each function's likeness and index, in order.
    by_likeness: OnceLock<Vec<(u64, usize)>>,
}

fn functions_in<'a>(symbols: impl Iterator<Item = impl ObjectSymbol<'a>>) -> Vec<Function> {
    let mut functions = Vec::new();
    let mut unit = None;
    for (order, symbol) in symbols.enumerate() {
        let Ok(name) = symbol.name() else { continue };
        let linkage = match symbol.kind() {
            SymbolKind::File => {
                unit = (!name.is_empty()).then(|| Arc::from(name));
                continue;
            }
            _ if symbol.address() == 0 => continue,
            _ if symbol.is_undefined() => Linkage::Stub,
            SymbolKind::Text if symbol.is_local() => Linkage::Local,
            SymbolKind::Text if symbol.is_weak() => Linkage::Weak,
            SymbolKind::Text => Linkage::Global,
            _ => continue,
        };
        functions.push(Function {
            start: symbol.address(),
            size: symbol.size(),
            symbol: name.split_once('@').map_or(name, |(name, _version)| name).into(),
            linkage,
            unit: unit.clone().filter(|_| linkage == Linkage::Local),
            order,
        });
    }
    functions
}

/// The functions of MiniDebugInfo, which are those that the dynamic symbols leave out.
fn packed_functions<'a>(file: &object::File<'a, impl ReadRef<'a>>) -> Result<Vec<Function>> {
    let Some(section) = file.section_by_name(".gnu_debugdata") else { return Ok(Vec::new()) };
    #[cfg(feature = "debug-info")]
    {
        let bytes = super::mini_debug_info::unpack(&section)?;
        Ok(functions_in(object::File::parse(&*bytes).map_err(Error::malformed)?.symbols()))
    }
    #[cfg(not(feature = "debug-info"))]
    {
        let _ = section;
        Err(Error::usage("that needs the feature `debug-info`"))
    }
}

/// Symbols may share their names, so that a small file could fill the memory.
fn check_names(file: &Elf, file_len: u64) -> Result<()> {
    let mut room = file_len.saturating_mul(4);
    for symbol in file.symbols().chain(file.dynamic_symbols()) {
        let len = symbol.name_bytes().map_or(0, <[u8]>::len) as u64;
        room = room.checked_sub(len).ok_or_else(|| Error::malformed("its symbols are damaged"))?;
    }
    Ok(())
}

impl Image {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let bytes = elf::open(path)?;
        let file = elf::parse(&bytes)?;
        check_names(&file, path.metadata()?.len())?;
        let has = |section| file.section_by_name(section).is_some();
        let task = |symbol: object::Symbol<_>| {
            let name = task_of_pool(symbol.name().ok()?)?;
            Some((symbol.address()..symbol.address().saturating_add(symbol.size()), name))
        };
        let link = |(name, crc)| DebugLink { name: String::from_utf8_lossy(name).into(), crc };
        let is_fixed = file.kind() == ObjectKind::Executable;
        let mut image = Self {
            path: path.into(),
            build_id: elf::build_id(&file).into(),
            is_fixed,
            is_executable: is_fixed || has(".interp"),
            link: file.gnu_debuglink().ok().flatten().map(link),
            symbols: path.into(),
            dwarf: has(".debug_line").then(|| path.into()),
            shortfall: None,
            functions: functions_in(file.symbols()),
            tasks: file.symbols().filter_map(task).collect(),
            mask: if file.architecture() == Architecture::Arm { !1 } else { !0 },
            by_likeness: OnceLock::new(),
        };
        if image.functions.is_empty() {
            match packed_functions(&file) {
                Ok(functions) => image.functions = functions,
                Err(why) => {
                    image.shortfall = Some(format!("its MiniDebugInfo is not read ({why})"))
                }
            }
        }
        image.functions.extend(functions_in(file.dynamic_symbols()));
        image.sort();
        Ok(image)
    }

    /// Of aliases, it keeps the one with a size and the plainest name.
    fn sort(&mut self) {
        fn rank(function: &Function) -> impl Ord {
            (function.start, function.size == 0, function.symbol.len(), &function.symbol)
        }
        for function in &mut self.functions {
            function.start &= self.mask;
        }
        self.functions.sort_by(|first, second| rank(first).cmp(&rank(second)));
        self.functions.dedup_by_key(|function| function.start);
        self.by_likeness.take();
    }

    /// Takes in what was stripped from this file into `debug`.
    pub(super) fn adopt(&mut self, debug: Self) {
        // Of equal symbols the first is kept, and those of `debug` know their source files.
        self.functions.splice(0..0, debug.functions);
        self.sort();
        self.tasks.extend(debug.tasks);
        self.symbols = debug.symbols;
        self.dwarf = debug.dwarf;
        self.shortfall = None;
    }

    /// The index of the function that holds `address`.
    pub(super) fn function_at(&self, address: u64) -> Option<usize> {
        let address = address & self.mask;
        let index = self.functions.partition_point(|it| it.start <= address).checked_sub(1)?;
        let Function { start, size, .. } = self.functions[index];
        (address - start < size.max(1)).then_some(index)
    }

    /// The functions whose symbols give the same name as `symbol`.
    pub(super) fn namesakes(&self, symbol: &str) -> Vec<&Function> {
        let index = self.by_likeness.get_or_init(|| {
            let mut index: Vec<_> =
                self.functions.iter().map(|it| likeness(&it.symbol)).zip(0..).collect();
            index.sort_unstable();
            index
        });
        let wanted = likeness(symbol);
        let first = index.partition_point(|(likeness, _)| *likeness < wanted);
        let alike = index[first..].iter().take_while(|(likeness, _)| *likeness == wanted);
        let alike = alike.map(|(_, function)| &self.functions[*function]);
        alike
            .filter(|it| it.symbol == symbol || demangle(&it.symbol).name == demangle(symbol).name)
            .collect()
    }
}
