//! Merging equal traces into one variant with a count.

use std::hash::{BuildHasher, Hash, Hasher};

use hashbrown::{DefaultHashBuilder, HashMap};

use super::log::Variant;
use super::{Event, Head, Log, PairId, Trace};
use crate::{Result, Variants};

struct Likeness<'a> {
    log: &'a Log,
    exact: bool,
    hasher: DefaultHashBuilder,
}

impl<'a> Likeness<'a> {
    /// What can be compared without reading events.
    fn outline(&self, variant: &'a Variant) -> (u64, &'a [PairId]) {
        (variant.events, if self.exact { &variant.pairs } else { &[] })
    }

    fn essence<'e>(&self, event: Event<'e>) -> (Head, &'e [PairId]) {
        (Head { time: event.head.time.filter(|_| self.exact), ..event.head }, event.pairs)
    }

    fn digest(&self, trace: Trace<'a>) -> Result<u64> {
        let (mut hasher, mut events) = (self.hasher.build_hasher(), trace.events());
        self.outline(trace.variant).hash(&mut hasher);
        while let Some(event) = events.read()? {
            self.essence(event).hash(&mut hasher);
        }
        Ok(hasher.finish())
    }

    fn equal(&self, first: &'a Variant, second: &'a Variant) -> Result<bool> {
        let [mut ours, mut theirs] =
            [first, second].map(|variant| Trace { log: self.log, variant }.events());
        while let (Some(ours), Some(theirs)) = (ours.read()?, theirs.read()?) {
            if self.essence(ours) != self.essence(theirs) {
                return Ok(false);
            }
        }
        Ok(self.outline(first) == self.outline(second))
    }

    /// Lists each variant that equals an earlier one, with that one.
    fn repeats(&self) -> Result<Vec<(usize, usize)>> {
        let variants = &self.log.variants;
        let mut outlines: HashMap<_, u32> = HashMap::new();
        for variant in variants {
            *outlines.entry(self.outline(variant)).or_default() += 1;
        }
        let (mut firsts, mut repeats) = (HashMap::new(), Vec::new());
        for (index, trace) in self.log.traces().enumerate() {
            if outlines[&self.outline(trace.variant)] > 1 {
                let first = *firsts.entry(self.digest(trace)?).or_insert(index);
                if first != index && self.equal(&variants[first], trace.variant)? {
                    repeats.push((index, first));
                }
            }
        }
        Ok(repeats)
    }
}

fn merge_alike(log: &mut Log, exact: bool) -> Result<u64> {
    let mut merged = 0u64;
    for (repeat, first) in (Likeness { log, exact, hasher: Default::default() }).repeats()? {
        let occurrences = std::mem::take(&mut log.variants[repeat].occurrences);
        let total = &mut log.variants[first].occurrences;
        *total = total.saturating_add(occurrences);
        merged = merged.saturating_add(occurrences);
    }
    log.variants.retain(|variant| variant.occurrences > 0);
    Ok(merged)
}

pub(super) fn merge(log: &mut Log, how: Variants) -> Result<()> {
    log.unmerged = how == Variants::None;
    if !log.unmerged {
        merge_alike(log, true)?;
    }
    if how == Variants::Shape {
        let merged = merge_alike(log, false)?;
        let what = "traces that now have the times and attributes of the first of their shape";
        log.report.note_count(merged, what);
    }
    Ok(())
}
