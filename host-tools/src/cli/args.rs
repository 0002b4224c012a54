//! The command line.

use std::path::PathBuf;

use bxes_host_tools::collect::{self, Link};
use bxes_host_tools::{
    Bound, CaseBy, Compression, Dialect, Format, Limits, ReadOptions, TimePrecision, Variants,
    WriteOptions,
};
use clap::{Args, Parser};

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
  host-tools convert run.bxes -o timeline.json --since 2s --until 2.5s
  host-tools convert run.bxes -o - --to csv | head")]
    Convert(Convert),
    /// Read everything, and fail if anything is lost or damaged
    #[command(after_help = "Example:\n  host-tools verify uart.bin --json")]
    Verify {
        /// Print the report as JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        read: Read,
    },
    /// Show where the time went and which paths were taken
    #[command(after_help = "Examples:
  host-tools stats parts/
  host-tools stats run.bxes --case-by call:handle_request --json")]
    Stats {
        /// Print JSON in place of tables
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        read: Read,
    },
    /// Write one HTML page with the statistics, a flame graph and the paths taken
    #[command(after_help = "Example:\n  host-tools report parts/ -o report.html")]
    Report {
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
    },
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
    Dump {
        /// Print JSON Lines, the last of which is the report
        #[arg(long)]
        json: bool,
        /// Merge the events of all traces, threads and cores in the order of time
        #[arg(long)]
        by_time: bool,
        #[command(flatten)]
        read: Read,
    },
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
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Read {
    /// Files, folders to search, or - for standard input
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// Fail if anything is lost
    #[arg(long)]
    pub strict: bool,
    /// Which traces are stored once, with a count
    #[arg(long, value_enum, default_value_t)]
    variants: Variants,
    /// Firmware or a program, to name code addresses or to unwrap a defmt capture
    #[arg(long, value_name = "FILE")]
    elf: Vec<PathBuf>,
    /// A copy of the traced machine's files, in which to look for its programs and libraries
    #[arg(long, value_name = "FOLDER")]
    sysroot: Option<PathBuf>,
    /// Of an archive, read only this device's runs
    #[arg(long)]
    device: Option<String>,
    /// Of an archive, read only the runs of this firmware build
    #[arg(long)]
    build: Option<String>,
    #[command(flatten)]
    shape: ShapeArgs,
    #[command(flatten)]
    limits: LimitArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Shaping (in a pattern, * is any text and ? any character)")]
struct ShapeArgs {
    /// Keep only events whose name matches
    #[arg(long, value_name = "PATTERN")]
    keep: Vec<String>,
    /// Drop events whose name matches
    #[arg(long, value_name = "PATTERN")]
    drop: Vec<String>,
    /// Keep only traces whose name, thread, run or number matches
    #[arg(long, value_name = "PATTERN")]
    keep_trace: Vec<String>,
    /// Drop traces that match
    #[arg(long, value_name = "PATTERN")]
    drop_trace: Vec<String>,
    /// Drop events before a date, or before so long after the first event, as in 1.5s
    #[arg(long, value_name = "TIME")]
    since: Option<Bound>,
    /// Drop events from this time on
    #[arg(long, value_name = "TIME")]
    until: Option<Bound>,
    /// Drop shallower calls. The outermost have depth 1
    #[arg(long, value_name = "DEPTH")]
    min_depth: Option<usize>,
    /// Drop deeper calls
    #[arg(long, value_name = "DEPTH")]
    max_depth: Option<usize>,
    /// Make a case of each thread, run, call:PATTERN or value of attr:KEY
    #[arg(long, value_name = "WHAT")]
    case_by: Option<CaseBy>,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
struct LimitArgs {
    /// Bytes in one string or record
    #[arg(long, value_name = "BYTES", default_value_t = Limits::default().max_string, value_parser = clap::value_parser!(u64).range(..=u64::from(u32::MAX)))]
    max_string: u64,
    /// Attributes on one event or trace
    #[arg(long, value_name = "COUNT", default_value_t = Limits::default().max_attributes)]
    max_attributes: u64,
    /// Depth of nested attributes and values
    #[arg(long, value_name = "DEPTH", default_value_t = Limits::default().max_nesting)]
    max_nesting: u64,
    /// How many times its size compressed input may expand to
    #[arg(long, value_name = "RATIO", default_value_t = Limits::default().max_expansion)]
    max_expansion: u64,
    /// Traces that occurrence counts may expand to
    #[arg(long, value_name = "COUNT", default_value_t = Limits::default().max_traces)]
    max_traces: u64,
}

impl Read {
    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.variants = self.variants;
        options.sysroot = self.sysroot.clone();
        (options.device, options.build) = (self.device.clone(), self.build.clone());
        options.elf = self.elf.clone();
        let (shape, given) = (&mut options.shape, &self.shape);
        (shape.keep, shape.drop) = (given.keep.clone(), given.drop.clone());
        (shape.keep_traces, shape.drop_traces) =
            (given.keep_trace.clone(), given.drop_trace.clone());
        (shape.since, shape.until) = (given.since, given.until);
        (shape.min_depth, shape.max_depth) = (given.min_depth, given.max_depth);
        shape.case_by = given.case_by.clone();
        options.limits.max_string = self.limits.max_string;
        options.limits.max_attributes = self.limits.max_attributes;
        options.limits.max_nesting = self.limits.max_nesting;
        options.limits.max_expansion = self.limits.max_expansion;
        options.limits.max_traces = self.limits.max_traces;
        options
    }
}

#[derive(Args)]
pub struct Convert {
    /// The output, whose extension gives the format, or - for standard output
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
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
    pub json: bool,
    #[command(flatten)]
    pub read: Read,
}

/// A number in decimal, or in hexadecimal behind `0x`.
fn word(text: &str) -> Result<u32, std::num::ParseIntError> {
    text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| u32::from_str_radix(digits, 16))
}

impl Convert {
    pub fn options(&self) -> WriteOptions {
        let mut options = WriteOptions::default();
        options.format = self.to;
        options.dialect = self.dialect;
        options.split = self.split;
        options.time_precision = self.time_precision;
        options.compression = self.compression;
        (options.bbbin_magic, options.bbbin_version) = (self.bbbin_magic, self.bbbin_version);
        options.force = self.force;
        options.strict = self.read.strict;
        options
    }
}

#[derive(Args)]
#[group(id = "link", required = true, multiple = false)]
struct LinkArgs {
    /// Read standard input
    #[arg(value_name = "-", value_parser = ["-"], hide_possible_values = true)]
    stdin: Option<String>,
    /// Read a serial port, raw, and wait for it whenever it is unplugged
    #[arg(long, value_name = "DEVICE")]
    serial: Option<String>,
    /// Take TCP connections from many agents. A bare port listens on loopback only
    #[arg(long, value_name = "[HOST:]PORT")]
    listen: Option<String>,
    /// Connect over TCP, and read until the other end closes
    #[arg(long, value_name = "[HOST:]PORT")]
    connect: Option<String>,
}

#[derive(Args)]
pub struct Collect {
    #[command(flatten)]
    link: LinkArgs,
    /// The folder to add files to
    #[arg(short, long, value_name = "FOLDER")]
    pub output: PathBuf,
    /// The serial port's speed
    #[arg(long, default_value_t = 115_200, requires = "serial")]
    baud: u32,
    /// The serial port's DTR line. USB devices often send only while it is on
    #[arg(long, default_value = "on", requires = "serial")]
    dtr: Line,
    /// The serial port's RTS line [default: as the system sets it]
    #[arg(long, requires = "serial")]
    rts: Option<Line>,
    /// Start a new file after this many bytes
    #[arg(long, value_name = "BYTES", default_value_t = 64 << 20, value_parser = clap::value_parser!(u64).range(1..))]
    rotate: u64,
    /// Connections at once. More wait, and take the place of any that is silent for 5 s
    #[arg(long, value_name = "COUNT", default_value_t = 400, value_parser = clap::value_parser!(u16).range(1..))]
    max_connections: u16,
    /// Print events as they come
    #[arg(long)]
    print: bool,
    /// Fail at the end if anything was lost
    #[arg(long)]
    pub strict: bool,
    /// Print the report as JSON at the end, and all else on standard error
    #[arg(long)]
    pub json: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Line {
    On,
    Off,
}

impl Collect {
    pub fn options(&self) -> collect::Options {
        let link = match &self.link {
            LinkArgs { serial: Some(device), .. } => {
                let (dtr, rts) = (self.dtr == Line::On, self.rts.map(|rts| rts == Line::On));
                Link::Serial(collect::Serial { device: device.clone(), baud: self.baud, dtr, rts })
            }
            LinkArgs { listen: Some(address), .. } => Link::Listen(address.clone()),
            LinkArgs { connect: Some(address), .. } => Link::Connect(address.clone()),
            _ => Link::Stdin,
        };
        collect::Options {
            link,
            folder: self.output.clone(),
            rotate: self.rotate,
            max_connections: self.max_connections.into(),
            print_events: self.print,
            keep_stdout: self.json,
        }
    }
}
