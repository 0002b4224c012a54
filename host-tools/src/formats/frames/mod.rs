//! Frame captures. `docs/frames.md` specifies the bytes.
//!
//! | Module | Job |
//! |---|---|
//! | `scanner`, `dump` | Find intact frames in noise, and in a flight recorder's memory |
//! | `index`, `boots` | Store them as unbroken chains, and join the chains of each boot |
//! | `definitions`, `ids`, `tasks` | Learn a boot's names, sites and tasks |
//! | `playhead`, `expand`, `pieces` | Follow a frame's records to whole events |
//! | `decode` | Put those in traces, and mark what is lost |

mod boots;
mod decode;
mod definitions;
mod dump;
mod expand;
mod ids;
mod index;
mod line_ends;
mod pieces;
mod playhead;
mod scanner;
mod tasks;
mod timebase;

pub(crate) use definitions::Definitions;
pub(crate) use expand::{Expanded, Expander};
pub(crate) use index::{Captures, Key};
pub(crate) use playhead::{End, Playhead};
pub(crate) use scanner::{Piece, holds_frame, is_text};
pub(crate) use timebase::Timebase;
