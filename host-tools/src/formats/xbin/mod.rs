//! XBin: rows of keys and values by the microsecond.

mod item;
mod layout;
mod read;
mod write;

pub(super) use read::Logs;
pub(super) use write::write;
