//! All that the description of BBBin leaves open, and what is assumed in its place.
//!
//! - Each list of codes counts from 1 in the order given, and custom type 0 is none.
//! - Times are signed nanoseconds since 1970, and other times and budgets are nanoseconds. Where
//!   a budget or the other end of a message is not known, it is 0.
//! - A string's count is of UTF-8 bytes.
//! - A total size counts the bytes of the fields that follow it.
//! - A custom value has a count like a string's. In it are a field's elements, big-endian, but
//!   each element of a string field has a count of its own.
//! - A task's execution is its whole run time. The statistics have the lengths of the first and
//!   the last time slice.
//! - The SRL forms of send and receive have no class in the list, and are not read.

use crate::error::{Error, Result};

/// "BBBI". Options can set both words, and reading ignores them.
pub(super) const MAGIC: u32 = 0x4242_4249;
pub(super) const VERSION: u32 = 1;
pub(super) const NO_TYPE: u32 = 0;

macro_rules! codes {
    ($($name:ident { $first:ident $(, $rest:ident)* })*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(super) enum $name { $first = 1 $(, $rest)* }

        impl $name {
            pub(super) fn from_code(code: u32) -> Result<Self> {
                let found = [Self::$first $(, Self::$rest)*].into_iter().find(|&it| it as u32 == code);
                found.ok_or_else(|| Error::malformed(format_args!(
                    "{code} is no {}; the codes are assumed to count from 1", stringify!($name)
                )))
            }
        }
    )*};
}

codes! {
    FieldType { Int8, UInt8, Int16, UInt16, Int32, UInt32, Int64, UInt64, Float, Double, Boolean, String, ArtifactId }
    EventClass { Generic, TaskSwitch, TaskRelease, TaskCompletion, Send, Receive }
    ArtifactClass { Generic, Task, StateMachine, State }
    TaskClass { Task, Process, Thread }
}
