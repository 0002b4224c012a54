//! From addresses to the names and places of functions, and to the names of tasks.
//!
//! | Module | Job |
//! |---|---|
//! | `lookup` | Answers the readers, and settles the names once all modules are known |
//! | `search` | Finds a module's file, and its separate debug file |
//! | `image`, `mini_debug_info` | The functions in an ELF file |
//! | `constants` | The texts in an ELF file that a flight recorder refers to |
//! | `mangled` | What a symbol tells beside its name |
//! | `twins`, `rename` | Keep functions of one name apart |
//! | `lines` | Files and lines, from DWARF |

mod constants;
mod image;
#[cfg(feature = "debug-info")]
mod lines;
mod lookup;
mod mangled;
#[cfg(feature = "debug-info")]
mod mini_debug_info;
mod rename;
mod search;
mod twins;

pub(crate) use constants::Constants;
pub(crate) use lookup::{Module, Symbols};
