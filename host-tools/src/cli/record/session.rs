//! One run of a program under the profiler, and what is told about it.
//!
//! All is told on standard error, since standard output is the program's.

use std::env;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{self, Command, ExitStatus};

use bxes_host_tools::{Log, ReadOptions, Stats, StatsOptions};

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

    let has_files = folder.has_new_files();
    if !(has_files && summarise(&folder, options.top)) {
        let why = match obstacle {
            Some(_) => "see the warning above".into(),
            None => program.why_nothing(settings::leave_calls_out(&command)),
        };
        let when = if ending.has_survivors { " so far. If that stays so" } else { "" };
        say("warning", &format!("nothing was recorded{when}: {why}"));
    }
    if ending.has_survivors {
        say("note", "the program has left processes running, which may still record");
    }
    if has_files || ending.has_survivors {
        tell_where(&folder.shown);
    } else {
        folder.discard();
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

/// Tells what the capture holds. Returns false if that turns out to be no event.
fn summarise(folder: &Folder, top: usize) -> bool {
    if top == 0 {
        return true;
    }
    let options = ReadOptions::default();
    let read = bar::showing(&options.progress, || {
        let log = Log::open([&folder.shown], &options)?;
        Stats::with(&log, &StatsOptions { top: Some(top), ..StatsOptions::default() })
    });
    match read {
        Ok(stats) => {
            tell(stats.report());
            if stats.report().events == 0 {
                return false;
            }
            let _ = Harmless::new(io::stderr()).write_all(stats.brief().as_bytes());
            if folder.has_earlier_runs() {
                say("note", "the figures include the folder's earlier runs");
            }
        }
        // The exit status stays the program's.
        Err(error) => say("warning", &error.to_string()),
    }
    true
}

fn tell_where(folder: &Path) {
    let path = folder.to_string_lossy();
    let is_plain = path.chars().all(|it| it.is_alphanumeric() || "/._-+".contains(it));
    let word =
        if is_plain { path.to_string() } else { format!("'{}'", path.replace('\'', r"'\''")) };
    let next = format!("  host-tools stats {word}\n  host-tools report {word} -o report.html");
    say("capture", &format!("{path}\n{next}"));
}
