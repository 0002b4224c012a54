//! The commands, and what each is for.

use bxes_host_tools::Result;
use clap::{CommandFactory, Parser};

use crate::collect::Collect;
use crate::completions::Completions;
use crate::convert::Convert;
use crate::diff::Diff;
use crate::dump::Dump;
use crate::record::Record;
use crate::replay::Replay;
use crate::report::Report;
use crate::stats::Stats;
use crate::verify::Verify;

/// Assembles, converts and inspects the logs that bxes-encoder records.
///
/// Inputs are recognised by their content. Exit status: 0 done, with a warning if anything was
/// lost; 1 failed; 2 wrong usage.
#[derive(Parser)]
#[command(name = "host-tools", version)]
pub enum Command {
    /// Join part folders, frame captures and logs into one complete log
    #[command(after_help = "Examples:
  host-tools assemble parts/ uart.bin -o run.bxes
  host-tools assemble parts/ -o run.xes.gz
  host-tools assemble parts/ -o run.bxes --dialect ficus --variants none")]
    Assemble(Convert),
    /// Write a log in another format
    #[command(after_help = "Examples:
  host-tools convert run.bxes -o run.xes
  host-tools convert log.xes.gz -o log.bxes --dialect ficus
  host-tools convert run.bxes -o timeline.pftrace --since 2s --until 2.5s
  host-tools convert run.bxes -o - --to csv | head")]
    Convert(Convert),
    /// Read everything, and fail if anything is lost or damaged
    #[command(after_help = "Example:\n  host-tools verify uart.bin --json")]
    Verify(Verify),
    /// Show where the time went and which paths were taken
    #[command(after_help = "Examples:
  host-tools stats parts/
  host-tools stats parts/ --sort self --top 20
  host-tools stats parts/ --function 'parse_*'
  host-tools stats run.bxes --case-by call:handle_request --json")]
    Stats(Stats),
    /// Print the call tree with durations, and fold what repeats
    #[command(after_help = "Example:\n  host-tools replay parts/ --min-duration 100us | less")]
    Replay(Replay),
    /// Show how behaviour and times changed between two runs, and fail if asked to
    #[command(after_help = "Examples:
  host-tools diff old.bxes new.bxes -o changes.html
  host-tools diff old-runs/ new-runs/ --fail-on new-steps,lost-steps,slower=20%")]
    Diff(Diff),
    /// Write one HTML page with the statistics, a flame graph and the paths taken
    #[command(after_help = "Example:\n  host-tools report parts/ -o report.html")]
    Report(Report),
    /// Run a C or C++ program under the profiler, and show where its time went
    #[command(after_help = "Examples:
  cc -O2 -g -finstrument-functions app.c -o app
  host-tools record -- ./app input.txt
  host-tools record -o run/ --functions 'parse_*' -- make check
  host-tools record --signal USR1 --start off -- ./server

The exit status is the program's. If it is not run: 125, 126 if it cannot be, 127 if it is not found.")]
    Record(Record),
    /// Store what arrives over a serial port, TCP or standard input, until Ctrl-C
    #[command(after_help = "Examples:
  host-tools collect --serial /dev/ttyACM0 --baud 921600 -o captures/
  host-tools collect --listen 4700 -o captures/
  probe-tool | host-tools collect - -o captures/ --print")]
    Collect(Collect),
    /// Print every trace and event
    #[command(after_help = "Examples:
  host-tools dump run.bxes | less
  host-tools dump uart.bin --json | jq -r 'select(.type == \"event\").name'")]
    Dump(Dump),
    /// Keep a fleet's captures, each once, in a Big Tent cluster
    #[cfg(feature = "archive")]
    #[command(
        subcommand,
        after_help = "Examples:
  host-tools archive add fleet/ captures/ --device pump-7 --build 1.4.2
  host-tools archive list fleet/ --since 2024-05-30
  host-tools assemble fleet/ --device pump-7 -o pump-7.bxes"
    )]
    Archive(crate::archive::Archive),
    /// Print the completion script for a shell
    #[command(after_help = "Example:\n  source <(host-tools completions bash)")]
    Completions(Completions),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Assemble(convert) | Self::Convert(convert) => convert.run(),
            Self::Verify(verify) => verify.run(),
            Self::Stats(stats) => stats.run(),
            Self::Replay(replay) => replay.run(),
            Self::Diff(diff) => diff.run(),
            Self::Report(report) => report.run(),
            Self::Record(record) => record.run(),
            Self::Collect(collect) => collect.run(),
            Self::Dump(dump) => dump.run(),
            #[cfg(feature = "archive")]
            Self::Archive(archive) => archive.run(),
            Self::Completions(completions) => completions.run(Self::command()),
        }
    }
}
