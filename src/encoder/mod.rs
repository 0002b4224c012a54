//! Recording for one owner: the [`Encoder`], its builders and tables, and its two outputs.

mod builder;
pub(crate) mod frames;
mod log;
pub(crate) mod output;
mod parts;
mod tables;
mod tasks;

pub use builder::{EventBuilder, Scope, TraceBuilder};
pub use frames::{FrameLen, Frames, Ticket};
pub use log::Encoder;
pub use output::Output;
pub use parts::Parts;
#[cfg(feature = "alloc")]
pub use tables::Growable;
pub use tables::{Fixed, Tables};
