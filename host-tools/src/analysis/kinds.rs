//! What an event's name says of its kind.

use bxes_encoder::keys;

/// A scheduler's events fall anywhere among a program's own.
pub(crate) fn is_from_scheduler(name: &str) -> bool {
    name.starts_with("rtos:")
}

/// Whether events of this name come from a scheduler or mark a loss.
pub(crate) fn is_bookkeeping(name: &str) -> bool {
    is_from_scheduler(name) || name == keys::GAP
}

/// Whether it stands in for a name whose definition never arrived.
pub(super) fn is_unknown(name: &str) -> bool {
    name.starts_with("<unknown")
}
