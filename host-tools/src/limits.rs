//! Bounds on what an input may ask for.

use crate::error::{Error, Result};

/// Bounds on what an input may ask for. Each is far above real use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Bytes in one string or record.
    pub max_string: u64,
    /// Attributes on one event or trace, and items in one list.
    pub max_attributes: u64,
    /// Depth of nested attributes, values and wrappers such as gzip.
    pub max_nesting: u64,
    /// How many times its size compressed input may expand to, beyond its first 8 MiB.
    pub max_expansion: u64,
    /// Traces that occurrence counts may add. Their events may be ten times as many.
    pub max_traces: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            max_string: 16 << 20,
            max_attributes: 65_536,
            max_nesting: 64,
            max_expansion: 500,
            max_traces: 10_000_000,
        }
    }
}

impl Limits {
    #[inline]
    pub(crate) fn string(&self, len: u64) -> Result<usize> {
        within(len, self.max_string, "a string or record's length", "max-string")
    }

    #[inline]
    pub(crate) fn attributes(&self, count: u64) -> Result<usize> {
        within(count, self.max_attributes, "a count of attributes", "max-attributes")
    }

    /// The most bytes in a block of records, such as a bucket or a row.
    pub(crate) fn max_block(&self) -> u64 {
        self.max_string.saturating_mul(16)
    }

    pub(crate) fn block(&self, len: u64) -> Result<usize> {
        within(len.div_ceil(16), self.max_string, "a sixteenth of a block's length", "max-string")?;
        Ok(len.try_into().unwrap_or(usize::MAX))
    }

    pub(crate) fn nesting(&self, depth: usize) -> Result<usize> {
        within(depth as u64, self.max_nesting, "a depth of nesting", "max-nesting")
    }
}

#[inline]
fn within(number: u64, limit: u64, what: &str, option: &str) -> Result<usize> {
    match usize::try_from(number) {
        Ok(fits) if number <= limit => Ok(fits),
        _ => Err(Error::limit(format_args!("{what}, {number},"), limit, option)),
    }
}
