//! `assemble` and `convert`, which are one.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use bxes_host_tools::{Compression, Dialect, Format, Result, TimePrecision, WriteOptions};
use clap::Args;

use crate::console::{conclude, refuse};
use crate::numbers::word;
use crate::reading::{Read, with_log};
use crate::terminal::stdout;

#[derive(Args)]
pub struct Convert {
    /// The output, whose extension gives the format, or - for standard output
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The output's format, whatever its extension
    #[arg(long, value_enum, value_name = "FORMAT")]
    to: Option<Format>,
    /// The dialect of bxes [default: that of bxes input, else classic]
    #[arg(long, value_enum)]
    dialect: Option<Dialect>,
    /// Write bxes as a folder, in the multiple-files layout
    #[arg(long)]
    split: bool,
    /// The digits of a second in text formats
    #[arg(long, value_enum, default_value_t, value_name = "UNIT")]
    time_precision: TimePrecision,
    /// How proio's buckets are compressed
    #[arg(long, value_enum, default_value_t)]
    compression: Compression,
    /// The first header word of BBBin. It is not published, and BBBin is untested against Optima itself
    #[arg(long, value_name = "NUMBER", value_parser = word)]
    bbbin_magic: Option<u32>,
    /// The second header word of BBBin
    #[arg(long, value_name = "NUMBER", value_parser = word)]
    bbbin_version: Option<u32>,
    /// Replace an existing output
    #[arg(short, long)]
    force: bool,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: Read,
}

impl Convert {
    pub fn run(self) -> Result<()> {
        let mut options = WriteOptions::default();
        options.format = self.to;
        options.dialect = self.dialect;
        options.split = self.split;
        options.time_precision = self.time_precision;
        options.compression = self.compression;
        options.bbbin_magic = self.bbbin_magic;
        options.bbbin_version = self.bbbin_version;
        options.force = self.force;
        options.strict = self.read.how.strict;
        convert(&self.read, &self.output, &options, self.json)
    }
}

pub fn convert(read: &Read, output: &Path, options: &WriteOptions, is_json: bool) -> Result<()> {
    let mut reading = read.how.options();
    reading.shape.clip = options.shows_calls(output);
    if output != Path::new("-") {
        options.check(output)?;
        reading.skip = Some(output.into());
        let report = with_log(&read.inputs, &reading, |log| log.save(output, options))?;
        return conclude(output, &report, is_json);
    }
    if is_json {
        refuse("--json and `-o -` both need standard output");
    }
    if io::stdout().is_terminal() && !options.format.is_some_and(Format::is_text) {
        refuse(
            "this format is binary, and standard output is a terminal; name a file, or use --to text",
        );
    }
    conclude(output, &with_log(&read.inputs, &reading, Ok)?.write(stdout(), options)?, false)
}
