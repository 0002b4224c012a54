//! One event of the log, before it is encoded.

use std::borrow::Cow;

use super::fields::Fields;
use crate::{Clock, Encoder, Lifecycle, Name, Output, Tables, Timestamp, keys};

/// What an entry stands for, with the instances of its span and of the span around it.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Start { instance: u64, parent: u64 },
    Complete { instance: u64 },
    Event { parent: u64 },
}

pub(super) struct Entry {
    pub(super) name: Cow<'static, str>,
    pub(super) role: Role,
    pub(super) fields: Fields,
}

impl Entry {
    /// Records it in the current trace, at `time` or else now. The encoder counts a refusal.
    pub(super) fn encode(
        &self,
        log: &mut Encoder<impl Output, impl Clock, impl Tables>,
        time: Option<Timestamp>,
    ) {
        let mut event = log.event(match &self.name {
            Cow::Borrowed(name) => Name::from(*name),
            Cow::Owned(name) => Name::text(name),
        });
        for (key, value) in self.fields.iter() {
            event = event.attr(key, value);
        }
        event = match self.role {
            Role::Start { instance, parent } => event
                .lifecycle(Lifecycle::START)
                .attr(keys::INSTANCE, instance)
                .attr(keys::PARENT, parent),
            Role::Complete { instance } => {
                event.lifecycle(Lifecycle::COMPLETE).attr(keys::INSTANCE, instance)
            }
            Role::Event { parent } => event.attr(keys::PARENT, parent),
        };
        if let Some(time) = time {
            event = event.at(time);
        }
        event.record();
    }
}
