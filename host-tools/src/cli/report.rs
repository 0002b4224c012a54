//! `report`.

use std::path::PathBuf;

use bxes_host_tools::{Format, Result, WriteOptions};
use clap::Args;

use crate::convert::convert;
use crate::reading::Read;

#[derive(Args)]
pub struct Report {
    /// The page to write
    #[arg(short, long, value_name = "OUT.html")]
    output: PathBuf,
    /// Replace an existing output
    #[arg(short, long)]
    force: bool,
    /// Print the totals and losses as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: Read,
}

impl Report {
    pub fn run(self) -> Result<()> {
        let mut options = WriteOptions::default();
        options.format = Some(Format::Html);
        options.force = self.force;
        options.strict = self.read.how.strict;
        convert(&self.read, &self.output, &options, self.json)
    }
}
