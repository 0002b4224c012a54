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
mod playhead;
mod scanner;
mod timebase;

pub(crate) use definitions::Definitions;
pub(crate) use index::{Captures, Key};
pub(crate) use playhead::{Playhead, Step};
pub(crate) use scanner::{Piece, holds_frame, is_text};
pub(crate) use timebase::Timebase;
