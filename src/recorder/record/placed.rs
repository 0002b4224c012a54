//! Recording sites whose names are only in the ELF file. Each is known by its place in a table, and
//! has no slot that could hold its first bytes or its types.

use crate::Clock;
use crate::event::lifecycle::Edge;
use crate::recorder::image::Table;
use crate::recorder::lock::Lock;
use crate::recorder::ring::Ring;
use crate::recorder::site::{EventSite, Site};
use crate::wire::untimed::{self, Head, Sets};
use crate::wire::usual::Call;

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Entries and exits share one copy of the quick way, which saves flash.
    #[inline(never)]
    pub(super) fn placed_call(&self, site: &'static Site, edge: Edge) {
        let id = site.id_in(Table::Calls);
        let quickly = |exit: u16| {
            self.append_quickly(Head::new(0), |context| {
                let is_of_leaf = edge == Edge::Exit && context.get(Sets::Entered) == exit.into();
                if edge == Edge::Enter {
                    context.set(Sets::Entered, exit.into());
                }
                (Call { first: Head::call(exit, edge).first(), is_of_leaf }, 0)
            })
        };
        if untimed::exit_of(id).and_then(quickly).is_none() {
            self.call_by_id(id, None, edge);
        }
    }

    #[inline]
    pub(super) fn placed_reading(&self, site: &'static EventSite, types: u32, word: u32) {
        let id = untimed::with_types(site.0.id_in(Table::Events), types, 1);
        match untimed::event_of(id, 1) {
            Some(first) => _ = self.append_plain(Head::new(first).numbered(), word),
            None => self.append_words(untimed::row(1), id, &[word]),
        }
    }

    #[inline]
    pub(super) fn placed_row(&self, site: &'static EventSite, types: u32, words: &[u32]) {
        let id = untimed::with_types(site.0.id_in(Table::Events), types, words.len());
        self.append_words(untimed::row(words.len()), id, words);
    }
}
