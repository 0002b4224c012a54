//! What a log's events mean: calls, schedules and their statistics, and which part of them is wanted.
//!
//! | Module | Job |
//! |---|---|
//! | `duplicates`, `window`, `shape`, `router`, `reshape` | Choose events, and cut them into cases |
//! | `calls` | Pairs starts and ends |
//! | `participants`, `schedule`, `moment`, `processor`, `waits`, `messages` | Who ran when, and who waited for what |
//! | `stats`, `counter`, `paths`, `steps`, `neighbours`, `tasks`, `running`, `histogram` | Figures |
//! | `kinds`, `names` | What a name says of its event, and names for people |
//! | `comparison`, `slowdown` | What changed between two logs |

mod calls;
pub(crate) mod comparison;
mod counter;
mod duplicates;
mod histogram;
mod kinds;
mod messages;
mod moment;
mod names;
mod neighbours;
mod participants;
mod paths;
mod processor;
mod reshape;
mod router;
mod running;
mod schedule;
mod shape;
mod slowdown;
mod stats;
mod steps;
mod tasks;
mod waits;
mod window;

pub(crate) use calls::{
    Call, Ending, Entry, Overlaps, Point, Visitor, survey, walk, walk_until_right,
};
pub(crate) use duplicates::{Origin, drop_duplicates};
pub(crate) use kinds::{is_bookkeeping, is_from_scheduler};
pub(crate) use moment::{MessageEnd, Moment};
pub(crate) use names::ShortNames;
pub(crate) use neighbours::{Neighbour, Neighbours};
pub(crate) use participants::{Actor, Participants, Place, title};
pub(crate) use reshape::reshape;
pub(crate) use schedule::schedule;
pub use shape::{CaseBy, Shape};
pub(crate) use stats::Function;
pub use stats::{Order, Stats, StatsOptions};
pub(crate) use steps::{StepKind, Steps};
pub(crate) use tasks::{Blocked, Task};
pub use window::{Bound, parse_duration};
pub(crate) use window::{Span, Window};
