//! The text of `<string>` elements read lately. Most come again, and then need no parsing.

use bxes_encoder::Lifecycle;
use xxhash_rust::xxh3::xxh3_64;

use crate::model::{AttributeList, NameId, Packed};

const SLOTS: usize = 4096;
const LONGEST: usize = 256;

/// What an element added to its event.
#[derive(Clone, Copy)]
pub(super) enum Effect<'a> {
    Name(NameId),
    Lifecycle(Lifecycle),
    Attribute(Packed<'a>),
}

#[derive(Clone, Default)]
struct Slot {
    tag: String,
    /// `None` for an attribute.
    field: Option<Effect<'static>>,
    attribute: AttributeList,
}

pub(super) struct RecentTags(Vec<Slot>);

impl RecentTags {
    pub(super) fn new() -> Self {
        Self(vec![Slot::default(); SLOTS])
    }

    /// The one place that `tag` can be kept in, if it is worth keeping.
    #[inline]
    pub(super) fn place(tag: &str) -> Option<usize> {
        let is_wanted = tag.starts_with("string ") && tag.len() <= LONGEST;
        is_wanted.then(|| xxh3_64(tag.as_bytes()) as usize % SLOTS)
    }

    #[inline]
    pub(super) fn get(&self, place: usize, tag: &str) -> Option<Effect<'_>> {
        let slot = &self.0[place];
        (slot.tag == tag).then(|| slot.field.unwrap_or(Effect::Attribute(slot.attribute.packed())))
    }

    pub(super) fn set(&mut self, place: usize, tag: &str, effect: Effect) {
        let slot = &mut self.0[place];
        tag.clone_into(&mut slot.tag);
        slot.field = match effect {
            Effect::Name(name) => Some(Effect::Name(name)),
            Effect::Lifecycle(lifecycle) => Some(Effect::Lifecycle(lifecycle)),
            Effect::Attribute(attribute) => {
                slot.attribute.clear();
                slot.attribute.extend(attribute);
                None
            }
        };
    }
}
