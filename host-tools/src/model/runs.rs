//! Where recorded traces come from, and each run's metadata.

use std::collections::BTreeMap;

use bxes_encoder::keys;
use hashbrown::HashMap;

use super::attributes::{AttributeList, Packed};
use super::dictionary::Dictionary;
use super::value::Value;

#[derive(Debug, PartialEq, Eq, Hash)]
struct Stream {
    run: String,
    number: u32,
}

#[derive(Debug, Default)]
pub(crate) struct Runs {
    /// How often each stream was met. More than once means a reset.
    boots: HashMap<Stream, u32>,
    /// By the run's label.
    metadata: BTreeMap<String, AttributeList>,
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
        number: u32,
        metadata: Packed,
    ) -> AttributeList {
        let boot = self.boots.entry(Stream { run: run.into(), number }).or_default();
        *boot += 1;
        let label = if *boot == 1 { run.into() } else { format!("{run}.{boot}") };
        let entries = [(keys::RUN, Value::Str(&label)), (keys::STREAM, Value::U32(number))];
        let mut origin = AttributeList::of(dictionary, &entries);
        let of_run = self.metadata.entry(label).or_default();
        let mut thread = Packed::default();
        for attribute in metadata.iter() {
            match dictionary.text(attribute.key) {
                keys::RUN | keys::STREAM => {}
                keys::THREAD => thread = attribute.packed(),
                _ => of_run.extend(attribute.packed()),
            }
        }
        origin.extend(thread);
        origin
    }

    /// One run's metadata keeps its keys. With more runs, each key says whose it is.
    pub(super) fn add_metadata(self, dictionary: &mut Dictionary, properties: &mut AttributeList) {
        let is_alone = self.metadata.len() == 1;
        for (run, attributes) in self.metadata {
            if is_alone {
                properties.extend(attributes.packed());
                continue;
            }
            for attribute in attributes.iter() {
                let key = format!("{}:{run}:{}", keys::RUN, dictionary.text(attribute.key));
                properties.push_renamed(dictionary.intern(&key), attribute);
            }
        }
    }
}
