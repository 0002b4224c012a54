//! The checksum of frames, pages and notes, which also hashes strings for the tables.

/// XXH32 with seed 0.
#[inline]
pub fn check(bytes: &[u8]) -> u32 {
    xxhash_rust::xxh32::xxh32(bytes, 0)
}
