//! `dump`.

use bxes_host_tools::{Format, Report, Result, WriteOptions};
use clap::Args;

use crate::console::{print_json, tell};
use crate::reading::Read;
use crate::terminal::stdout;

#[derive(Args)]
pub struct Dump {
    /// Print JSON Lines, the last of which is the report
    #[arg(long)]
    json: bool,
    /// Merge the events of all traces, threads and cores in the order of time
    #[arg(long)]
    by_time: bool,
    #[command(flatten)]
    read: Read,
}

#[derive(serde::Serialize)]
#[serde(tag = "type", rename = "report")]
struct LastLine<'a> {
    #[serde(flatten)]
    report: &'a Report,
}

impl Dump {
    pub fn run(self) -> Result<()> {
        let mut options = WriteOptions::default();
        options.format = Some(if self.json { Format::JsonLines } else { Format::Text });
        options.strict = self.read.how.strict;
        options.by_time = self.by_time;
        let report = self.read.open()?.write(stdout(), &options)?;
        tell(&report);
        if self.json { print_json(&LastLine { report: &report }) } else { Ok(()) }
    }
}
