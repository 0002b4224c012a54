//! Traces as the library's users see them. They borrow from the log, so it keeps those that it has lent.

use std::sync::OnceLock;

use super::attributes::Attributes;
use super::events::Events;
use super::log::Log;
use super::variant::Variant;
use crate::store::Place;

/// Variants are read from their shelf so many at a time.
const PAGE: usize = 256;

impl Log {
    /// The traces, each variant once. Each that this reaches stays in memory, without its events.
    pub fn traces(&self) -> impl ExactSizeIterator<Item = Trace<'_>> {
        let len = self.variants.len();
        let pages = self.lent.get_or_init(|| vec![OnceLock::new(); len.div_ceil(PAGE)]);
        (0..len).map(move |index| {
            let first = index / PAGE * PAGE;
            let read_page = || (first..len.min(first + PAGE)).map(|it| self.lend(it)).collect();
            Trace { log: self, variant: &pages[index / PAGE].get_or_init(read_page)[index % PAGE] }
        })
    }

    /// If a variant cannot be read, the failure shows when its events are.
    fn lend(&self, index: usize) -> Variant {
        self.variants.get(index).unwrap_or(Variant { place: Place::BROKEN, ..Variant::default() })
    }
}

/// A trace, which may stand for several identical ones.
#[derive(Clone, Copy, Debug)]
pub struct Trace<'a> {
    log: &'a Log,
    variant: &'a Variant,
}

impl<'a> Trace<'a> {
    /// How many traces this stands for.
    pub fn occurrences(&self) -> u64 {
        self.variant.occurrences
    }

    /// Its attributes. A recorded trace has `bxes:run` and `bxes:stream` among them.
    pub fn attributes(&self) -> Attributes<'a> {
        self.log.attributes(self.variant)
    }

    /// Its events, from the first.
    pub fn events(&self) -> Events<'a> {
        self.log.events(self.variant)
    }
}
