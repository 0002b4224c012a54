//! Recording sites whose names are only in the ELF file. Each is known by its place in a table, and
//! has no slot that could hold its first bytes or its types.

use crate::Clock;
use crate::event::lifecycle::Edge;
use crate::recorder::image::Table;
use crate::recorder::lock::Lock;
use crate::recorder::ring::Ring;
use crate::recorder::site::{EventSite, Site};
use crate::wire::untimed::{self, Head};

impl<L: Lock, C: Clock> Ring<L, C> {
    #[inline(never)]
    pub(super) fn placed_call(&self, site: &'static Site, edge: Edge) {
        let id = site.id_in(Table::Calls);
        match untimed::exit_of(id) {
            Some(exit) => _ = self.append_plain(Head::call(exit, edge), exit.into()),
            None => self.call_by_id(id, None, edge),
        }
    }

    #[inline(never)]
    pub(super) fn placed_row(&self, site: &'static EventSite, types: u32, words: &[u32]) {
        let id = untimed::with_types(site.0.id_in(Table::Events), types, words.len());
        match (words, untimed::event_of(id, 1)) {
            (&[word], Some(first)) => _ = self.append_plain(Head::new(first).numbered(), word),
            _ => self.append_words(untimed::row(words.len()), id, words),
        }
    }
}
