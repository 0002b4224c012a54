//! The types of an event's values.

use crate::wire::classic::STRING;
use crate::wire::staging::Row;
use crate::wire::value::{UNTYPED, type_of};

/// The types of a site's values, four bits for each, the first lowest.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Types(pub(crate) u64);

impl Types {
    /// Each event states its own.
    pub(crate) const STATED: Self = Self(u64::MAX);
    /// The most that a slot holds.
    const MOST: usize = 16;

    /// The `types` of `count` values, at most three, with a mark behind them that makes them never 0.
    #[inline]
    pub(crate) const fn marked(types: u32, count: usize) -> u32 {
        types | (UNTYPED as u32) << (4 * count)
    }

    /// How many values there are in `marked` types.
    #[inline]
    pub(crate) const fn count_of(marked: u32) -> usize {
        (marked | 1).ilog2() as usize / 4
    }

    pub(crate) fn of(row: Row) -> Self {
        const { assert!(UNTYPED == 15) };
        let count = usize::from(row.name.is_some()) + row.values.len();
        if count > Self::MOST {
            return Self::STATED;
        }
        let mark = if count <= 3 { UNTYPED.into() } else { 0 };
        let types =
            row.values.iter().rev().fold(mark, |rest, it| rest << 4 | u64::from(type_of(it)));
        Self(if row.name.is_some() { types << 4 | u64::from(STRING) } else { types })
    }
}
