//! Where time comes from: the [`Clock`] trait, its ready-made kinds, and the rule for wraps.

#[cfg(any(all(target_arch = "arm", target_os = "none"), doc, test))]
pub(crate) mod cortex_m;
mod counter;
mod reloads;
mod source;
#[cfg(feature = "std")]
mod system;
pub(crate) mod timeline;

pub use counter::{Counter, Periodic};
pub use source::Clock;
#[cfg(feature = "std")]
pub use system::{SystemClock, fresh_run_id};
