//! Telling values apart without keeping them.

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use xxhash_rust::xxh3::xxh3_128_with_seed;

use super::segments::Segments;

/// No input can be made for it, since it differs from run to run.
static SEED: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(0));

/// A hash of 128 bits. Among 4 billion values, two share one less than once in 10¹⁹ runs.
///
/// Only whether two are equal may show in an output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Digest([u64; 2]);

impl Digest {
    #[inline]
    pub(crate) fn of(bytes: &[u8]) -> Self {
        Self::from_bytes(xxh3_128_with_seed(bytes, *SEED).to_le_bytes())
    }

    #[inline]
    pub(crate) fn to_bytes(self) -> [u8; 16] {
        (u128::from(self.0[0]) | u128::from(self.0[1]) << 64).to_le_bytes()
    }

    #[inline]
    pub(super) fn from_bytes(bytes: [u8; 16]) -> Self {
        let number = u128::from_le_bytes(bytes);
        Self([number as u64, (number >> 64) as u64])
    }

    /// 64 of its bits. [`Distinct`] hashes with the others.
    #[inline]
    pub(crate) fn short(self) -> u64 {
        self.0[1]
    }
}

/// Numbers digests in the order in which they first come, in about 26 bytes each.
#[derive(Debug, Default)]
pub(crate) struct Distinct {
    digests: Segments<Digest>,
    index: HashTable<u32>,
}

impl Distinct {
    pub(crate) fn len(&self) -> u32 {
        self.digests.len() as u32
    }

    pub(super) fn clear(&mut self) {
        self.digests.clear();
        self.index.clear();
    }

    #[inline]
    pub(crate) fn find(&self, digest: Digest) -> Option<u32> {
        self.index.find(digest.0[0], |&number| self.digests[number as usize] == digest).copied()
    }

    /// The number of `digest`. It is the length before this call if `digest` is new.
    #[inline]
    pub(crate) fn number(&mut self, digest: Digest) -> u32 {
        let Self { digests, index } = self;
        let is_it = |&number: &u32| digests[number as usize] == digest;
        match index.entry(digest.0[0], is_it, |&number| digests[number as usize].0[0]) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(place) => {
                digests.push(digest);
                *place.insert(digests.len() as u32 - 1).get()
            }
        }
    }
}
