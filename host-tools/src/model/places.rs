//! Where functions are in their sources.

use std::collections::BTreeMap;
use std::panic::UnwindSafe;
use std::sync::LazyLock;

use super::dictionary::NameId;

/// Where a function's code starts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub(crate) file: String,
    /// From 1.
    pub(crate) line: u32,
}

type Found = BTreeMap<NameId, Place>;
type Search = Box<dyn FnOnce() -> Found + Send + UnwindSafe>;

/// The places of a log's names. They are searched for when the first is asked for, since most
/// commands need none.
#[derive(Debug, Default)]
pub(crate) struct Places(Option<LazyLock<Found, Search>>);

impl Places {
    pub(crate) fn new(search: impl FnOnce() -> Found + Send + UnwindSafe + 'static) -> Self {
        Self(Some(LazyLock::new(Box::new(search))))
    }

    pub(super) fn get(&self, name: NameId) -> Option<&Place> {
        self.0.as_ref()?.get(&name)
    }
}
