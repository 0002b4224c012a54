//! proio's own marker and protobuf messages.

use std::collections::BTreeMap;

use prost::Message;

pub(super) const MARKER: [u8; 16] = [0xe1, 0xc1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];

// A bucket's compression.
pub(super) const NONE: i32 = 0;
pub(super) const GZIP: i32 = 1;
pub(super) const LZ4: i32 = 2;
pub(super) const LZMA: i32 = 3;

#[derive(Message)]
pub(super) struct BucketHeader {
    #[prost(uint64, tag = "1")]
    pub(super) events: u64,
    #[prost(uint64, tag = "2")]
    pub(super) size: u64,
    #[prost(int32, tag = "3")]
    pub(super) compression: i32,
    #[prost(bytes = "vec", repeated, tag = "5")]
    pub(super) descriptors: Vec<Vec<u8>>,
    #[prost(btree_map = "string, bytes", tag = "7")]
    pub(super) metadata: BTreeMap<String, Vec<u8>>,
}

#[derive(Message)]
pub(super) struct Event {
    #[prost(btree_map = "string, message", tag = "1")]
    pub(super) tags: BTreeMap<String, Tag>,
    #[prost(uint64, tag = "2")]
    pub(super) entry_count: u64,
    #[prost(btree_map = "uint64, message", tag = "3")]
    pub(super) entries: BTreeMap<u64, Entry>,
    #[prost(uint64, tag = "4")]
    pub(super) type_count: u64,
    #[prost(btree_map = "uint64, string", tag = "5")]
    pub(super) types: BTreeMap<u64, String>,
}

#[derive(PartialEq, Message)]
pub(super) struct Entry {
    #[prost(uint64, tag = "1")]
    pub(super) kind: u64,
    #[prost(bytes = "vec", tag = "2")]
    pub(super) payload: Vec<u8>,
}

#[derive(PartialEq, Message)]
pub(super) struct Tag {
    #[prost(uint64, repeated, tag = "1")]
    pub(super) entries: Vec<u64>,
}
