//! Frame captures. `docs/frames.md` specifies the bytes.
//!
//! `scanner` finds intact frames in noise, `index` stores them as unbroken chains, `boots` joins
//! the chains of each boot, `definitions` learns its names, and `decode` gives its events.

mod boots;
mod decode;
mod definitions;
pub(crate) mod defmt;
mod index;
mod line_ends;
mod scanner;
mod timebase;

pub(crate) use index::Captures;
pub(crate) use scanner::holds_frame;
