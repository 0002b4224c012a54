//! A cache of what was last worked out for a number.

/// No cache has more places.
const MOST_PLACES: usize = 1 << 16;
/// Marks a place that is free, so nothing is kept for this key.
const NO_KEY: u64 = u64::MAX;

#[derive(Clone, Copy, Debug)]
struct Place<T> {
    key: u64,
    item: T,
}

/// Each key has one place, which its low bits choose. So keys in a row do not push each other out.
#[derive(Debug)]
pub(crate) struct Recent<T>(Vec<Place<T>>);

impl<T: Copy + Default> Default for Recent<T> {
    fn default() -> Self {
        Self(vec![Place { key: NO_KEY, item: T::default() }; 64])
    }
}

impl<T: Copy + Default> Recent<T> {
    #[inline(always)]
    pub(crate) fn get(&self, key: u64) -> Option<T> {
        let place = self.0.get(key as usize & self.0.len().wrapping_sub(1))?;
        (place.key == key).then_some(place.item)
    }

    /// Where two keys meet, the cache starts over at twice its size, while it may grow.
    pub(crate) fn set(&mut self, key: u64, item: T) {
        let len = self.0.len();
        if self.0[key as usize % len].key != NO_KEY && len < MOST_PLACES {
            self.0 = vec![Place { key: NO_KEY, item: T::default() }; 2 * len];
        }
        let index = key as usize % self.0.len();
        self.0[index] = Place { key, item };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_grows_to_hold_keys_in_a_row_and_never_confuses_two() {
        let mut recent = Recent::default();
        for _ in 0..2 {
            for key in 0..1000 {
                if recent.get(key).is_none() {
                    recent.set(key, key + 1);
                }
            }
        }
        assert!((0..1000).all(|key| recent.get(key) == Some(key + 1)));
        assert_eq!(recent.get(1 << 32 | 5), None);
    }
}
