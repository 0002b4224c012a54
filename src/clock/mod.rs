//! Where time comes from: the [`Clock`] trait, its ready-made kinds, and the rule for wraps.

mod counter;
mod source;
#[cfg(feature = "std")]
mod system;
pub(crate) mod timeline;

pub use counter::{Counter, Periodic};
pub use source::Clock;
#[cfg(feature = "std")]
pub use system::{SystemClock, fresh_run_id};
