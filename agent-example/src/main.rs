//! An example agent. `index.rs` is the part to copy.

mod calls;
mod index;
mod values;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Records example workloads, for `host-tools assemble` to read.
#[derive(Parser)]
enum Command {
    /// Count the words in a folder's files on several threads, with a trace for each file
    Index {
        /// The folder to read
        folder: PathBuf,
        /// The folder that gets a capture from each thread
        #[arg(long)]
        out: PathBuf,
        /// How many threads share the work. At most 8 are used
        #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u32).range(1..))]
        threads: u32,
    },
    /// Record the benchmark's made-up calls, on a made-up clock
    Calls {
        /// How many calls, of two events each
        #[arg(long)]
        calls: u64,
        /// The file of frames, or with --parts the folder
        #[arg(long)]
        out: PathBuf,
        /// Write parts in place of frames
        #[arg(long)]
        parts: bool,
        /// Spread the calls over this many interleaved traces
        #[arg(long, conflicts_with = "parts")]
        traces: Option<u32>,
        /// The run id [default: a random one]
        #[arg(long)]
        run: Option<u64>,
    },
    /// Record the benchmark's events whose values never repeat
    Values {
        workload: values::Workload,
        /// How many events
        #[arg(long)]
        events: u64,
        /// The file of frames
        #[arg(long)]
        out: PathBuf,
    },
}

fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Index { folder, out, threads } => index::run(&folder, &out, threads),
        Command::Calls { calls, out, parts, traces, run } => {
            let run = run.unwrap_or_else(bxes_encoder::fresh_run_id);
            calls::run(calls, &out, parts, traces.unwrap_or(0), run)
                .map_err(|error| format!("{}: {error}", out.display()).into())
        }
        Command::Values { workload, events, out } => values::run(workload, events, &out),
    };
    let Err(error) = result else { return ExitCode::SUCCESS };
    eprintln!("error: {error}");
    ExitCode::FAILURE
}
