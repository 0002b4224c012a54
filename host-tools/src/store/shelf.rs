//! Records that are read by their number.

use super::temp_file::TempFile;
use crate::error::{Error, Result};

/// The first records stay in memory, as long as they take less than this.
const MEMORY: usize = 2 << 20;

#[derive(Debug, Default)]
pub(crate) struct Shelf {
    near: Vec<u8>,
    /// Where each record in `near` ends.
    near_ends: Vec<u32>,
    far: TempFile,
    /// Where each record in `far` starts, in 8 bytes.
    far_starts: TempFile,
    len: u32,
}

impl Shelf {
    pub(crate) fn len(&self) -> u32 {
        self.len
    }

    /// Returns the record's number. They count from 0.
    #[inline]
    pub(crate) fn push(&mut self, record: &[u8]) -> Result<u32> {
        let number = self.len;
        if number == u32::MAX - 1 {
            return Err(Error::malformed("there are more than 4 billion values or traces"));
        }
        self.len += 1;
        let held = self.near.len() + 4 * self.near_ends.len();
        if self.far_starts.len() == 0 && held + record.len() < MEMORY {
            self.near.extend_from_slice(record);
            self.near_ends.push(self.near.len() as u32);
        } else {
            self.far_starts.append(&self.far.len().to_le_bytes())?;
            self.far.append(record)?;
        }
        Ok(number)
    }

    /// The record of a `number` below [`len`](Self::len). It may be read into `buffer`.
    #[inline]
    pub(crate) fn get<'a>(&'a self, number: u32, buffer: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        let index = number as usize;
        let Some(&end) = self.near_ends.get(index) else {
            self.read_far(number, buffer)?;
            return Ok(buffer);
        };
        let start = if index == 0 { 0 } else { self.near_ends[index - 1] };
        Ok(&self.near[start as usize..end as usize])
    }

    fn read_far(&self, number: u32, buffer: &mut Vec<u8>) -> Result<()> {
        let mut bounds = [[0; 8], self.far.len().to_le_bytes()];
        let stored = if number + 1 == self.len { 1 } else { 2 };
        let offset = 8 * (u64::from(number) - self.near_ends.len() as u64);
        self.far_starts.read_at(offset, bounds[..stored].as_flattened_mut())?;
        let [start, end] = bounds.map(u64::from_le_bytes);
        if start > end || end > self.far.len() {
            return Err(Error::changed());
        }
        buffer.resize((end - start) as usize, 0);
        self.far.read_at(start, buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_on_both_sides_of_the_memory_read_back() {
        let record = |number: u32| number.to_le_bytes().repeat(number as usize % 7);
        let mut shelf = Shelf::default();
        let mut buffer = Vec::new();
        for number in 0..600_000 {
            assert_eq!(shelf.push(&record(number)).unwrap(), number);
            if number % 1009 == 0 {
                assert_eq!(shelf.get(number, &mut buffer).unwrap(), record(number));
                assert_eq!(shelf.get(number / 2, &mut buffer).unwrap(), record(number / 2));
            }
        }
        assert!(shelf.far.len() > 1 << 20);
    }
}
