//! `collect`.

use std::io;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use bxes_host_tools::Result;
use bxes_host_tools::collect::{self, Link};
use clap::Args;

use crate::console::conclude;
use crate::numbers::bytes_in;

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
    output: PathBuf,
    /// The serial port's speed
    #[arg(long, default_value_t = 115_200, requires = "serial")]
    baud: u32,
    /// The serial port's DTR line. USB devices often send only while it is on
    #[arg(long, default_value = "on", requires = "serial")]
    dtr: Line,
    /// The serial port's RTS line [default: as the system sets it]
    #[arg(long, requires = "serial")]
    rts: Option<Line>,
    /// Start a new file after this many bytes, as in 64M
    #[arg(long, value_name = "BYTES", default_value_t = 64 << 20, value_parser = bytes_in(1..=u64::MAX))]
    rotate: u64,
    /// Connections at once. More wait, and take the place of any that is silent for 5 s
    #[arg(long, value_name = "COUNT", default_value_t = 400, value_parser = clap::value_parser!(u16).range(1..))]
    max_connections: u16,
    /// Print events as they come
    #[arg(long)]
    print: bool,
    /// Firmware, or a folder of builds, to name the functions and sites of those events
    #[arg(long, value_name = "PATH", requires = "print")]
    elf: Vec<PathBuf>,
    /// Fail at the end if anything was lost
    #[arg(long)]
    strict: bool,
    /// Print the report as JSON at the end, and all else on standard error
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Line {
    On,
    Off,
}

impl Collect {
    fn options(&self) -> collect::Options {
        let link = match &self.link {
            LinkArgs { serial: Some(device), .. } => {
                let dtr = self.dtr == Line::On;
                let rts = self.rts.map(|rts| rts == Line::On);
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
            elf: self.elf.clone(),
            keep_stdout: self.json,
        }
    }

    pub fn run(self) -> Result<()> {
        static STOP: AtomicBool = AtomicBool::new(false);
        let stop = || {
            // A second Ctrl-C does not wait.
            if STOP.swap(true, Ordering::Relaxed) {
                std::process::exit(1);
            }
        };
        ctrlc::set_handler(stop).map_err(io::Error::other)?;
        let report = collect::collect(&self.options(), &STOP)?;
        conclude(&self.output, &report, self.json)?;
        if self.strict { report.require_no_loss() } else { Ok(()) }
    }
}
