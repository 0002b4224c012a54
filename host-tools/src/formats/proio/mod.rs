//! proio: buckets of protobuf events that carry their own descriptors.

mod buckets;
mod foreign;
mod messages;
mod read;
mod schema;
mod write;

pub(super) use read::Logs;
pub(super) use write::write;
