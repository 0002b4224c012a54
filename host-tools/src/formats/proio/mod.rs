//! proio: buckets of protobuf events that carry their own descriptors.

mod buckets;
mod foreign;
mod messages;
mod read;
mod schema;
mod write;

pub(crate) use read::read;
pub(crate) use write::write;

const MARKER: [u8; 16] = [0xe1, 0xc1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];

// A bucket's compression.
const NONE: i32 = 0;
const GZIP: i32 = 1;
const LZ4: i32 = 2;
const LZMA: i32 = 3;

/// Whether a bucket starts somewhere in `head`, so that damage at the very start is no obstacle.
pub(crate) fn looks_like(head: &[u8]) -> bool {
    head.starts_with(&MARKER)
        || memchr::memmem::find_iter(head, &MARKER)
            .take(16)
            .any(|at| buckets::has_header(&head[at..]))
}
