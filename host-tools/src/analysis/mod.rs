//! What a log's events mean: calls, schedules and their statistics, and which part of them is wanted.
//!
//! | Module | Job |
//! |---|---|
//! | `doubles`, `window`, `shape`, `reshape` | Choose events, and cut them into cases |
//! | `calls` | Pairs starts and ends |
//! | `cast`, `schedule`, `moment`, `processor`, `waits`, `mail` | Who ran when, and who waited for what |
//! | `stats`, `paths`, `tasks`, `histogram` | Figures |

mod calls;
mod cast;
mod doubles;
mod histogram;
mod mail;
mod moment;
mod paths;
mod processor;
mod reshape;
mod schedule;
mod shape;
mod stats;
mod tasks;
mod waits;
mod window;

pub(crate) use calls::{Call, Visitor, walk};
pub(crate) use cast::{Cast, Place};
pub(crate) use doubles::{Origin, drop_doubles};
pub(crate) use moment::{MessageEnd, Moment};
pub(crate) use reshape::reshape;
pub(crate) use schedule::schedule;
pub use shape::{CaseBy, Shape};
pub(crate) use stats::Function;
pub use stats::Stats;
pub(crate) use tasks::{Blocked, Task};
pub use window::Bound;
pub(crate) use window::{Span, Window};
