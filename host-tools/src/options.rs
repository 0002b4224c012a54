//! The choices that reading and writing take. Start from `default()` and set fields.

use std::path::{Path, PathBuf};

use clap::ValueEnum;

use crate::{Error, Progress, Result, Shape};

/// The two revisions of bxes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Dialect {
    /// The published format, which the encoder writes
    Classic,
    /// The later revision, which Ficus and Procfiler use
    Ficus,
}

/// What a log can be written as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Format {
    /// bxes, in either dialect (.bxes)
    Bxes,
    /// XES (.xes)
    Xes,
    /// Gzipped XES (.xes.gz)
    #[value(name = "xes.gz")]
    XesGz,
    /// A line of text for each event (.txt)
    Text,
    /// JSON Lines (.jsonl)
    #[value(name = "jsonl")]
    JsonLines,
    /// A timeline for Perfetto, in the Trace Event Format (.json)
    Timeline,
    /// Folded stacks for flame graph tools (.folded)
    Folded,
    /// A table of events (.csv)
    Csv,
    /// A table of events with typed columns (.parquet)
    #[cfg(feature = "parquet")]
    Parquet,
    /// The report (.html)
    Html,
    /// proio buckets, with their own descriptors (.proio)
    #[cfg(feature = "proio")]
    Proio,
    /// XBin rows, for telemetry (.xbin)
    #[cfg(feature = "xbin")]
    Xbin,
    /// BBBin, for RTOS logs; untested against Optima itself (.bbbin)
    #[cfg(feature = "bbbin")]
    Bbbin,
}

impl Format {
    const EXTENSIONS: &[(&str, Self)] = &[
        (".bxes", Self::Bxes),
        (".xes", Self::Xes),
        (".xes.gz", Self::XesGz),
        (".txt", Self::Text),
        (".jsonl", Self::JsonLines),
        (".json", Self::Timeline),
        (".folded", Self::Folded),
        (".csv", Self::Csv),
        #[cfg(feature = "parquet")]
        (".parquet", Self::Parquet),
        (".html", Self::Html),
        #[cfg(feature = "proio")]
        (".proio", Self::Proio),
        #[cfg(feature = "xbin")]
        (".xbin", Self::Xbin),
        #[cfg(feature = "bbbin")]
        (".bbbin", Self::Bbbin),
    ];

    pub(crate) fn of(path: &Path) -> Result<Self> {
        let name = path.to_string_lossy().to_lowercase();
        let found = Self::EXTENSIONS.iter().find(|(extension, _)| name.ends_with(extension));
        found.map(|&(_, format)| format).ok_or_else(|| {
            let known: Vec<_> = Self::EXTENSIONS.iter().map(|(extension, _)| *extension).collect();
            Error::usage(format_args!(
                "{}: the name does not say which format to write; end it in one of {}, or use --to",
                path.display(),
                known.join(" "),
            ))
        })
    }
}

/// Which traces are stored once, with a count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Variants {
    /// Identical traces
    #[default]
    Exact,
    /// Also traces that differ only in times and trace attributes; the first is kept
    Shape,
    /// None: every trace is written out, as Ficus needs
    None,
}

/// How many digits of a second a text format gets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum TimePrecision {
    /// Three digits
    Ms,
    /// Six digits
    Us,
    /// Nine digits
    #[default]
    Ns,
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

/// Bounds on what an input may ask for. Each is far above real use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Bytes in one string or record.
    pub max_string: u64,
    /// Attributes on one event or trace, and items in one list.
    pub max_attributes: u64,
    /// Depth of nested attributes, values and archives.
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

    /// What `taken` bytes may expand to. Small files compress out of all proportion, so 8 MiB are free.
    pub(crate) fn allowance(&self, taken: u64) -> u64 {
        taken.saturating_mul(self.max_expansion).saturating_add(8 << 20)
    }

    pub(crate) fn expansion(&self, given: u64, taken: u64) -> Result<()> {
        if given <= self.allowance(taken) {
            return Ok(());
        }
        Err(Error::limit("the expansion of compressed data", self.max_expansion, "max-expansion"))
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

/// How inputs are read.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Which traces are merged.
    pub variants: Variants,
    /// Which part is kept, and in which cases.
    pub shape: Shape,
    /// Follows this reading, and later work on its log.
    pub progress: Progress,
    /// Bounds on the input.
    pub limits: Limits,
    /// Firmware and programs, which name code addresses and unwrap defmt captures.
    pub elf: Vec<PathBuf>,
    /// A copy of the traced machine's files, in which modules are looked up.
    pub sysroot: Option<PathBuf>,
    /// A path that the search of folders passes over, such as the output that is to be replaced.
    pub skip: Option<PathBuf>,
    /// Of an archive, only this device's runs are read.
    pub device: Option<String>,
    /// Of an archive, only the runs of this firmware build are read.
    pub build: Option<String>,
}

/// How a log is written.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WriteOptions {
    /// Without one, the output's extension decides.
    pub format: Option<Format>,
    /// Without one, bxes input keeps its dialect and any other becomes classic.
    pub dialect: Option<Dialect>,
    /// Writes bxes as a folder, in the multiple-files layout.
    pub split: bool,
    /// The digits of times in XES and the other text formats.
    pub time_precision: TimePrecision,
    /// In text and JSON Lines, merges the events of all traces in the order of time.
    pub by_time: bool,
    /// How proio is compressed.
    pub compression: Compression,
    /// The first word of a BBBin file, in place of the assumed one.
    pub bbbin_magic: Option<u32>,
    /// Its second word.
    pub bbbin_version: Option<u32>,
    /// Allows an existing output to be replaced.
    pub force: bool,
    /// Fails, and writes nothing, if anything was lost.
    pub strict: bool,
}
