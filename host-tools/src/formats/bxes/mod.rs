//! bxes in both dialects and both layouts. `docs/bxes.md` describes them.
//!
//! | Module | Job |
//! |---|---|
//! | `layout` | Sections, type ids and reserved keys |
//! | `recognise`, `read` | Know a file's dialect, and read a file or a folder |
//! | `tables`, `read_header`, `read_traces` | Read each section |
//! | `first_pass`, `census`, `plan` | Number the values and pairs of an output |
//! | `encode`, `write` | Write values, and whole sections |

mod census;
mod encode;
mod first_pass;
mod layout;
mod plan;
mod read;
mod read_header;
mod read_traces;
mod recognise;
mod tables;
mod write;

pub(crate) use layout::is_part;
pub(super) use read::Logs;
pub(super) use write::write;
pub(crate) use write::write_parts;
