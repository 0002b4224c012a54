//! The one pairing of `start` and `complete` events into calls.
//!
//! - An event with `concept:instance` pairs only with that instance. Otherwise a `complete` ends the
//!   newest open call of its name.
//! - A start with `bxes:parent` names its caller. Any other is called by the newest call that encloses it.
//! - A call whose start has `bxes:async` is no one's caller from a `suspend` to the next `resume`.
//! - A call that is still open when an earlier one ends either *overlaps* that, and ends later, or was
//!   left by a `longjmp`, and never ends. Only the rest of the trace tells which. So a first pass finds the
//!   overlaps, and a log that has any takes a second.
//!
//! | Module | Job |
//! |---|---|
//! | `visitor` | What is told of each call |
//! | `roles` | What an event is to the pairing |
//! | `stack`, `overlaps` | The open calls of a trace, and what a first pass finds |
//! | `walk`, `durations` | Whole logs |

mod durations;
mod overlaps;
mod roles;
mod stack;
#[cfg(test)]
mod tests;
mod visitor;
mod walk;

pub(super) use durations::Durations;
pub(crate) use overlaps::Overlaps;
pub(super) use stack::Stack;
pub(crate) use visitor::{Call, Ending, Entry, Point, Visitor};
pub(crate) use walk::{survey, walk, walk_until_right};
