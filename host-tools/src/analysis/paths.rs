//! Counting the traces that took each path: the same activities, in the same order and nesting.

use std::cmp::Reverse;

use crate::model::NameId;

/// A digest of a trace's activities so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[repr(Rust, packed(4))]
pub(super) struct Trail {
    digest: u64,
    pub(super) length: u64,
}

impl Trail {
    #[inline(always)]
    fn mix(&mut self, word: u64) {
        let mixed = u128::from(self.digest ^ word) * 0x9e37_79b9_7f4a_7c15;
        self.digest = mixed as u64 ^ (mixed >> 64) as u64;
    }

    #[inline(always)]
    pub(super) fn enter(&mut self, name: NameId) {
        self.mix(u64::from(name.0) | 1 << 40);
        self.length += 1;
    }

    #[inline(always)]
    pub(super) fn exit(&mut self) {
        self.mix(2 << 40);
    }

    pub(super) fn point(&mut self, name: Option<NameId>) {
        self.mix(u64::from(name.unwrap_or(NameId::NONE).0) | 3 << 40);
        self.length += 1;
    }
}

#[derive(Clone, Copy)]
#[repr(Rust, packed(4))]
pub(super) struct Taken {
    pub(super) trail: Trail,
    pub(super) traces: u64,
    /// The index of the first of those.
    pub(super) first: u32,
}

/// A list that is merged whenever it has doubled, which takes a third of a hash table's memory.
#[derive(Default)]
pub(super) struct Paths {
    all: Vec<Taken>,
    merged: usize,
}

impl Paths {
    pub(super) fn add(&mut self, taken: Taken) {
        self.all.push(taken);
        if self.all.len() > 2 * self.merged + 1024 {
            self.merge();
        }
    }

    fn merge(&mut self) {
        self.all.sort_unstable_by_key(|it| (it.trail, it.first));
        self.all.dedup_by(|later, earlier| {
            let is_same = later.trail == earlier.trail;
            if is_same {
                earlier.traces = earlier.traces.saturating_add(later.traces);
            }
            is_same
        });
        self.merged = self.all.len();
    }

    /// The most frequent first.
    pub(super) fn finish(mut self) -> Vec<Taken> {
        self.merge();
        self.all.sort_unstable_by_key(|it| (Reverse(it.traces), it.first));
        self.all
    }
}
