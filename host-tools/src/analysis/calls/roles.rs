//! What an event is to the pairing.

use std::num::NonZeroU64;

use bxes_encoder::{Lifecycle, keys};
use xxhash_rust::xxh3::xxh3_64;

use crate::model::{Dictionary, Event, LIFECYCLE_KEY, NameId, Value};

/// Stands for the value of a `concept:instance`. A number and its text are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Instance(NonZeroU64);

impl Instance {
    fn of(value: Value) -> Self {
        let hash = match (value, value.integer()) {
            (Value::Str(text), _) => xxh3_64(text.as_bytes()),
            (_, Some(number)) => xxh3_64(itoa::Buffer::new().format(number).as_bytes()),
            _ => xxh3_64(value.to_string().as_bytes()),
        };
        Self(NonZeroU64::new(hash).unwrap_or(NonZeroU64::MIN))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Role {
    pub(super) lifecycle: Lifecycle,
    pub(super) instance: Option<Instance>,
    /// The caller that it names. One that is not open stands for none.
    pub(super) parent: Option<Instance>,
    pub(super) is_async: bool,
    pub(super) is_clipped: bool,
    pub(super) is_unfinished: bool,
}

/// The names that bear on it, if a log has them.
#[derive(Clone, Copy)]
pub(super) struct Roles {
    lifecycle: Option<NameId>,
    instance: Option<NameId>,
    parent: Option<NameId>,
    asynchronous: Option<NameId>,
    clipped: Option<NameId>,
    unfinished: Option<NameId>,
    pub(super) gap: Option<NameId>,
}

impl Roles {
    pub(super) fn new(dictionary: &Dictionary) -> Self {
        Self {
            lifecycle: dictionary.find(LIFECYCLE_KEY),
            instance: dictionary.find(keys::INSTANCE),
            parent: dictionary.find(keys::PARENT),
            asynchronous: dictionary.find(keys::ASYNC),
            clipped: dictionary.find(keys::CLIPPED),
            unfinished: dictionary.find(keys::UNFINISHED),
            gap: dictionary.find(keys::GAP),
        }
    }

    #[inline]
    pub(super) fn of(&self, event: Event) -> Role {
        let mut role = Role {
            lifecycle: event.lifecycle(),
            instance: None,
            parent: None,
            is_async: false,
            is_clipped: false,
            is_unfinished: false,
        };
        let marks = self.clipped.or(self.unfinished);
        if self.lifecycle.or(self.instance).or(self.parent).or(marks).is_none() {
            return role;
        }
        for attribute in event.packed.iter() {
            let key = Some(attribute.key);
            let value = || attribute.value(event.dictionary);
            if key == self.instance {
                role.instance = Some(Instance::of(value()));
            } else if key == self.parent {
                role.parent = Some(Instance::of(value()));
            } else if key == self.asynchronous {
                role.is_async = true;
            } else if key == self.clipped {
                role.is_clipped = true;
            } else if key == self.unfinished {
                role.is_unfinished = true;
            } else if key == self.lifecycle && role.lifecycle == Lifecycle::NONE {
                role.lifecycle = in_any_case(value());
            }
        }
        role
    }
}

/// Other tools spell the lifecycle in capitals, which keeps it an attribute.
fn in_any_case(value: Value) -> Lifecycle {
    match value {
        Value::Str(text) if text.eq_ignore_ascii_case("start") => Lifecycle::START,
        Value::Str(text) if text.eq_ignore_ascii_case("complete") => Lifecycle::COMPLETE,
        _ => Lifecycle::NONE,
    }
}
