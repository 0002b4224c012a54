//! What a log says about itself.

use std::hash::Hash;

use hashbrown::HashSet;

use super::attributes::AttributeList;
use super::dictionary::Dictionary;
use super::report::Report;
use super::value::Value;

/// A property for each key that had attributes inside it, which lets a writer put them back there.
pub(crate) const NESTED_KEY: &str = "bxes:nested";

/// What a global attribute applies to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Scope {
    Event,
    Trace,
    Log,
}

impl Scope {
    pub(crate) const ALL: [Self; 3] = [Self::Event, Self::Trace, Self::Log];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Event => "event",
            Self::Trace => "trace",
            Self::Log => "log",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Extension {
    pub(crate) name: String,
    pub(crate) prefix: String,
    pub(crate) uri: String,
}

/// Attributes that all in its scope have, with their defaults.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Global {
    pub(crate) scope: Scope,
    pub(crate) attributes: AttributeList,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Classifier {
    pub(crate) name: String,
    pub(crate) keys: Vec<String>,
    pub(crate) of_traces: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Header {
    pub(crate) properties: AttributeList,
    pub(crate) extensions: Vec<Extension>,
    pub(crate) globals: Vec<Global>,
    pub(crate) classifiers: Vec<Classifier>,
}

/// Keeps the first of equal items.
fn dedupe<T: Clone + Eq + Hash>(items: &mut Vec<T>) {
    let mut seen = HashSet::new();
    items.retain(|item| seen.insert(item.clone()));
}

impl Header {
    pub(crate) fn append(&mut self, mut other: Self) {
        self.properties.extend(other.properties.packed());
        self.extensions.append(&mut other.extensions);
        self.globals.append(&mut other.globals);
        self.classifiers.append(&mut other.classifiers);
    }

    pub(crate) fn dedupe(&mut self, dictionary: &Dictionary) {
        self.properties.dedupe(dictionary);
        dedupe(&mut self.extensions);
        dedupe(&mut self.globals);
        dedupe(&mut self.classifiers);
    }

    /// How many extensions, globals and classifiers it has.
    pub(crate) fn declarations(&self) -> u64 {
        (self.extensions.len() + self.globals.len() + self.classifiers.len()) as u64
    }

    /// Reports what a format loses that holds only the properties.
    pub(crate) fn report_unheld(&self, format: &str, report: &mut Report) {
        let what = format_args!("extensions, globals and classifiers that {format} cannot hold");
        report.warn_count(self.declarations(), what);
    }

    /// The keys that had attributes inside them.
    pub(crate) fn nested_keys<'a>(&'a self, dictionary: &'a Dictionary) -> HashSet<&'a str> {
        let nested_key = |entry| match entry {
            (NESTED_KEY, Value::Str(key)) => Some(key),
            _ => None,
        };
        self.properties.view(dictionary).filter_map(nested_key).collect()
    }
}
