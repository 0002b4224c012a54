//! What readers and writers of bxes agree on, beyond the core's `classic`.

use std::path::Path;

use bxes_encoder::wire::classic;

use crate::style::Dialect;

/// What a log that was read from the ficus dialect has as its format.
pub(super) const FICUS: &str = "ficus";

// The type ids that only ficus has. It gives the classic types their id plus one.
pub(super) const NULL: u8 = 0;
pub(super) const ARTIFACT: u8 = 12;
pub(super) const DRIVERS: u8 = 13;
pub(super) const GUID: u8 = 14;
pub(super) const SOFTWARE: u8 = 15;

// Every bxes event has a name and a time. These attributes say that one is a stand-in.
pub(super) const NO_NAME: &str = "bxes:no_name";
pub(super) const NO_TIME: &str = "bxes:no_time";
/// Ficus has no scope for a classifier. This property names one that classifies traces.
pub(super) const TRACE_CLASSIFIER: &str = "bxes:trace_classifier";

/// The sections of a log, each of which is a file in the multiple-files layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Section {
    Values,
    Pairs,
    Metadata,
    Traces,
    System,
}

impl Section {
    pub(super) fn all(dialect: Dialect) -> &'static [Self] {
        let all = &[Self::System, Self::Values, Self::Pairs, Self::Metadata, Self::Traces];
        if dialect == Dialect::Ficus { all } else { &all[1..] }
    }

    pub(super) fn file(self) -> &'static str {
        classic::FILES.get(self as usize).unwrap_or(&"system_metadata.bxes")
    }
}

/// Whether `path` is named like a file of the multiple-files layout.
pub(crate) fn is_part(path: &Path) -> bool {
    Section::all(Dialect::Ficus).iter().any(|section| path.ends_with(section.file()))
}
