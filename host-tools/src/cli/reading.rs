//! The options of every command that reads a log.

use std::path::PathBuf;
use std::time::Duration;

use bxes_host_tools::{Bound, CaseBy, Limits, Log, ReadOptions, Result, Shape, Variants};
use clap::Args;

use crate::bar;
use crate::numbers::{bytes_in, length_of_time};

#[derive(Args)]
pub struct Read {
    /// Files, folders to search, or - for standard input
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    #[command(flatten)]
    pub how: Reading,
}

#[derive(Args)]
pub struct Reading {
    /// Fail if anything is lost
    #[arg(long)]
    pub strict: bool,
    /// Which traces are stored once, with a count
    #[arg(long, value_enum, default_value_t)]
    variants: Variants,
    /// Firmware or a program, or a folder of builds, to name functions and sites, or to unwrap a defmt capture
    #[arg(long, value_name = "PATH")]
    elf: Vec<PathBuf>,
    /// A copy of the traced machine's files, in which to look for its programs and libraries
    #[arg(long, value_name = "FOLDER")]
    sysroot: Option<PathBuf>,
    /// Of an archive, read only this device's runs
    #[arg(long)]
    device: Option<String>,
    /// Of an archive, read only the runs of this firmware build
    #[arg(long)]
    build: Option<String>,
    #[command(flatten)]
    shape: ShapeArgs,
    #[command(flatten)]
    limits: LimitArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Shaping (in a pattern, * is any text and ? any character)")]
struct ShapeArgs {
    /// Keep only events whose name matches
    #[arg(long, value_name = "PATTERN")]
    keep: Vec<String>,
    /// Drop events whose name matches
    #[arg(long, value_name = "PATTERN")]
    drop: Vec<String>,
    /// Keep only traces whose name, thread or run matches, or else whose number does
    #[arg(long, value_name = "PATTERN")]
    keep_trace: Vec<String>,
    /// Drop traces that match
    #[arg(long, value_name = "PATTERN")]
    drop_trace: Vec<String>,
    /// Drop events before a date, or before so long after the first event, as in 1.5s or 7d
    #[arg(long, value_name = "TIME")]
    since: Option<Bound>,
    /// Drop events from this time on
    #[arg(long, value_name = "TIME")]
    until: Option<Bound>,
    /// Drop shallower calls. The outermost have depth 1
    #[arg(long, value_name = "DEPTH")]
    min_depth: Option<usize>,
    /// Drop deeper calls
    #[arg(long, value_name = "DEPTH")]
    max_depth: Option<usize>,
    /// Drop calls that are shorter, as in 10us or 1.5ms
    #[arg(long, value_name = "TIME", value_parser = length_of_time)]
    min_duration: Option<Duration>,
    /// Make one event of each call, at its start and with its duration
    #[arg(long)]
    calls_as_events: bool,
    /// Make a case of each thread, run, call:PATTERN or value of attr:KEY
    #[arg(long, value_name = "WHAT")]
    case_by: Option<CaseBy>,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
struct LimitArgs {
    /// Bytes in one string or record, as in 32M
    #[arg(long, value_name = "BYTES", default_value_t = Limits::default().max_string, value_parser = bytes_in(0..=u32::MAX.into()))]
    max_string: u64,
    /// Attributes on one event or trace
    #[arg(long, value_name = "COUNT", default_value_t = Limits::default().max_attributes)]
    max_attributes: u64,
    /// Depth of nested attributes and values
    #[arg(long, value_name = "DEPTH", default_value_t = Limits::default().max_nesting)]
    max_nesting: u64,
    /// How many times its size compressed input may expand to
    #[arg(long, value_name = "RATIO", default_value_t = Limits::default().max_expansion)]
    max_expansion: u64,
    /// Traces that occurrence counts may expand to
    #[arg(long, value_name = "COUNT", default_value_t = Limits::default().max_traces)]
    max_traces: u64,
}

impl ShapeArgs {
    fn shape(&self) -> Shape {
        let mut shape = Shape::default();
        shape.keep = self.keep.clone();
        shape.drop = self.drop.clone();
        shape.keep_traces = self.keep_trace.clone();
        shape.drop_traces = self.drop_trace.clone();
        shape.since = self.since;
        shape.until = self.until;
        shape.min_depth = self.min_depth;
        shape.max_depth = self.max_depth;
        shape.min_duration = self.min_duration;
        shape.calls_as_events = self.calls_as_events;
        shape.case_by = self.case_by.clone();
        shape
    }
}

impl LimitArgs {
    fn limits(&self) -> Limits {
        let mut limits = Limits::default();
        limits.max_string = self.max_string;
        limits.max_attributes = self.max_attributes;
        limits.max_nesting = self.max_nesting;
        limits.max_expansion = self.max_expansion;
        limits.max_traces = self.max_traces;
        limits
    }
}

impl Reading {
    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.variants = self.variants;
        options.elf = self.elf.clone();
        options.sysroot = self.sysroot.clone();
        options.device = self.device.clone();
        options.build = self.build.clone();
        options.shape = self.shape.shape();
        options.limits = self.limits.limits();
        options
    }

    /// The same for a command that shows calls, which a window of time clips.
    pub fn options_for_calls(&self) -> ReadOptions {
        let mut options = self.options();
        options.shape.clip = true;
        options
    }
}

/// Reads the inputs and does `work` on them, with a progress bar for both.
pub fn with_log<T>(
    inputs: &[PathBuf],
    options: &ReadOptions,
    work: impl FnOnce(Log) -> Result<T>,
) -> Result<T> {
    bar::showing(&options.progress, || work(Log::open(inputs, options)?))
}

impl Read {
    pub fn open(&self) -> Result<Log> {
        with_log(&self.inputs, &self.how.options(), Ok)
    }
}
