//! The choices that a writer takes, whatever its format.

use clap::ValueEnum;

use crate::model::TimePrecision;

/// The two revisions of bxes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Dialect {
    /// The published format, which the encoder writes
    Classic,
    /// The later revision, which Ficus and Procfiler use
    Ficus,
}

/// How proio's buckets are compressed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Compression {
    /// Not at all
    None,
    /// Smallest, and checks each bucket
    #[default]
    Gzip,
    /// Quicker than gzip
    Lz4,
}

/// Each field is as in [`WriteOptions`](crate::WriteOptions).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Style {
    pub(crate) dialect: Option<Dialect>,
    pub(crate) time_precision: TimePrecision,
    pub(crate) by_time: bool,
    pub(crate) compression: Compression,
    pub(crate) bbbin_magic: Option<u32>,
    pub(crate) bbbin_version: Option<u32>,
}
