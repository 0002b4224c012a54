//! One run of a program under the profiler, and what is told about it.
//!
//! All is told on standard error, since standard output is the program's.

use std::env;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{self, Command, ExitStatus};

use bxes_host_tools::{Log, ReadOptions};

use super::failure::Failure;
use super::folder::Folder;
use super::library::Library;
use super::options::Record;
use super::program::Program;
use super::{relay, settings};
use crate::bar;
use crate::console::{say, tell};
use crate::terminal::Harmless;

pub fn run(options: &Record) -> ! {
    match record(options) {
        Ok(status) => relay::end_like(status),
        Err(failure) => {
            say("error", &failure.message);
            process::exit(failure.status)
        }
    }
}

fn record(options: &Record) -> Result<ExitStatus, Failure> {
    let name = &options.command[0];
    let mut command = Command::new(name);
    command.args(&options.command[1..]);
    settings::apply(&options.choice, &mut command)?;
    let library = Library::find(options.library.as_deref())?;
    let program = Program::inspect(name);
    let folder = folder(options)?;
    command.env("LD_PRELOAD", library.preload()).env("BXES_OUT", &folder.absolute);
    if program.has_address_sanitizer() {
        let mut sanitizer = OsString::from("verify_asan_link_order=0:");
        sanitizer.push(env::var_os("ASAN_OPTIONS").unwrap_or_default());
        command.env("ASAN_OPTIONS", sanitizer);
    }

    let obstacle = program.obstacle(&library.elf);
    if let Some(obstacle) = &obstacle {
        say("warning", obstacle);
    }
    if let Some(signal) = &options.choice.signal {
        say("note", &format!("`kill -s {signal} {}` turns recording off or on", process::id()));
    }
    let ending = match relay::run(&mut command) {
        Ok(ending) => ending,
        Err(failure) => {
            folder.discard();
            return Err(failure);
        }
    };

    if folder.has_new_files() || ending.has_survivors {
        conclude(&folder, options.top, ending.has_survivors);
    } else {
        folder.discard();
        let why = match obstacle {
            Some(_) => "see above".into(),
            None => program.why_nothing(settings::leave_calls_out(&command)),
        };
        say("warning", &format!("nothing was recorded: {why}"));
    }
    Ok(ending.status)
}

fn folder(options: &Record) -> Result<Folder, Failure> {
    let variable = env::var_os("BXES_OUT").filter(|path| !path.is_empty()).map(PathBuf::from);
    match options.output.as_ref().or(variable.as_ref()) {
        Some(path) => Folder::named(path, options.append),
        None if options.append => Err(Failure::usage("--append needs a folder; name it with -o")),
        None => Folder::numbered(&options.command[0]),
    }
}

/// Tells what the capture holds, and where it is.
fn conclude(folder: &Folder, top: usize, has_survivors: bool) {
    if top > 0 && folder.has_new_files() {
        // The exit status stays the program's.
        if let Err(error) = print_top(&folder.shown, top) {
            say("warning", &error.to_string());
        }
        if folder.has_earlier_runs() {
            say("note", "the figures include the folder's earlier runs");
        }
    }
    if has_survivors {
        say("note", "the program has left processes running, which may record more");
    }
    let path = folder.shown.to_string_lossy();
    let is_plain = path.chars().all(|it| it.is_alphanumeric() || "/._-+".contains(it));
    let word =
        if is_plain { path.to_string() } else { format!("'{}'", path.replace('\'', r"'\''")) };
    say(
        "capture",
        &format!("{path}\n  host-tools stats {word}\n  host-tools report {word} -o report.html"),
    );
}

fn print_top(folder: &Path, count: usize) -> bxes_host_tools::Result<()> {
    /// The totals, an empty line and the headings.
    const LINES_ABOVE: usize = 3;
    let options = ReadOptions::default();
    let (stats, report) = bar::showing(&options.progress, || {
        let log = Log::open([folder], &options)?;
        log.stats().map(|stats| (stats, log.report().clone()))
    })?;
    tell(&report);
    let text = stats.to_string();
    let is_in_first_table =
        |(index, line): &(usize, &str)| *index < LINES_ABOVE || !line.is_empty();
    let lines = text.lines().enumerate().take_while(is_in_first_table);
    let mut out = Harmless::new(io::stderr());
    for (_, line) in lines.take(count.saturating_add(LINES_ABOVE)) {
        writeln!(out, "{line}")?;
    }
    Ok(writeln!(out)?)
}
