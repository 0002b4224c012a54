//! Putting chains in order, once each, and telling one boot's from another's.
//!
//! A frame's check covers the check before it, so two frames with equal checks have equal pasts.
//! That settles repeats, reorderings and boots that start alike. Only across a gap is there no
//! proof: there a chain joins a boot if it can be the continuation of that boot and of no other.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use bxes_encoder::wire::frame::Frame;
use hashbrown::HashMap;

use super::chains::{Chains, Key};
use crate::error::Result;
use crate::store::Strand;

/// Some frames of a chain, by their sequence numbers.
#[derive(Clone, Debug)]
pub(super) struct Stretch {
    pub(super) chain: usize,
    pub(super) frames: RangeInclusive<u64>,
}

impl Stretch {
    fn visit(
        &self,
        chains: &Chains,
        strand: Strand,
        mut visit: impl FnMut(&Frame) -> Result<()>,
    ) -> Result<()> {
        chains.frames(strand, |frame| {
            if self.frames.contains(&frame.header.chain.sequence) { visit(frame) } else { Ok(()) }
        })
    }

    pub(super) fn all_frames(
        &self,
        chains: &Chains,
        visit: impl FnMut(&Frame) -> Result<()>,
    ) -> Result<()> {
        self.visit(chains, chains.all[self.chain].strand, visit)
    }

    pub(super) fn defining_frames(
        &self,
        chains: &Chains,
        visit: impl FnMut(&Frame) -> Result<()>,
    ) -> Result<()> {
        self.visit(chains, chains.all[self.chain].defining, visit)
    }
}

/// What one encoder wrote from its start to its end, in order. It is never empty.
#[derive(Clone, Debug)]
pub(super) struct Boot {
    pub(super) key: Key,
    pub(super) stretches: Vec<Stretch>,
}

impl Boot {
    fn last(&self) -> &Stretch {
        &self.stretches[self.stretches.len() - 1]
    }

    fn stretch_at(&self, sequence: u64) -> Option<usize> {
        let index = self.stretches.partition_point(|it| *it.frames.end() < sequence);
        self.stretches.get(index).filter(|it| it.frames.contains(&sequence)).map(|_| index)
    }
}

/// How well a chain fits a boot. The greatest is the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    /// The last frame that they have in common.
    shared: u64,
    /// That frame is the boot's last.
    is_at_end: bool,
    boot: usize,
}

/// Sorts the chains that share a key.
struct Sorter<'a> {
    chains: &'a Chains,
    /// The checks of each chain's frames, read only where chains overlap.
    checks: HashMap<usize, Vec<u32>>,
    boots: Vec<Boot>,
    repeated: u64,
}

impl Sorter<'_> {
    fn check(&mut self, index: usize, sequence: u64) -> Result<u32> {
        let chain = &self.chains.all[index];
        if sequence == chain.last_sequence {
            return Ok(chain.last_check);
        }
        let Some(offset) = sequence.checked_sub(chain.first.chain.sequence) else {
            return Ok(chain.first.chain.link);
        };
        let checks = self.checks.entry(index).or_default();
        if checks.is_empty() {
            self.chains.frames(chain.strand, |frame| {
                checks.push(frame.check);
                Ok(())
            })?;
        }
        Ok(checks[offset as usize])
    }

    fn agree(&mut self, boot: usize, chain: usize, sequence: u64) -> Result<bool> {
        let Some(stretch) = self.boots[boot].stretch_at(sequence) else { return Ok(false) };
        let theirs = self.boots[boot].stretches[stretch].chain;
        Ok(self.check(theirs, sequence)? == self.check(chain, sequence)?)
    }

    /// The last frame that a boot and a chain have in common, counting the chain's link.
    fn shared(&mut self, boot: usize, index: usize) -> Result<Option<u64>> {
        let chain = &self.chains.all[index];
        let first = chain.first.chain.sequence;
        let mut high = chain.last_sequence.min(*self.boots[boot].last().frames.end());
        let mut low = first.min(high);
        if high + 1 < first {
            return Ok(None);
        }
        if self.agree(boot, index, high)? {
            return Ok(Some(high));
        }
        if !self.agree(boot, index, low)? {
            return Ok((first > 0 && self.agree(boot, index, first - 1)?).then(|| first - 1));
        }
        while high - low > 1 {
            let middle = low + (high - low) / 2;
            if self.agree(boot, index, middle)? {
                low = middle;
            } else {
                high = middle;
            }
        }
        Ok(Some(low))
    }

    /// The one boot that a chain can continue after a gap.
    fn continued(&self, index: usize) -> Option<usize> {
        let chains = &self.chains.all;
        let first = &chains[index].first;
        let fitting: Vec<usize> = (0..self.boots.len())
            .filter(|&boot| {
                let before = &chains[self.boots[boot].last().chain];
                before.last_sequence + 1 < first.chain.sequence && before.end.can_precede(first)
            })
            .collect();
        match fitting[..] {
            [only] => Some(only),
            _ => fitting
                .into_iter()
                .find(|&it| Some(self.boots[it].last().chain) == chains[index].after),
        }
    }

    /// Chains must come in the order of their first frames.
    fn place(&mut self, index: usize) -> Result<()> {
        let chain = &self.chains.all[index];
        let first = chain.first.chain.sequence;
        let last = chain.last_sequence;
        let rest = |from| Stretch { chain: index, frames: from..=last };
        let mut best = None;
        for boot in 0..self.boots.len() {
            if let Some(shared) = self.shared(boot, index)? {
                let is_at_end = shared == *self.boots[boot].last().frames.end();
                best = best.max(Some(Fit { shared, is_at_end, boot }));
            }
        }
        match best {
            Some(Fit { shared, .. }) if shared == last => self.repeated += last - first + 1,
            Some(Fit { shared, is_at_end: true, boot }) => {
                self.repeated += shared + 1 - first;
                self.boots[boot].stretches.push(rest(shared + 1));
            }
            // Two boots did the same up to here, and then differ.
            Some(Fit { shared, is_at_end: false, boot }) => {
                let mut fork = self.boots[boot].clone();
                fork.stretches.retain(|stretch| *stretch.frames.start() <= shared);
                if let Some(stretch) = fork.stretches.last_mut() {
                    stretch.frames = *stretch.frames.start()..=shared;
                }
                fork.stretches.push(rest(shared + 1));
                self.boots.push(fork);
            }
            None => match self.continued(index) {
                Some(boot) => self.boots[boot].stretches.push(rest(first)),
                None => self.boots.push(Boot { key: chain.key, stretches: vec![rest(first)] }),
            },
        }
        Ok(())
    }
}

pub(super) struct Boots {
    /// By run, stream and arrival.
    pub(super) all: Vec<Boot>,
    pub(super) repeated_frames: u64,
}

impl Boots {
    pub(super) fn of(chains: &Chains) -> Result<Self> {
        let mut by_key: BTreeMap<Key, Vec<usize>> = BTreeMap::new();
        for (index, chain) in chains.all.iter().enumerate() {
            by_key.entry(chain.key).or_default().push(index);
        }
        let mut boots = Self { all: Vec::new(), repeated_frames: 0 };
        for mut indices in by_key.into_values() {
            indices.sort_by_key(|&index| {
                let chain = &chains.all[index];
                (chain.first.chain.sequence, Reverse(chain.last_sequence))
            });
            let mut sorter =
                Sorter { chains, checks: HashMap::new(), boots: Vec::new(), repeated: 0 };
            for index in indices {
                sorter.place(index)?;
            }
            boots.all.append(&mut sorter.boots);
            boots.repeated_frames += sorter.repeated;
        }
        boots.all.sort_by_key(|boot| (boot.key.run, boot.key.stream, boot.last().chain));
        Ok(boots)
    }
}
