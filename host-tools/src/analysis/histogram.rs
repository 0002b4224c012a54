//! Sums and percentiles, in little memory.

/// Adds `amount` to `total`, `weight` times.
#[inline(always)]
pub(super) fn add(total: &mut u64, amount: u64, weight: u64) {
    let amount = if weight == 1 { amount } else { amount.saturating_mul(weight) };
    *total = total.saturating_add(amount);
}

/// Each power of two has 32 buckets, so a percentile is within 1.6% of the true one.
const BITS: u32 = 5;

/// It holds only the range of buckets in use, since a log may have many thousands of names.
#[derive(Clone, Debug, Default)]
pub(super) struct Histogram {
    first: usize,
    counts: Vec<u64>,
    pub(super) least: u64,
    pub(super) most: u64,
}

impl Histogram {
    #[inline(always)]
    pub(super) fn add(&mut self, value: u64, weight: u64) {
        let shift = (value | 1 << BITS).ilog2() - BITS;
        let bucket = ((shift as usize) << BITS) + (value >> shift) as usize;
        match self.counts.get_mut(bucket.wrapping_sub(self.first)) {
            Some(count) => *count = count.wrapping_add(weight),
            None => self.widen(bucket, value, weight),
        }
        self.least = self.least.min(value);
        self.most = self.most.max(value);
    }

    #[cold]
    fn widen(&mut self, bucket: usize, value: u64, weight: u64) {
        if self.counts.is_empty() {
            self.first = bucket;
            self.least = value;
        }
        self.counts.splice(..0, std::iter::repeat_n(0, self.first.saturating_sub(bucket)));
        self.first = self.first.min(bucket);
        self.counts.resize(self.counts.len().max(bucket - self.first + 1), 0);
        self.counts[bucket - self.first] = weight;
    }

    pub(super) fn count(&self) -> u64 {
        self.counts.iter().fold(0, |sum, &count| sum.saturating_add(count))
    }

    /// The least value that `percent` of all are at or below.
    pub(super) fn percentile(&self, percent: u64) -> Option<u64> {
        self.at_rank((u128::from(self.count()) * u128::from(percent)).div_ceil(100) as u64)
    }

    /// The least value has the rank 1.
    pub(super) fn at_rank(&self, mut rank: u64) -> Option<u64> {
        let index = self.counts.iter().position(|&count| {
            rank = rank.saturating_sub(count);
            rank == 0
        })?;
        let bucket = (self.first + index) as u64;
        let shift = (bucket >> BITS).saturating_sub(1);
        let middle = ((bucket - (shift << BITS)) << shift) + (1 << shift >> 1);
        Some(middle.clamp(self.least, self.most))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_near_those_of_a_sorted_list() {
        let mut random = fastrand::Rng::with_seed(5);
        let mut values: Vec<u64> = (0..1000).map(|_| random.u64(..) >> random.u32(..64)).collect();
        let mut histogram = Histogram::default();
        for &value in &values {
            histogram.add(value, 3);
        }
        values.sort_unstable();
        for percent in 1..=100 {
            let expected = values[10 * percent - 1];
            assert!(
                histogram.percentile(percent as u64).unwrap().abs_diff(expected) <= expected / 62
            );
        }
    }
}
