//! What a log's events use and how often, from which a ficus output is laid out.

use std::cmp::Reverse;

use bxes_encoder::Lifecycle;
use bxes_encoder::wire::value::{lifecycle_code, lifecycle_from_code};

use super::encode::ficus_type;
use crate::error::Result;
use crate::model::{Attribute, AttributeList, ByName, Log, NameId, Value};
use crate::store::{Digest, Distinct};

/// Only the first pairs are counted, up to so many, and so many bytes of them.
const MOST_PAIRS: u32 = 200_000;
const MOST_BYTES: usize = 8 << 20;

/// A key whose values are stored on its events, in place of the tables.
#[derive(Clone, Copy)]
pub(super) struct InlineKey {
    pub(super) key: NameId,
    pub(super) type_id: u8,
}

#[derive(Clone, Default)]
struct KeyTally {
    type_id: Option<u8>,
    uses: u64,
    /// Of the pairs that are counted.
    distinct: u64,
    counted_uses: u64,
    /// The number of the last event that had it.
    last_event: u64,
    /// It has values of two types or of none that can be inline, or comes twice on an event.
    is_unfit: bool,
}

pub(super) struct Census<'a> {
    log: &'a Log,
    events: u64,
    /// A bit for each code.
    lifecycles: u64,
    names: ByName<u64>,
    keys: ByName<KeyTally>,
    /// These three have the pairs in the order of their first use.
    distinct: Distinct,
    pairs: AttributeList,
    uses: Vec<u64>,
}

impl<'a> Census<'a> {
    pub(super) fn take(log: &'a Log) -> Result<Self> {
        let mut census = Self {
            log,
            events: 0,
            lifecycles: 0,
            names: ByName::new(&log.dictionary, 0),
            keys: ByName::new(&log.dictionary, KeyTally::default()),
            distinct: Distinct::default(),
            pairs: AttributeList::default(),
            uses: Vec::new(),
        };
        for variant in log.variants.iter() {
            let mut events = log.events(&variant?);
            while let Some(event) = events.read()? {
                census.events += 1;
                census.lifecycles |= 1 << lifecycle_code(event.lifecycle());
                if let Some(name) = event.head.name {
                    census.names[name] += 1;
                }
                for attribute in event.packed.iter() {
                    census.count(attribute);
                }
            }
        }
        Ok(census)
    }

    fn count(&mut self, attribute: Attribute) {
        let tally = &mut self.keys[attribute.key];
        tally.uses += 1;
        tally.is_unfit |= tally.last_event == self.events;
        tally.last_event = self.events;
        let digest = Digest::of(attribute.bytes);
        if let Some(number) = self.distinct.find(digest) {
            self.uses[number as usize] += 1;
            tally.counted_uses += 1;
            return;
        }
        let value = attribute.value(&self.log.dictionary);
        let type_id = ficus_type(value);
        tally.is_unfit |= *tally.type_id.get_or_insert(type_id) != type_id;
        tally.is_unfit |= matches!(
            value,
            Value::Null | Value::Moves(_) | Value::Drivers(_) | Value::Lifecycle(_)
        );
        if self.distinct.len() < MOST_PAIRS && self.pairs.packed().bytes.len() < MOST_BYTES {
            self.distinct.number(digest);
            self.pairs.extend(attribute.packed());
            self.uses.push(1);
            tally.distinct += 1;
            tally.counted_uses += 1;
        }
    }

    pub(super) fn lifecycles(&self) -> impl Iterator<Item = Lifecycle> {
        (1..64).filter(|code| self.lifecycles >> code & 1 == 1).filter_map(lifecycle_from_code)
    }

    /// The most used first, so that they get the shortest varints.
    pub(super) fn names(&self) -> Vec<NameId> {
        let mut names: Vec<NameId> =
            self.log.uses.names().filter(|&name| self.names[name] > 0).collect();
        names.sort_by_key(|&name| Reverse(self.names[name]));
        names
    }

    /// The same for the pairs that were counted.
    pub(super) fn pairs(&self) -> impl Iterator<Item = Attribute<'_>> {
        let mut pairs: Vec<_> = self.uses.iter().zip(self.pairs.iter()).collect();
        pairs.sort_by_key(|&(uses, _)| Reverse(uses));
        pairs.into_iter().map(|(_, pair)| pair)
    }

    /// An inline key costs every event a byte, and saves a value that does not repeat its table
    /// entries and their indices. It also moves to the front, where nested keys must not go.
    pub(super) fn inline_keys(&self) -> Vec<InlineKey> {
        let nested = self.log.header.nested_keys(&self.log.dictionary);
        let inline = |(key, tally): (NameId, &KeyTally)| {
            let text = self.log.dictionary.text(key);
            let is_flat = nested.is_empty() || !text.contains('/') && !nested.contains(text);
            let rarely_repeats = tally.distinct > 64 && tally.distinct * 2 > tally.counted_uses;
            let is_common = tally.uses * 8 > self.events;
            let is_inline = is_flat && !tally.is_unfit && rarely_repeats && is_common;
            tally.type_id.filter(|_| is_inline).map(|type_id| InlineKey { key, type_id })
        };
        self.keys.iter().filter_map(inline).collect()
    }
}
