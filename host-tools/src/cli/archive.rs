//! The `archive` commands.

use std::collections::BTreeSet;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use bxes_host_tools::archive::{self, Entry, Labels};
use bxes_host_tools::{Bound, Result};
use clap::{Args, Subcommand};

use crate::console::{print, print_json, refuse, say, tell};

#[derive(Args)]
pub struct LabelArgs {
    /// The device. In `add`, the default is a capture's metadata `device`
    #[arg(long)]
    device: Option<String>,
    /// The firmware build. In `add`, the default is a capture's metadata `build` or `firmware`
    #[arg(long)]
    build: Option<String>,
}

impl From<LabelArgs> for Labels {
    fn from(LabelArgs { device, build }: LabelArgs) -> Self {
        Self { device, build }
    }
}

#[derive(Subcommand)]
pub enum Archive {
    /// Store each file once, and record its runs. The archive is made if it is new
    Add {
        archive: PathBuf,
        /// Files, and folders to search
        #[arg(required = true, value_name = "INPUT")]
        inputs: Vec<PathBuf>,
        #[command(flatten)]
        labels: LabelArgs,
    },
    /// Show what was added, by device, build and time
    List {
        archive: PathBuf,
        #[command(flatten)]
        labels: LabelArgs,
        /// Only runs with events from this date on
        #[arg(long, value_name = "DATE")]
        since: Option<Bound>,
        /// Only runs with events before this date
        #[arg(long, value_name = "DATE")]
        until: Option<Bound>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Give a file or a folder of parts back as it was added
    Get {
        archive: PathBuf,
        /// Its SHA-256, or the start of an id that `list` shows
        id: String,
        /// Where to put it [default: standard output]
        #[arg(short, long, value_name = "OUT")]
        output: Option<PathBuf>,
        /// Replace an existing output
        #[arg(short, long)]
        force: bool,
    },
    /// Find any file that is changed or missing
    Verify { archive: PathBuf },
    /// Add all that other archives hold. The archive is made if it is new
    Merge {
        archive: PathBuf,
        #[arg(required = true, value_name = "SOURCE")]
        sources: Vec<PathBuf>,
    },
}

fn joined(texts: &BTreeSet<String>) -> String {
    if texts.is_empty() {
        return "-".into();
    }
    Vec::from_iter(texts.iter().cloned()).join(",").replace(char::is_control, " ")
}

fn table(entries: &[Entry]) -> String {
    let mut table = String::from(
        "id            kind     first event (UTC)         bytes  device        build         name\n",
    );
    for Entry { id, kind, names, bytes, devices, builds, first, .. } in entries {
        let hash = id.split(':').next_back().unwrap_or("");
        let first = first.as_deref().unwrap_or("-");
        let [devices, builds, names] = [devices, builds, names].map(joined);
        table += &format!(
            "{hash:12.12}  {kind:7}  {first:19.19}  {bytes:>10}  {devices:12}  {builds:12}  {names}\n"
        );
    }
    table
}

fn tell_changes(archive: &Path, count: usize) {
    say(&archive.to_string_lossy(), &format!("records added or changed: {count}"));
}

impl Archive {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Add { archive, inputs, labels } => {
                let (count, report) = archive::add(&archive, &inputs, &labels.into())?;
                tell(&report);
                tell_changes(&archive, count);
                Ok(())
            }
            Self::List { archive, labels, since, until, json } => {
                let entries = archive::list(&archive, &labels.into(), since, until)?;
                if json { print_json(&entries) } else { print(&table(&entries)) }
            }
            Self::Get { archive, id, output, force } => {
                let output = output.filter(|path| path != Path::new("-"));
                if output.is_none() && io::stdout().is_terminal() {
                    refuse(
                        "a stored file may be binary, and standard output is a terminal; name a file with -o",
                    );
                }
                archive::get(&archive, &id, output.as_deref(), force)
            }
            Self::Verify { archive } => {
                print(&format!("all is whole; files stored: {}\n", archive::verify(&archive)?))
            }
            Self::Merge { archive, sources } => {
                tell_changes(&archive, archive::merge(&archive, &sources)?);
                Ok(())
            }
        }
    }
}
