//! Collections that keep a bounded part in memory, and the rest in unnamed files under `TMPDIR`.
//!
//! | Type | Is |
//! |---|---|
//! | `TempFile` | Bytes that are appended, and read at any offset |
//! | `Spool` | Many streams that grow side by side, each read from its start |
//! | `Shelf` | Records that are read by their number |
//! | `Numbering` | Numbers for values, by their first use |
//! | `Recent`, `Paged`, `Segments` | A cache, a compact map and a long list, all in memory |

mod chunks;
mod digest;
mod numbering;
mod paged;
mod recent;
mod segments;
mod shelf;
mod spool;
mod temp_file;

pub(crate) use chunks::{Chunks, Place, Records};
pub(crate) use digest::{Digest, Distinct};
pub(crate) use numbering::{Numbered, Numbering, Numbers, Offer};
pub(crate) use paged::Paged;
pub(crate) use recent::Recent;
pub(crate) use segments::Segments;
pub(crate) use shelf::Shelf;
pub(crate) use spool::{Spool, Spooled, Strand};
pub(crate) use temp_file::TempFile;
