//! Finds files, and unwraps them into plain streams. It knows no format of a log.
//!
//! | Module | Job |
//! |---|---|
//! | `search`, `source` | From the paths that were named to files and folders |
//! | `unwrap` | Takes off one wrapper after another |
//! | `compressed`, `zip`, `tar`, `bundle` | gzip, xz and bzip2, and files inside files |
//! | `saved_text`, `dump_lines` | Bytes that were saved as text |
//! | `defmt` | Bytes that travelled as defmt messages |
//! | `foreign` | Names what is no log, and says what to do |

mod bundle;
mod compressed;
pub(crate) mod defmt;
mod dump_lines;
pub(crate) mod foreign;
mod saved_text;
mod search;
mod source;
#[cfg(feature = "unpack")]
mod tar;
mod unwrap;
mod zip;

pub(crate) use search::{Found, Layouts, group, search};
pub(crate) use source::{Folder, HEAD, Member, Source, Stream};
pub(crate) use unwrap::{Unwrapped, Unwrapper};
