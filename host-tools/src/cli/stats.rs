//! `stats`.

use bxes_host_tools::{Order, Result, StatsOptions};
use clap::Args;

use crate::console::{print, print_json, tell};
use crate::reading::{Read, with_log};

/// However small the terminal is.
const FEWEST_ROWS: usize = 10;

#[derive(Args)]
pub struct Stats {
    /// Print JSON in place of tables
    #[arg(long)]
    json: bool,
    /// What the functions are sorted by
    #[arg(long, value_enum, default_value_t, value_name = "FIGURE")]
    sort: Order,
    /// Show only so many functions, or all [default: a screenful on a terminal, else all]
    #[arg(long, value_name = "COUNT", value_parser = count_or_all)]
    top: Option<usize>,
    /// Show only the functions that match, with their callers and callees, and what is before and after them
    #[arg(long, value_name = "PATTERN")]
    function: Vec<String>,
    #[command(flatten)]
    read: Read,
}

fn count_or_all(text: &str) -> Result<usize, &'static str> {
    if text == "all" { Ok(usize::MAX) } else { text.parse().or(Err("give a number, or all")) }
}

/// Leaves out functions until the tables fit, if standard output is a terminal.
fn fit_to_screen(stats: &mut bxes_host_tools::Stats) {
    let terminal = console::Term::stdout();
    if !terminal.is_term() {
        return;
    }
    let (rows, _) = terminal.size();
    let rows = usize::from(rows).max(FEWEST_ROWS);
    for top in (FEWEST_ROWS..=rows).rev() {
        stats.keep_top(top);
        if stats.to_string().lines().count() < rows {
            break;
        }
    }
}

impl Stats {
    pub fn run(self) -> Result<()> {
        let fits_screen = self.top.is_none() && self.function.is_empty() && !self.json;
        let options = StatsOptions {
            order: self.sort,
            top: self.top,
            functions: self.function,
            with_places: self.json,
        };
        let reading = self.read.how.options_for_calls();
        let mut stats = with_log(&self.read.inputs, &reading, |log| {
            bxes_host_tools::Stats::with(&log, &options)
        })?;
        if self.read.how.strict {
            stats.report().require_no_loss()?;
        }
        tell(stats.report());
        if fits_screen {
            fit_to_screen(&mut stats);
        }
        if self.json { print_json(&stats) } else { print(&stats.to_string()) }
    }
}
