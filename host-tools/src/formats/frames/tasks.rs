//! Which task an id stands for at each place in a stream.

use std::collections::BTreeMap;

/// A task, from the event at the position `since` on.
pub(super) struct Description {
    pub(super) since: u64,
    /// With another name or kind it is another task.
    pub(super) name: String,
    pub(super) kind: u8,
    /// Each that it was declared with.
    pub(super) priorities: Vec<u32>,
    /// The sequence number of the last frame that had it.
    pub(super) last_seen: u64,
}

impl Description {
    fn is_same_task(&self, other: &Self) -> bool {
        self.name == other.name && self.kind == other.kind
    }
}

/// What is known of the frames around an event.
#[derive(Clone, Copy, Default)]
pub(super) struct Coverage {
    /// No frame is missing before this position.
    pub(super) whole_until: u64,
    /// A description that no frame from this one on has may have been replaced unseen.
    pub(super) trusted_from: u64,
}

#[derive(Default)]
pub(super) struct Tasks {
    /// Those of each id, by `since`.
    descriptions: BTreeMap<u16, Vec<Description>>,
    /// By id and `since`.
    priorities: BTreeMap<(u16, u64), u32>,
}

impl Tasks {
    pub(super) fn add(&mut self, id: u16, new: Description) {
        let all = self.descriptions.entry(id).or_default();
        let end = all.partition_point(|it| it.since <= new.since);
        let same = |it: &&mut Description| {
            it.since == new.since && it.is_same_task(&new) && it.priorities == new.priorities
        };
        match all[..end].iter_mut().rev().take(4).find(same) {
            Some(known) => known.last_seen = known.last_seen.max(new.last_seen),
            None => all.insert(end, new),
        }
    }

    pub(super) fn set_priority(&mut self, id: u16, since: u64, priority: u32) {
        self.priorities.insert((id, since), priority);
    }

    /// The priority that the task `id` was declared with, at `position`.
    pub(super) fn priority(&self, id: u16, position: u64, coverage: Coverage) -> Option<u32> {
        if id == 0 {
            return Some(0);
        }
        self.at(id, position, coverage)?;
        let before = self.priorities.range((id, 0)..=(id, position)).next_back();
        before.or(self.priorities.range((id, 0)..).next()).map(|(_, &priority)| priority)
    }

    /// Joins descriptions in a row that are of one task. Call it once all are added.
    pub(super) fn settle(&mut self) {
        for all in self.descriptions.values_mut() {
            all.dedup_by(|later, earlier| {
                let is_same = later.is_same_task(earlier);
                if is_same {
                    later
                        .priorities
                        .retain(|it| !earlier.priorities.iter().take(256).any(|known| known == it));
                    earlier.priorities.append(&mut later.priorities);
                    earlier.last_seen = earlier.last_seen.max(later.last_seen);
                }
                is_same
            });
        }
    }

    pub(super) fn of(&self, id: u16) -> &[Description] {
        self.descriptions.get(&id).map_or(&[], Vec::as_slice)
    }

    pub(super) fn ids(&self) -> impl Iterator<Item = u16> {
        self.descriptions.keys().copied()
    }

    /// The index of the description that holds at `position`, if that is sure.
    pub(super) fn at(&self, id: u16, position: u64, coverage: Coverage) -> Option<usize> {
        let all = self.of(id);
        let Some(index) = all.partition_point(|it| it.since <= position).checked_sub(1) else {
            // A task may be declared after its first events.
            return (all.first()?.since <= coverage.whole_until).then_some(0);
        };
        (all[index].last_seen >= coverage.trusted_from).then_some(index)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tasks(all: &[(u64, u32, u64)]) -> Tasks {
        let mut tasks = Tasks::default();
        for &(since, name, last_seen) in all {
            tasks.add(
                1,
                Description {
                    since,
                    name: name.to_string(),
                    kind: 0,
                    priorities: vec![1],
                    last_seen,
                },
            );
        }
        tasks.settle();
        tasks
    }

    #[test]
    fn another_name_is_another_task_from_its_declaration_on() {
        let tasks = tasks(&[(50, 2, 3), (5, 1, 0), (20, 1, 1)]);
        let whole = Coverage { whole_until: u64::MAX, trusted_from: 0 };
        assert_eq!([0, 30, 50].map(|it| tasks.at(1, it, whole)), [Some(0), Some(0), Some(1)]);
    }

    #[test]
    fn a_gap_may_hide_a_declaration() {
        let tasks = tasks(&[(50, 2, 3)]);
        let late = Coverage { whole_until: 0, trusted_from: 0 };
        assert_eq!([49, 50].map(|it| tasks.at(1, it, late)), [None, Some(0)]);
        assert_eq!(tasks.at(1, 90, Coverage { trusted_from: 4, ..late }), None);
    }
}
