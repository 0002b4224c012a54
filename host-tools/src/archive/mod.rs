//! `host-tools archive`: a fleet's files under their SHA-256, and a Big Tent cluster about them.
//!
//! | Module | Job |
//! |---|---|
//! | `bigtent` | The bytes of a cluster's files |
//! | `store` | The folder, and changes that happen whole or not at all |
//! | `catalog` | What the items say of files, runs and builds |
//! | `add`, `contents`, `get`, `upkeep` | The commands |

mod add;
mod bigtent;
mod catalog;
mod contents;
mod get;
mod store;
mod upkeep;

pub use add::add;
pub use catalog::{Entry, Labels};
pub(crate) use contents::contents;
pub use contents::list;
pub use get::get;
pub(crate) use store::is_archive;
pub use upkeep::{merge, verify};
