//! bxes in both dialects and both layouts. `docs/bxes.md` describes them.

mod census;
mod read;
mod read_tables;
mod read_traces;
mod write;
mod write_tables;

use std::path::Path;

use bxes_encoder::wire::classic;

pub(crate) use read::{Seen, looks_like, read_file, read_parts, starts_with_version};
pub(crate) use write::{Writer, write_file};

use crate::Dialect;

const SYSTEM_FILE: &str = "system_metadata.bxes";

// The type ids that only ficus has. It gives the classic types their id plus one.
const NULL: u8 = 0;
const ARTIFACT: u8 = 12;
const DRIVERS: u8 = 13;
const GUID: u8 = 14;
const SOFTWARE: u8 = 15;

// Every bxes event has a name and a time. These attributes say that one is a stand-in.
const NO_NAME: &str = "bxes:no_name";
const NO_TIME: &str = "bxes:no_time";
/// Ficus has no scope for a classifier. This property names one that classifies traces.
const TRACE_CLASSIFIER: &str = "bxes:trace_classifier";

/// The sections of a log, each of which is a file in the multiple-files layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Section {
    Values,
    Pairs,
    Metadata,
    Traces,
    System,
}

impl Section {
    pub(crate) fn all(dialect: Dialect) -> &'static [Self] {
        let all = &[Self::System, Self::Values, Self::Pairs, Self::Metadata, Self::Traces];
        if dialect == Dialect::Ficus { all } else { &all[1..] }
    }

    pub(crate) fn file(self) -> &'static str {
        classic::FILES.get(self as usize).unwrap_or(&SYSTEM_FILE)
    }
}

/// Whether `path` is named like a file of the multiple-files layout.
pub(crate) fn is_part(path: &Path) -> bool {
    Section::all(Dialect::Ficus).iter().any(|section| path.ends_with(section.file()))
}
