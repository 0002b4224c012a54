//! The `archive` commands.

use std::io::{self, Write};
use std::path::PathBuf;

use bxes_host_tools::archive::{self, Entry, Labels};
use bxes_host_tools::{Bound, Result};
use clap::{Args, Subcommand};

use crate::commands::{harmless, print_json, say, tell};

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

fn row(entry: &Entry) -> String {
    let joined =
        |texts: &std::collections::BTreeSet<String>| match Vec::from_iter(texts.iter().cloned())
            .join(",")
        {
            none if none.is_empty() => "-".into(),
            texts => harmless(&texts).replace('\n', " "),
        };
    let (id, first) =
        (entry.id.split(':').next_back().unwrap_or(""), entry.first.as_deref().unwrap_or("-"));
    let (devices, builds, names) =
        (joined(&entry.devices), joined(&entry.builds), joined(&entry.names));
    format!(
        "{id:12.12}  {:7}  {first:19.19}  {:>10}  {devices:12}  {builds:12}  {names}\n",
        entry.kind, entry.bytes
    )
}

pub fn run(command: Archive) -> Result<()> {
    let changed = |archive: PathBuf, count| {
        say(&archive.to_string_lossy(), &format!("records added or changed: {count}"))
    };
    match command {
        Archive::Add { archive, inputs, labels } => {
            let (count, report) = archive::add(&archive, &inputs, &labels.into())?;
            tell(&report);
            changed(archive, count);
        }
        Archive::List { archive, labels, since, until, json } => {
            let entries = archive::list(&archive, &labels.into(), since, until)?;
            if json {
                return print_json(&entries);
            }
            let heading = "id            kind     first event (UTC)         bytes  device        build         name";
            write!(io::stdout(), "{heading}\n{}", entries.iter().map(row).collect::<String>())?;
        }
        Archive::Get { archive, id, output, force } => {
            archive::get(
                &archive,
                &id,
                output.as_deref().filter(|path| *path != std::path::Path::new("-")),
                force,
            )?;
        }
        Archive::Verify { archive } => {
            writeln!(io::stdout(), "all is whole; files stored: {}", archive::verify(&archive)?)?
        }
        Archive::Merge { archive, sources } => {
            changed(archive.clone(), archive::merge(&archive, &sources)?)
        }
    }
    Ok(())
}
