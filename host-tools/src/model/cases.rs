//! Case ids for tools that tell traces apart by name alone.

use bxes_encoder::keys;
use hashbrown::HashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::log::Log;
use super::report::Report;
use super::variant::Variant;
use crate::error::Result;

/// Gives each trace a name that no other has.
///
/// It knows names by their hashes. Where two share one, a trace only gets a number that it did not need.
pub(crate) struct CaseNames<'a> {
    log: &'a Log,
    /// Names that traces have of their own, sorted. No made-up name may take one.
    own: Vec<u64>,
    /// Whether each of those was given out.
    is_given: Vec<bool>,
    /// The last number behind each name that came again, or was made up.
    numbers: HashMap<u64, u64>,
    changed: u64,
}

fn hash(name: &str) -> u64 {
    xxh3_64(name.as_bytes())
}

impl<'a> CaseNames<'a> {
    pub(crate) fn new(log: &'a Log) -> Result<Self> {
        let mut own = Vec::new();
        for trace in log.variants.iter() {
            own.extend(log.attributes(&trace?).text(keys::NAME).as_deref().map(hash));
        }
        own.sort_unstable();
        own.dedup();
        Ok(Self { log, is_given: vec![false; own.len()], own, numbers: HashMap::new(), changed: 0 })
    }

    fn is_taken(&self, name: &str) -> bool {
        self.own.binary_search(&hash(name)).is_ok() || self.numbers.contains_key(&hash(name))
    }

    /// Gives out the name that a trace has of its own, unless another has it by now.
    fn claim(&mut self, name: &str) -> bool {
        let place = self.own.binary_search(&hash(name));
        place.is_ok_and(|place| !std::mem::replace(&mut self.is_given[place], true))
    }

    fn numbered(&mut self, base: &str) -> String {
        loop {
            let number = self.numbers.entry(hash(base)).or_insert(1);
            *number += 1;
            let name = format!("{base}#{number}");
            if !self.is_taken(&name) {
                return name;
            }
        }
    }

    /// The name of the next occurrence of `trace`: its own, else its thread's, else `case`,
    /// with `#2`, `#3` and so on where that is taken.
    pub(crate) fn next(&mut self, trace: &Variant) -> String {
        let attributes = self.log.attributes(trace);
        if let Some(own) = attributes.text(keys::NAME) {
            if self.claim(&own) {
                return own;
            }
            self.changed += 1;
            return self.numbered(&own);
        }
        let base = attributes.text(keys::THREAD).unwrap_or_else(|| "case".into());
        if self.is_taken(&base) {
            return self.numbered(&base);
        }
        self.numbers.insert(hash(&base), 1);
        base
    }

    pub(crate) fn report(&self, report: &mut Report) {
        report.note_count(self.changed, "traces that share a name, and got a number behind it");
    }
}

#[cfg(test)]
mod tests {
    use super::super::attributes::AttributeList;
    use super::super::builder::Builder;
    use super::super::value::Value;
    use super::*;

    #[test]
    fn a_made_up_name_gives_way_to_a_traces_own() {
        let mut builder = Builder::new(Default::default(), Default::default());
        for name in [None, Some("a"), Some("a"), Some("a#2"), None, Some("case")] {
            let entries: Vec<_> = name.iter().map(|name| (keys::NAME, Value::Str(name))).collect();
            let attributes = AttributeList::of(&mut builder.dictionary, &entries);
            builder.trace(attributes.packed(), 1).unwrap();
        }
        let log = builder.finish().unwrap();
        let mut names = CaseNames::new(&log).unwrap();
        let given: Vec<_> = log.variants.iter().map(|trace| names.next(&trace.unwrap())).collect();
        assert_eq!(given, ["case#2", "a", "a#3", "a#2", "case#3", "case"]);
    }
}
