//! What a scheduler's events add up to.

use bxes_encoder::wire::kernel;

use super::participants::{Actor, Participants, Place};
use crate::model::Event;

/// What a task can block on.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Object {
    /// `None` for a task's own notification.
    pub(super) id: Option<u64>,
    pub(crate) name: String,
    pub(crate) kind: String,
}

impl Object {
    pub(super) fn of(event: Event) -> Self {
        let text = |key| event.attributes().text(key).unwrap_or_else(|| "notification".into());
        Self {
            id: event.attributes().number(kernel::OBJECT),
            name: text(kernel::OBJECT_NAME),
            kind: text(kernel::OBJECT_KIND),
        }
    }
}

impl Participants {
    /// What a task waits for, in words.
    pub(crate) fn blocked_on(
        &self,
        place: &Place,
        object: &Object,
        holder: Option<Actor>,
    ) -> String {
        let held = holder
            .map_or(String::new(), |holder| format!(", held by {}", self.name(place, holder)));
        format!("blocked on {}{held}", object.name)
    }
}

/// A send or a receive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct MessageEnd {
    /// The index of its trace.
    pub(crate) trace: usize,
    pub(crate) time: i64,
}

/// Times are nanoseconds since 1970.
pub(crate) enum Moment<'a> {
    /// A task or an interrupt had the processor, but for `interrupted` nanoseconds.
    Ran {
        task: Actor,
        start: i64,
        end: i64,
        interrupted: u64,
        is_interrupt: bool,
    },
    Released {
        task: Actor,
    },
    /// A task got the processor, `nanos` after it became ready.
    Waited {
        task: Actor,
        nanos: u64,
        end: i64,
    },
    /// A task was blocked on an object, while `holder` had that. `whole` is the length of the whole
    /// block, if this is its last part.
    Blocked {
        task: Actor,
        object: &'a Object,
        holder: Option<Actor>,
        nanos: u64,
        whole: Option<u64>,
        end: i64,
    },
    /// A release's budget ran out at `deadline`, before the task completed.
    Missed {
        task: Actor,
        deadline: i64,
    },
    /// A message went from one trace to another.
    Message {
        sent: MessageEnd,
        received: MessageEnd,
        name: &'a str,
    },
    /// A send or a receive whose other end is not in the log.
    Unanswered {
        end: MessageEnd,
        is_send: bool,
        name: &'a str,
    },
    /// The processor has only interrupts in the log, and for this long none of them ran.
    Uninterrupted {
        nanos: u64,
    },
}
