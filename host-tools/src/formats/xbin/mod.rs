//! XBin: rows of keys and values by the microsecond. All its numbers are big-endian.

mod item;
mod read;
mod write;

use std::collections::BTreeMap;

pub(crate) use read::{looks_like, read};
use serde::{Deserialize, Serialize};
pub(crate) use write::write;

// Value codes. From a reference and from a string on, three in a row differ only in the width of
// their index or length: 1, 2 and 4 bytes.
const NULL: u8 = 0;
const REFERENCE: u8 = 1;
const TRUE: u8 = 4;
const FALSE: u8 = 5;
/// Four in a row, of 1, 2, 4 and 8 bytes.
const INT: u8 = 6;
const FLOAT4: u8 = 10;
const FLOAT8: u8 = 11;
const STRING: u8 = 12;
const JSON: u8 = 15;
const JSON_ARRAY: u8 = 18;
const JSON_OBJECT: u8 = 21;
const BYTES: u8 = 24;
const X_STRING: u8 = 27;
const X_ARRAY: u8 = 30;
const X_OBJECT: u8 = 33;

// The fields of the object that holds one of our events.
const TRACE: &str = "trace";
const NANOS: &str = "ns";
const LIFECYCLE: &str = "lifecycle";
const ATTRIBUTES: &str = "attributes";
/// The event's name, where the row's key had to differ from it.
const NAME: &str = "name";

/// An attribute's key, type and text.
type Typed = (String, String, String);

/// What rows cannot hold, in the header of a file that we wrote.
#[derive(Default, Deserialize, Serialize)]
struct Description {
    metadata: Vec<Typed>,
    /// Each trace's occurrences and attributes. Events number them from 0.
    traces: Vec<(u64, Vec<Typed>)>,
    /// The type of each key whose values XBin has no type for.
    types: BTreeMap<String, String>,
}

#[derive(Deserialize, Serialize)]
struct Header {
    bxes: Description,
}
