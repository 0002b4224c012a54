//! The sections of BBBin, its numbers and strings, and the fields that our own logs add.

use crate::bytes::Input;
use crate::error::Result;
use crate::limits::Limits;

/// Two words and seven pointers.
pub(super) const HEADER_LEN: u64 = 64;
/// The bytes of the statistics, which come last.
pub(super) const STATISTICS_LEN: u64 = 24;

/// The sections, in the order of their pointers and of the file.
#[derive(Clone, Copy)]
pub(super) enum Section {
    LogFiles,
    Types,
    Events,
    Index,
    Artifacts,
    Executions,
    Statistics,
}

/// The importer that a log file names if we wrote it.
pub(super) const IMPORTER: &str = "bxes-host-tools";
// Custom fields by which our events and artifacts keep their traces.
pub(super) const TRACE: &str = "bxes:trace";
pub(super) const OCCURRENCES: &str = "bxes:occurrences";
/// The artifact that holds the log's metadata.
pub(super) const LOG_ARTIFACT: &str = "bxes:log";

pub(super) fn put_counted(out: &mut Vec<u8>, bytes: impl AsRef<[u8]>) {
    out.extend((bytes.as_ref().len() as u32).to_be_bytes());
    out.extend(bytes.as_ref());
}

pub(super) fn put_words(out: &mut Vec<u8>, words: &[u32]) {
    out.extend(words.iter().flat_map(|word| word.to_be_bytes()));
}

pub(super) fn word(input: &mut Input) -> Result<u32> {
    input.array().map(u32::from_be_bytes)
}

pub(super) fn long(input: &mut Input) -> Result<i64> {
    input.array().map(i64::from_be_bytes)
}

pub(super) fn string<'i>(input: &'i mut Input, limits: &Limits) -> Result<&'i str> {
    let len = limits.string(word(input)?.into())?;
    input.text(len)
}

pub(super) fn put_longs(out: &mut Vec<u8>, longs: &[i64]) {
    out.extend(longs.iter().flat_map(|long| long.to_be_bytes()));
}

/// A task of a log file. Task 0 is the log file itself.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct TaskOfFile {
    pub(super) file: u32,
    pub(super) task: u32,
}

/// An entry of the index.
#[derive(Clone, Copy, Default)]
pub(super) struct Block {
    pub(super) count: i64,
    pub(super) len: i64,
    pub(super) first_time: i64,
    pub(super) last_time: i64,
    pub(super) first_index: i64,
    pub(super) offset: i64,
}

impl Block {
    pub(super) fn read(input: &mut Input) -> Result<Self> {
        Ok(Self {
            count: long(input)?,
            len: long(input)?,
            first_time: long(input)?,
            last_time: long(input)?,
            first_index: long(input)?,
            offset: long(input)?,
        })
    }

    pub(super) fn write(self, out: &mut Vec<u8>) {
        put_longs(
            out,
            &[self.count, self.len, self.first_time, self.last_time, self.first_index, self.offset],
        );
    }
}
