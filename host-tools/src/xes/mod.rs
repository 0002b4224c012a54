//! XES, the XML form of an event log.

mod write;

pub(crate) use write::write;

/// The keys of an artifact move's model, instance and transition.
const MOVE_KEYS: [&str; 3] =
    ["artifactlifecycle:model", "artifactlifecycle:instance", "artifactlifecycle:transition"];
/// The keys of a cost driver's name, amount and type.
const DRIVER_KEYS: [&str; 3] = ["cost:driver", "cost:amount", "cost:type"];
