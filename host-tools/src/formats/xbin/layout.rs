//! XBin's codes, and how our own logs use its header and rows. All its numbers are big-endian.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

// Value codes. From a reference and from a string on, three in a row differ only in the width of
// their index or length: 1, 2 and 4 bytes.
pub(super) const NULL: u8 = 0;
pub(super) const REFERENCE: u8 = 1;
pub(super) const TRUE: u8 = 4;
pub(super) const FALSE: u8 = 5;
/// Four in a row, of 1, 2, 4 and 8 bytes.
pub(super) const INT: u8 = 6;
pub(super) const FLOAT4: u8 = 10;
pub(super) const FLOAT8: u8 = 11;
pub(super) const STRING: u8 = 12;
pub(super) const JSON: u8 = 15;
pub(super) const JSON_ARRAY: u8 = 18;
pub(super) const JSON_OBJECT: u8 = 21;
pub(super) const BYTES: u8 = 24;
pub(super) const X_STRING: u8 = 27;
pub(super) const X_ARRAY: u8 = 30;
pub(super) const X_OBJECT: u8 = 33;
pub(super) const END_OF_CODES: u8 = 36;

// The fields of the object that holds one of our events.
pub(super) const TRACE: &str = "trace";
pub(super) const NANOS: &str = "ns";
pub(super) const LIFECYCLE: &str = "lifecycle";
pub(super) const ATTRIBUTES: &str = "attributes";
/// The event's name, where the row's key had to differ from it.
pub(super) const NAME: &str = "name";

/// An attribute. In JSON it is an array of these three.
#[derive(Clone, Deserialize, Serialize)]
#[serde(from = "[String; 3]", into = "[String; 3]")]
pub(super) struct Typed {
    pub(super) key: String,
    pub(super) type_name: String,
    pub(super) text: String,
}

impl From<[String; 3]> for Typed {
    fn from([key, type_name, text]: [String; 3]) -> Self {
        Self { key, type_name, text }
    }
}

impl From<Typed> for [String; 3] {
    fn from(typed: Typed) -> Self {
        [typed.key, typed.type_name, typed.text]
    }
}

/// What rows cannot hold, in the header of a file that we wrote.
#[derive(Default, Deserialize, Serialize)]
pub(super) struct Description {
    pub(super) metadata: Vec<Typed>,
    /// Each trace's occurrences and attributes. Events number them from 0.
    pub(super) traces: Vec<(u64, Vec<Typed>)>,
    /// The type of each key whose values XBin has no type for.
    pub(super) types: BTreeMap<String, String>,
}

#[derive(Deserialize, Serialize)]
pub(super) struct Header {
    pub(super) bxes: Description,
}
