//! What a log's events use and how often, from which a ficus output is laid out.

use std::cmp::Reverse;
use std::mem::discriminant;

use bxes_encoder::wire::value::lifecycle_code;
use hashbrown::HashMap;

use crate::formats::xes;
use crate::model::{PairId, ValueId};
use crate::{Log, Result, Value};

pub(super) struct Census {
    pub(super) lifecycles: [bool; 64],
    /// The most used first, so that they get the shortest varints. No pair has an inline key.
    pub(super) names: Vec<ValueId>,
    pub(super) pairs: Vec<PairId>,
    /// One pair of each key that is stored on its events in place of the tables.
    pub(super) inline: Vec<PairId>,
}

#[derive(Default)]
struct Key {
    sample: Option<PairId>,
    distinct: u64,
    uses: u64,
    /// It has values of two types, or comes twice on an event.
    unfit: bool,
}

fn by_use(counts: &[u64]) -> Vec<u32> {
    let mut used: Vec<u32> =
        (0..counts.len() as u32).filter(|&id| counts[id as usize] > 0).collect();
    used.sort_by_key(|&id| Reverse(counts[id as usize]));
    used
}

impl Census {
    pub(super) fn take(log: &Log) -> Result<Self> {
        let dictionary = &log.dictionary;
        let (mut names, mut pairs) =
            (vec![0u64; dictionary.value_count()], vec![0u64; dictionary.pair_count()]);
        let (mut last_on, mut keys) =
            (vec![0u64; dictionary.value_count()], HashMap::<ValueId, Key>::new());
        let (mut lifecycles, mut total) = ([false; 64], 0);
        for trace in log.traces() {
            let mut events = trace.events();
            while let Some(event) = events.read()? {
                total += 1;
                lifecycles[usize::from(lifecycle_code(event.lifecycle()))] = true;
                event.head.name.inspect(|&name| names[name as usize] += 1);
                for &pair in event.pairs {
                    let key = dictionary.pair(pair).0;
                    pairs[pair as usize] += 1;
                    if std::mem::replace(&mut last_on[key as usize], total) == total {
                        keys.entry(key).or_default().unfit = true;
                    }
                }
            }
        }
        let mut used = by_use(&pairs);
        for &pair in &used {
            let (key, kind) = (keys.entry(dictionary.pair(pair).0).or_default(), |it| {
                discriminant(&dictionary.entry(it).1)
            });
            key.unfit |= kind(*key.sample.get_or_insert(pair)) != kind(pair);
            (key.distinct, key.uses) = (key.distinct + 1, key.uses + pairs[pair as usize]);
        }
        // An inline key costs every event a byte, and saves a value that does not repeat its table
        // entries and their indices. It also moves to the front, where nested keys must not go.
        let parents = xes::parents(log);
        keys.retain(|_, key| {
            let Some((name, value)) = key.sample.map(|pair| dictionary.entry(pair)) else {
                return false;
            };
            let plain = !matches!(
                value,
                Value::Null | Value::Moves(_) | Value::Drivers(_) | Value::Lifecycle(_)
            );
            let flat = parents.is_empty() || !name.contains('/') && !parents.contains(name);
            plain
                && flat
                && !key.unfit
                && key.distinct > 64
                && key.distinct * 2 > key.uses
                && key.uses * 8 > total
        });
        used.retain(|&pair| !keys.contains_key(&dictionary.pair(pair).0));
        let mut inline: Vec<_> = keys.values().filter_map(|key| key.sample).collect();
        inline.sort_unstable();
        Ok(Self { lifecycles, names: by_use(&names), pairs: used, inline })
    }
}
