//! Frame captures. `docs/frames.md` specifies the bytes.
//!
//! | Module | Job |
//! |---|---|
//! | `scanner`, `scan`, `line_ends`, `dump` | Find intact frames in noise, and in a flight recorder's memory |
//! | `chains`, `boots` | Store them as unbroken chains, and join the chains of each boot |
//! | `definitions`, `ids`, `closures`, `properties`, `tasks` | Learn a boot's names, sites, traces and tasks |
//! | `playhead`, `timebase`, `expand`, `raw`, `pieces`, `lexicon` | Follow a frame's records to whole events |
//! | `decode`, `quick`, `traces`, `open_calls` | Put those in traces, and mark what is lost or left by a jump |
//! | `captures` | Does all this for any number of inputs |

mod boots;
mod captures;
mod chains;
mod closures;
mod decode;
mod definitions;
mod dump;
mod expand;
mod ids;
mod lexicon;
mod line_ends;
mod open_calls;
mod pieces;
mod playhead;
mod properties;
mod quick;
mod raw;
mod scan;
mod scanner;
mod tasks;
mod timebase;
mod traces;

pub(super) use captures::Captures;
pub(crate) use chains::Key;
pub(crate) use definitions::Definitions;
pub(crate) use expand::{Expander, Flaw, Kind};
pub(crate) use lexicon::Lexicon;
pub(crate) use playhead::End;
pub(crate) use scanner::{Piece, is_text};
pub(crate) use timebase::Timebase;
