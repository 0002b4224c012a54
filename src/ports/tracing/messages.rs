//! Which messages may be names.
//!
//! `tracing` does not say whether a message is a literal: `"{text}"` looks the same. So each place
//! in the source gets one name, the first message that it gives. That bounds the names.

use core::hash::{Hash, Hasher};
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;
use std::boxed::Box;
use std::hash::DefaultHasher;

use xxhash_rust::xxh32::xxh32;

const SLOTS: usize = 16_384;
/// A place that finds no slot among this many gets no name.
const LONGEST_SEARCH: usize = 64;

/// A hash that is set once, by whoever comes first.
#[derive(Default)]
struct Claim(AtomicU32);

impl Claim {
    const FREE: u32 = 0;

    /// Sets it if it is free, and returns whether it is `hash` now.
    fn make(&self, hash: u32) -> bool {
        let hash = hash.max(Self::FREE + 1);
        if self.0.load(Relaxed) == Self::FREE {
            // Whether another thread came first shows below.
            let _ = self.0.compare_exchange(Self::FREE, hash, Relaxed, Relaxed);
        }
        self.0.load(Relaxed) == hash
    }
}

#[derive(Default)]
struct Slot {
    place: Claim,
    message: Claim,
}

/// A hash table of each place's first message. It takes no lock.
pub(super) struct Messages(Box<[Slot]>);

impl Messages {
    pub(super) fn new() -> Self {
        Self((0..SLOTS).map(|_| Slot::default()).collect())
    }

    /// Whether `message` is the first that `place` gave.
    pub(super) fn is_first(&self, place: impl Hash, message: &str) -> bool {
        let mut hasher = DefaultHasher::new();
        place.hash(&mut hasher);
        let hash = hasher.finish();
        let first = hash as usize % SLOTS;
        (first..first + LONGEST_SEARCH)
            .map(|index| &self.0[index % SLOTS])
            .find(|slot| slot.place.make((hash >> 32) as u32))
            .is_some_and(|slot| slot.message.make(xxh32(message.as_bytes(), 0)))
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
