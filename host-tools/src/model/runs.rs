//! Where recorded traces come from, and each run's metadata.

use std::collections::BTreeMap;

use bxes_encoder::keys;
use hashbrown::HashMap;

use super::{Dictionary, PairId, Value};

#[derive(Debug, Default)]
pub(crate) struct Runs {
    /// How often each run id and stream number was met. More than once means a reset.
    boots: HashMap<(String, u32), u32>,
    metadata: BTreeMap<String, Vec<PairId>>,
}

impl Runs {
    pub(super) fn is_empty(&self) -> bool {
        self.boots.is_empty()
    }

    /// Registers one recorded stream, and returns the attributes that its traces get.
    pub(crate) fn stream(
        &mut self,
        dictionary: &mut Dictionary,
        run: &str,
        stream: u32,
        metadata: &[PairId],
    ) -> Vec<PairId> {
        let boot = self.boots.entry((run.into(), stream)).or_default();
        *boot += 1;
        let label = if *boot == 1 { run.into() } else { format!("{run}.{boot}") };
        let mut origin = vec![
            dictionary.attribute(keys::RUN, Value::Str(&label)),
            dictionary.attribute(keys::STREAM, Value::U32(stream)),
        ];
        let (of_run, mut thread) = (self.metadata.entry(label).or_default(), None);
        for &pair in metadata {
            match dictionary.entry(pair).0 {
                keys::RUN | keys::STREAM => {}
                keys::THREAD => thread = Some(pair),
                _ => of_run.push(pair),
            }
        }
        origin.extend(thread);
        origin
    }

    /// One run's metadata keeps its keys. With more runs, each key says whose it is.
    pub(super) fn add_metadata(self, dictionary: &mut Dictionary, properties: &mut Vec<PairId>) {
        let alone = self.metadata.len() == 1;
        for (run, pairs) in self.metadata {
            properties.extend(pairs.into_iter().map(|pair| {
                if alone {
                    return pair;
                }
                let (key, value) = dictionary.pair(pair);
                let key = format!("{}:{run}:{}", keys::RUN, dictionary.text(key));
                let key = dictionary.intern_text(&key);
                dictionary.intern_pair(key, value)
            }));
        }
    }
}
