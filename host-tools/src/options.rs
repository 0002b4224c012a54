//! The choices that reading and writing take. Start from `default()` and set fields.

use std::path::PathBuf;

use crate::analysis::Shape;
use crate::formats::Format;
use crate::limits::Limits;
use crate::model::{TimePrecision, Variants};
use crate::progress::Progress;
use crate::style::{Compression, Dialect};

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
    /// Firmware and programs, or folders of them. They name code addresses and sites, and unwrap defmt captures.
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
