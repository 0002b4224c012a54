//! XES, the XML form of an event log.
//!
//! | Module | Job |
//! |---|---|
//! | `text` | Recognises it, and decodes its text |
//! | `read`, `attributes`, `values`, `recent` | Read its structure, its attributes and their values |
//! | `lists` | The keys under which nested attributes are kept |
//! | `markup`, `write` | Write its elements, and a whole log |

mod attributes;
mod lists;
mod markup;
mod read;
mod recent;
mod text;
mod values;
mod write;

pub(super) use read::Logs;
pub(super) use write::write;
