//! The formats that hold a log, a folder for each. None uses another. `table` has a row for each.

#[cfg(feature = "bbbin")]
mod bbbin;
pub(crate) mod bxes;
pub(crate) mod frames;
#[cfg(feature = "proio")]
mod proio;
mod reader;
mod table;
mod trouble;
#[cfg(feature = "xbin")]
mod xbin;
mod xes;

pub(crate) use reader::{Certainty, Intake};
pub use table::Format;
pub(crate) use table::{Named, readers};
