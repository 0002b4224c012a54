//! The options of `record`.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, ValueEnum};

#[derive(Args)]
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub struct Record {
    /// A new or empty folder for the capture [default: $BXES_OUT, or bxes-runs/PROGRAM-NUMBER]
    #[arg(short, long, value_name = "FOLDER")]
    pub(super) output: Option<PathBuf>,
    /// Add this run to those that the folder already holds
    #[arg(long)]
    pub(super) append: bool,
    /// How many functions to print. With 0 the capture is not read
    #[arg(long, value_name = "COUNT", default_value_t = 10)]
    pub(super) top: usize,
    /// The profiler [default: $BXES_LIBRARY, or libbxes_profiler.so beside host-tools or in ../lib]
    #[arg(long, value_name = "FILE")]
    pub(super) library: Option<PathBuf>,
    /// A program built with -finstrument-functions, or one that starts it, and its arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "PROGRAM")]
    pub(super) command: Vec<OsString>,
    #[command(flatten)]
    pub(super) choice: Choice,
}

#[derive(Args)]
#[command(next_help_heading = "Recording less")]
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub(super) struct Choice {
    /// Only the functions that match, as in 'parse_*,-parse_digit'. A leading - leaves out
    #[arg(long, value_name = "PATTERNS", allow_hyphen_values = true)]
    pub(super) functions: Vec<String>,
    /// Only the modules with one of these in their file names. A leading - leaves out
    #[arg(long, value_name = "PARTS", allow_hyphen_values = true)]
    pub(super) modules: Vec<String>,
    /// No deeper calls. The outermost have depth 1
    #[arg(long, value_name = "DEPTH", value_parser = clap::value_parser!(u32).range(1..))]
    pub(super) max_depth: Option<u32>,
    /// A signal that turns recording off or on each time it comes, as in USR1
    #[arg(long)]
    pub(super) signal: Option<String>,
    /// Whether recording is on when the program starts [default: on]
    #[arg(long, requires_if("off", "signal"))]
    pub(super) start: Option<Start>,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Start {
    On,
    Off,
}
