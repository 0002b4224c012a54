//! `verify`.

use bxes_host_tools::Result;
use clap::Args;

use crate::console::{print, print_json, tell_notes};
use crate::reading::Read;

#[derive(Args)]
pub struct Verify {
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: Read,
}

impl Verify {
    pub fn run(self) -> Result<()> {
        let log = self.read.open()?;
        let report = log.report();
        tell_notes(report);
        if self.json {
            print_json(report)?;
        } else {
            print(&format!("{report}\n"))?;
        }
        report.require_no_loss()
    }
}
