//! From addresses to the names and places of functions, and to the names of tasks and sites.
//!
//! | Module | Job |
//! |---|---|
//! | `lookup` | Answers the readers, and settles the names once all modules are known |
//! | `given`, `program` | The files of `--elf`, and which of them made a boot |
//! | `search` | Finds a module's file, and its separate debug file |
//! | `elf` | Opens a file, and finds its build id |
//! | `image`, `mini_debug_info` | The functions in an ELF file |
//! | `constants` | The texts in an ELF file that a flight recorder refers to |
//! | `sites`, `rust_path` | The tables of a recorder's sites |
//! | `mangled` | What a symbol tells beside its name |
//! | `twins`, `rename` | Keep functions of one name apart |
//! | `lines` | Files and lines, from DWARF |

mod constants;
pub(crate) mod elf;
mod given;
mod image;
#[cfg(feature = "debug-info")]
mod lines;
mod lookup;
mod mangled;
#[cfg(feature = "debug-info")]
mod mini_debug_info;
mod program;
mod rename;
mod rust_path;
mod search;
mod sites;
mod twins;

pub(crate) use constants::Constants;
pub(crate) use lookup::{Module, Symbols};
pub(crate) use program::Program;
pub(crate) use sites::Site as TableSite;
