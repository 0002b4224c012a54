//! Which messages may be names.
//!
//! `tracing` does not say whether a message is a literal: `"{text}"` looks the same. So each place
//! in the source gets one name, the first message that it gives. That bounds the names.

use core::hash::{Hash, Hasher};
use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::Relaxed;
use std::boxed::Box;
use std::hash::DefaultHasher;

use xxhash_rust::xxh32::xxh32;

const SLOTS: usize = 16_384;
/// A place that finds no slot among this many gets no name.
const LONGEST_SEARCH: usize = 64;
const EMPTY: u64 = 0;

/// A hash table that takes no lock. A slot has a hash of a place in its high half, and one of that
/// place's first message in its low half.
pub(super) struct Messages(Box<[AtomicU64]>);

impl Messages {
    pub(super) fn new() -> Self {
        Self((0..SLOTS).map(|_| AtomicU64::new(EMPTY)).collect())
    }

    /// Whether `message` is the first that `place` gave.
    pub(super) fn is_first(&self, place: impl Hash, message: &str) -> bool {
        let mut hasher = DefaultHasher::new();
        place.hash(&mut hasher);
        let hash = hasher.finish();
        let tag = (hash >> 32).max(1);
        let wanted = tag << 32 | u64::from(xxh32(message.as_bytes(), 0));
        for step in 0..LONGEST_SEARCH {
            let slot = &self.0[(hash as usize % SLOTS + step) % SLOTS];
            let mut found = slot.load(Relaxed);
            if found == EMPTY {
                found =
                    slot.compare_exchange(EMPTY, wanted, Relaxed, Relaxed).err().unwrap_or(wanted);
            }
            if found >> 32 == tag {
                return found == wanted;
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_table_keeps_its_places_and_takes_no_more() {
        let messages = Messages::new();
        let named = (0..100_000).filter(|place| messages.is_first(place, "first")).count();
        assert!((16_000..=16_384).contains(&named), "{named}");
        for place in 0..8000 {
            assert!(!messages.is_first(place, "second"));
            assert!(messages.is_first(place, "first"));
        }
    }
}
