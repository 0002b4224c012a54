//! The one log model that every format is read into and written from. It knows no format.
//!
//! | Module | Job |
//! |---|---|
//! | `time`, `value`, `typed_text` | Instants and attribute values |
//! | `texts`, `dictionary`, `packed`, `attributes` | Names and keys by id, and attributes as bytes |
//! | `event`, `edges`, `events` | An event, its spooled forms, and reading a trace's |
//! | `header`, `variant`, `report`, `log`, `trace` | The log, its traces and its losses |
//! | `places` | Where its functions are in their sources |
//! | `builder`, `runs`, `merge` | Putting a log together |
//! | `by_time`, `cases`, `unique_keys` | Views of it that several writers need |

mod attributes;
mod builder;
mod by_time;
mod cases;
mod dictionary;
mod edges;
mod event;
mod events;
mod header;
mod log;
mod merge;
mod packed;
mod places;
mod report;
mod runs;
mod texts;
mod time;
mod trace;
mod typed_text;
mod unique_keys;
mod value;
mod variant;

pub use attributes::Attributes;
pub(crate) use attributes::{Attribute, AttributeList, Mark, Packed};
pub(crate) use builder::{Builder, TraceId};
pub(crate) use by_time::{Sorter, by_time};
pub(crate) use cases::CaseNames;
pub(crate) use dictionary::{ByName, Dictionary, NameId};
pub(crate) use edges::{Stem, WORDS, Word, edges_in};
pub use event::Event;
pub(crate) use event::{Head, LIFECYCLE_KEY, TIME_KEY};
pub use events::Events;
pub(crate) use header::{Classifier, Extension, Global, Header, NESTED_KEY, Scope};
pub use log::Log;
pub(crate) use log::VariantShelf;
pub use merge::Variants;
pub(crate) use merge::merge_variants;
pub(crate) use packed::{pack_whole, unpack_whole};
pub(crate) use places::{Place, Places};
pub use report::Report;
pub use time::{Time, TimePrecision};
pub use trace::Trace;
pub(crate) use typed_text::{lifecycle_named, with_type};
pub(crate) use unique_keys::UniqueKeys;
pub use value::{Drivers, Moves, Value};
pub(crate) use value::{ListText, SOFTWARE_EVENTS};
pub(crate) use variant::Variant;
