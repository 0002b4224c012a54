//! XES, the XML form of an event log.

mod attributes;
mod read;
mod recent;
mod text;
mod write;

pub(crate) use read::read;
pub(crate) use text::looks_like;
pub(crate) use write::write;

use crate::{Log, Value};

/// A property of the log for each key that had attributes inside it, which lets them go back there.
const NESTED: &str = "bxes:nested";

/// In a path: an attribute that has no key.
const NO_KEY: &str = "%00";

/// The keys that those properties name.
pub(crate) fn parents(log: &Log) -> hashbrown::HashSet<&str> {
    let parent = |entry| if let (NESTED, Value::Str(key)) = entry { Some(key) } else { None };
    log.metadata().filter_map(parent).collect()
}

const MOVES_LIST: &str = "artifactlifecycle:moves";
const DRIVERS_LIST: &str = "cost:drivers";
/// The keys of an artifact move's model, instance and transition.
const MOVE_KEYS: [&str; 3] =
    ["artifactlifecycle:model", "artifactlifecycle:instance", "artifactlifecycle:transition"];
/// The keys of a cost driver's name, amount and type.
const DRIVER_KEYS: [&str; 3] = ["cost:driver", "cost:amount", "cost:type"];
