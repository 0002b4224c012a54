//! A `complete` that is not the newest call's, and the calls that it leaves open.

use super::{Counts, LONGEST_SEARCH, Open, OrphanKey, Stack};
use crate::analysis::calls::roles::Instance;
use crate::analysis::calls::visitor::{Ending, Visitor};
use crate::model::{NameId, Packed};

/// When more calls than this have outlasted their callers, the older half counts as left for good.
const MOST_ORPHANS: usize = 100_000;

impl<T, C: Counts> Stack<'_, T, C> {
    /// Makes orphans of the nested calls from `index` on.
    fn orphan_from<V: Visitor<Tag = T>>(&mut self, index: usize, visitor: &mut V) {
        while self.nested.len() > index
            && let Some(open) = self.pop()
        {
            let key = OrphanKey { name: open.name, instance: open.instance, ordinal: open.ordinal };
            if self.known.enclosing(open.ordinal).is_some() {
                self.orphans.insert(key, Some(open));
                continue;
            }
            self.close(open, Ending::Unfinished, Packed::default(), visitor);
            if self.known.is_empty() {
                self.orphans.insert(key, None);
            }
        }
        if self.known.is_empty() && self.orphans.len() > MOST_ORPHANS {
            let mut ordinals: Vec<u64> = self.orphans.keys().map(|key| key.ordinal).collect();
            let (_, &mut middle, _) = ordinals.select_nth_unstable(self.orphans.len() / 2);
            self.orphans.retain(|key, _| key.ordinal >= middle);
        }
    }

    /// Takes the call that a `complete` ends, wherever it is.
    #[cold]
    pub(super) fn take<V: Visitor<Tag = T>>(
        &mut self,
        name: NameId,
        instance: Option<Instance>,
        visitor: &mut V,
    ) -> Option<Open<T>> {
        if let Some(instance) =
            instance.filter(|it| self.declared.get(it).is_some_and(|open| open.name == name))
        {
            return self.end_polling(instance, visitor).or_else(|| self.declared.remove(&instance));
        }
        let newest = OrphanKey { name, instance, ordinal: u64::MAX };
        let orphan = self
            .orphans
            .range(OrphanKey { ordinal: 0, ..newest }..=newest)
            .next_back()
            .map(|(&key, _)| key);
        let is_it = |open: &Open<T>| open.name == name && open.instance == instance;
        let is_nested = *self.counts.of(name) > 0;
        let longest =
            if instance.is_some() || self.nested.last().is_some_and(|it| it.instance.is_some()) {
                LONGEST_SEARCH
            } else {
                usize::MAX
            };
        if is_nested && let Some(above) = self.nested.iter().rev().take(longest).position(is_it) {
            self.orphan_from(self.nested.len() - above, visitor);
            return self.pop();
        }
        let key = orphan?;
        let open = self.orphans.remove(&key)?;
        if open.is_none() {
            self.found.add(key.ordinal, self.nested.partition_point(|it| it.ordinal < key.ordinal));
        }
        open
    }
}
