//! Merging equal traces into one variant with a count.

use clap::ValueEnum;
use hashbrown::HashMap;

use super::attributes::Packed;
use super::event::{Event, Head};
use super::log::{Log, VariantShelf};
use super::variant::Variant;
use crate::bytes::put_varint;
use crate::error::Result;
use crate::store::{Digest, Shelf};

/// Which traces are stored once, with a count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Variants {
    /// Identical traces
    #[default]
    Exact,
    /// Also traces that differ only in times and trace attributes; the first is kept
    Shape,
    /// None: every trace is written out, as Ficus needs
    None,
}

/// A variant, under a hash that those like it share.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(Rust, packed(4))]
struct Hashed {
    hash: u64,
    index: u32,
}

/// Each of `all` that has the hash of another, with the first that has it. They are by index.
fn with_first(mut all: Vec<Hashed>) -> Vec<Match> {
    all.sort_unstable();
    let mut matches = Vec::new();
    for group in all.chunk_by(|one, other| one.hash == other.hash).filter(|it| it.len() > 1) {
        matches.extend(group.iter().map(|it| Match { index: it.index, first: group[0].index }));
    }
    matches.sort_unstable();
    matches
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Match {
    index: u32,
    first: u32,
}

/// Writes variants as bytes that are equal if the variants are alike.
struct Likeness<'a> {
    log: &'a Log,
    /// Times and the trace's attributes count.
    is_exact: bool,
}

impl Likeness<'_> {
    fn put_attributes(&self, attributes: Packed, out: &mut Vec<u8>) {
        put_varint(out, attributes.len as u64);
        for attribute in attributes.iter() {
            attribute.write_whole(&self.log.dictionary, out);
        }
    }

    /// What can be compared without reading events.
    fn outline(&self, variant: &Variant) -> Vec<u8> {
        let mut out = variant.events.to_le_bytes().to_vec();
        if self.is_exact {
            self.put_attributes(variant.attributes.packed(), &mut out);
        }
        out
    }

    fn put_event(&self, event: Event, out: &mut Vec<u8>) {
        let time = if self.is_exact { event.head.time } else { None };
        Head { time, ..event.head }.write(out, &mut 0);
        self.put_attributes(event.packed, out);
    }

    fn hash(&self, variant: &Variant) -> Result<u64> {
        let mut bytes = self.outline(variant);
        let mut events = self.log.events(variant);
        while let Some(event) = events.read()? {
            self.put_event(event, &mut bytes);
            if bytes.len() > 4096 {
                bytes = Digest::of(&bytes).to_bytes().to_vec();
            }
        }
        Ok(Digest::of(&bytes).short())
    }

    fn are_alike(&self, one: &Variant, other: &Variant) -> Result<bool> {
        let mut ours = self.outline(one);
        let mut theirs = self.outline(other);
        let mut our_events = self.log.events(one);
        let mut their_events = self.log.events(other);
        while ours == theirs {
            ours.clear();
            theirs.clear();
            let Some((our_event, their_event)) = our_events.read()?.zip(their_events.read()?)
            else {
                return Ok(true);
            };
            self.put_event(our_event, &mut ours);
            self.put_event(their_event, &mut theirs);
        }
        Ok(false)
    }

    /// Each variant that is like an earlier one, by index.
    fn repeats(&self) -> Result<Vec<Match>> {
        let variants = &self.log.variants;
        let mut outlines = Vec::with_capacity(variants.len());
        for (index, variant) in (0..).zip(variants.iter()) {
            outlines.push(Hashed { hash: Digest::of(&self.outline(&variant?)).short(), index });
        }
        let mut hashes = Vec::new();
        for Match { index, .. } in with_first(outlines) {
            hashes.push(Hashed { hash: self.hash(&variants.get(index as usize)?)?, index });
        }
        let mut repeats = Vec::new();
        for found in with_first(hashes).into_iter().filter(|it| it.index != it.first) {
            let first = variants.get(found.first as usize)?;
            if self.are_alike(&first, &variants.get(found.index as usize)?)? {
                repeats.push(found);
            }
        }
        Ok(repeats)
    }
}

/// The traces in the order of the input, once `repeats` are merged.
fn order_after(log: &Log, repeats: &[Match]) -> Result<Shelf> {
    let mut order = Shelf::default();
    let mut record = Vec::new();
    for trace in log.in_input_order() {
        let trace = trace?;
        let kept = match repeats.binary_search_by_key(&trace.index, |it| it.index as usize) {
            Ok(place) => repeats[place].first as usize,
            Err(_) => trace.index,
        };
        let gone_before = repeats.partition_point(|it| (it.index as usize) < kept);
        record.clear();
        put_varint(&mut record, (kept - gone_before) as u64);
        put_varint(&mut record, trace.occurrences);
        order.push(&record)?;
    }
    Ok(order)
}

/// Returns how many traces were merged into others.
fn merge_alike(log: &mut Log, is_exact: bool) -> Result<u64> {
    let repeats = Likeness { log, is_exact }.repeats()?;
    if repeats.is_empty() {
        return Ok(0);
    }
    let mut gained: HashMap<u32, u64> = HashMap::new();
    for repeat in &repeats {
        let sum = gained.entry(repeat.first).or_default();
        *sum = sum.saturating_add(log.variants.get(repeat.index as usize)?.occurrences);
    }
    let mut kept = VariantShelf::default();
    let mut gone = repeats.iter().peekable();
    for (index, variant) in (0..).zip(log.variants.iter()) {
        if gone.next_if(|repeat| repeat.index == index).is_none() {
            let mut variant = variant?;
            let more = gained.get(&index).copied().unwrap_or(0);
            variant.occurrences = variant.occurrences.saturating_add(more);
            kept.push(&variant)?;
        }
    }
    log.order = Some(order_after(log, &repeats)?);
    log.variants = kept;
    Ok(gained.into_values().fold(0, u64::saturating_add))
}

pub(crate) fn merge_variants(log: &mut Log, how: Variants) -> Result<()> {
    log.is_unmerged = how == Variants::None;
    if !log.is_unmerged {
        merge_alike(log, true)?;
    }
    if how == Variants::Shape {
        let merged = merge_alike(log, false)?;
        let what = "traces that now have the times and attributes of the first of their shape";
        log.report.note_count(merged, what);
    }
    log.count();
    Ok(())
}
