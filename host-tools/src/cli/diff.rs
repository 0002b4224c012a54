//! `diff`.

use std::path::PathBuf;
use std::str::FromStr;

use bxes_host_tools::{Comparison, Format, Log, Result, WriteOptions};
use clap::Args;

use crate::console::{print, print_json, say};
use crate::reading::{Reading, with_log};

/// A change that makes the command fail.
#[derive(Clone, Copy)]
enum Guard {
    NewSteps,
    LostSteps,
    /// By more than so many percent.
    Slower(f64),
}

impl FromStr for Guard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let percent = || text.strip_prefix("slower=")?.strip_suffix('%')?.parse::<f64>().ok();
        match text {
            "new-steps" => Ok(Self::NewSteps),
            "lost-steps" => Ok(Self::LostSteps),
            _ => match percent() {
                Some(percent) if percent.is_finite() && percent >= 0.0 => Ok(Self::Slower(percent)),
                _ => Err("give new-steps, lost-steps, or a limit like slower=20%"),
            },
        }
    }
}

impl Guard {
    /// Why it fails, if it does.
    fn objection(self, comparison: &Comparison) -> Option<String> {
        let counted = |count: usize, what: &str| (count > 0).then(|| format!("{what}: {count}"));
        match self {
            Self::NewSteps => counted(comparison.new_steps(), "new steps"),
            Self::LostSteps => counted(comparison.lost_steps(), "lost steps"),
            Self::Slower(percent) => {
                let names = comparison.slower(percent / 100.0);
                (!names.is_empty())
                    .then(|| format!("more than {percent}% slower: {}", names.join(", ")))
            }
        }
    }
}

#[derive(Args)]
pub struct Diff {
    /// The earlier run, or a folder of several
    before: PathBuf,
    /// The later run, or a folder of several
    after: PathBuf,
    /// One more input of the earlier side
    #[arg(long = "before", value_name = "INPUT")]
    more_before: Vec<PathBuf>,
    /// One more input of the later side
    #[arg(long = "after", value_name = "INPUT")]
    more_after: Vec<PathBuf>,
    /// As --elf, for the earlier side alone
    #[arg(long, value_name = "PATH")]
    before_elf: Vec<PathBuf>,
    /// As --elf, for the later side alone
    #[arg(long, value_name = "PATH")]
    after_elf: Vec<PathBuf>,
    /// Exit with 1 on new-steps, lost-steps, or a function that is slower, as in slower=20%
    #[arg(long, value_name = "CHANGE", value_delimiter = ',')]
    fail_on: Vec<Guard>,
    /// Print JSON in place of tables
    #[arg(long)]
    json: bool,
    /// Write a page too
    #[arg(short, long, value_name = "OUT.html")]
    output: Option<PathBuf>,
    /// Replace an existing page
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    how: Reading,
}

impl Diff {
    fn open(&self, first: &PathBuf, more: &[PathBuf], elves: &[PathBuf]) -> Result<Log> {
        let mut options = self.how.options_for_calls();
        options.elf.extend_from_slice(elves);
        options.skip.clone_from(&self.output);
        with_log(&[std::slice::from_ref(first), more].concat(), &options, Ok)
    }

    fn compare(&self) -> Result<Comparison> {
        let before = self.open(&self.before, &self.more_before, &self.before_elf)?;
        let after = self.open(&self.after, &self.more_after, &self.after_elf)?;
        let comparison = Comparison::new(&before, &after)?;
        for (side, report) in ["before", "after"].into_iter().zip(comparison.reports()) {
            if self.how.strict {
                report.require_no_loss()?;
            }
            for note in &report.notes {
                say("note", &format!("{side}: {note}"));
            }
            for warning in &report.warnings {
                say("warning", &format!("{side}: {warning}"));
            }
        }
        Ok(comparison)
    }

    pub fn run(self) -> Result<()> {
        let mut page = WriteOptions::default();
        page.format = Some(Format::Html);
        page.force = self.force;
        if let Some(path) = &self.output {
            page.check(path)?;
        }
        let comparison = self.compare()?;
        if let Some(path) = &self.output {
            comparison.save(path, &page)?;
        }
        // A reader that has closed its pipe must not get a failure passed.
        let printed =
            if self.json { print_json(&comparison) } else { print(&comparison.to_string()) };
        let objections: Vec<String> =
            self.fail_on.iter().filter_map(|guard| guard.objection(&comparison)).collect();
        if !objections.is_empty() {
            say("failed", &objections.join("; "));
            std::process::exit(1);
        }
        printed
    }
}
