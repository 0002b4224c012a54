//! `stats`.

use bxes_host_tools::Result;
use clap::Args;

use crate::console::{print, print_json, tell};
use crate::reading::Read;

#[derive(Args)]
pub struct Stats {
    /// Print JSON in place of tables
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: Read,
}

impl Stats {
    pub fn run(self) -> Result<()> {
        let (stats, report) = self.read.with_log(None, |log| {
            if self.read.strict {
                log.report().require_no_loss()?;
            }
            Ok((log.stats()?, log.report().clone()))
        })?;
        tell(&report);
        if self.json { print_json(&stats) } else { print(&stats.to_string()) }
    }
}
