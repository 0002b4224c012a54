//! From a function's symbol to the names that people read.
//!
//! The profiler compiles this folder too, so that a name which the host prints chooses that function
//! there. So it uses nothing else of this crate.
//!
//! | Module | Job |
//! |---|---|
//! | `demangle`, `itanium` | From a symbol to its whole name |
//! | `short` | From that to a short one |

mod demangle;
mod itanium;
mod short;

pub(crate) use demangle::{demangle, is_rust};
pub(crate) use itanium::Purpose;
pub(crate) use short::{forms, shortened};
