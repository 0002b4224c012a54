//! What each command does, and how it tells the user.

use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use bxes_host_tools::{Format, Log, Report, Result, WriteOptions};
use clap::CommandFactory;

use crate::args::{Collect, Command, Read};
use crate::bar;

/// Escapes control codes, since names from a log may be in a message.
pub fn harmless(text: &str) -> String {
    let escape = |c: char| {
        if c.is_control() && c != '\n' { c.escape_default().to_string() } else { c.into() }
    };
    text.chars().map(escape).collect()
}

pub fn say(label: &str, message: &str) {
    let _ = writeln!(io::stderr(), "{label}: {}", harmless(message));
}

pub fn tell(report: &Report) {
    report.notes.iter().for_each(|note| say("note", note));
    report.warnings.iter().for_each(|warning| say("warning", warning));
}

pub fn print_json(value: &impl serde::Serialize) -> Result<()> {
    let text = serde_json::to_string(value).map_err(io::Error::from)?;
    Ok(writeln!(io::stdout(), "{text}")?)
}

fn conclude(output: &Path, report: &Report, json: bool) -> Result<()> {
    tell(report);
    say(&output.to_string_lossy(), &report.to_string());
    if json { print_json(report) } else { Ok(()) }
}

/// Reads the inputs and does `work` on them, with a progress bar for both.
fn with_log<T>(read: &Read, skip: Option<&Path>, work: impl FnOnce(Log) -> Result<T>) -> Result<T> {
    let mut options = read.options();
    options.skip = skip.map(Into::into);
    bar::showing(&options.progress, || work(Log::open(&read.inputs, &options)?))
}

fn open(read: &Read) -> Result<Log> {
    with_log(read, None, Ok)
}

fn convert(read: &Read, output: &Path, options: &WriteOptions, json: bool) -> Result<()> {
    let report = if output != Path::new("-") {
        options.check(output)?;
        with_log(read, Some(output), |log| log.save(output, options))?
    } else if json {
        let conflict = clap::error::ErrorKind::ArgumentConflict;
        Command::command().error(conflict, "--json and `-o -` both need standard output").exit();
    } else {
        open(read)?.write(io::stdout(), options)?
    };
    conclude(output, &report, json)
}

fn verify(read: &Read, json: bool) -> Result<()> {
    let log = open(read)?;
    let report = log.report();
    report.notes.iter().for_each(|note| say("note", note));
    if json {
        print_json(report)?
    } else {
        writeln!(io::stdout(), "{report}")?
    }
    report.require_no_loss()
}

fn dump(read: &Read, json: bool, by_time: bool) -> Result<()> {
    #[derive(serde::Serialize)]
    #[serde(tag = "type", rename = "report")]
    struct Last<'a> {
        #[serde(flatten)]
        report: &'a Report,
    }
    let mut options = WriteOptions::default();
    options.format = Some(if json { Format::JsonLines } else { Format::Text });
    (options.strict, options.by_time) = (read.strict, by_time);
    let report = open(read)?.write(io::stdout(), &options)?;
    tell(&report);
    if json { print_json(&Last { report: &report }) } else { Ok(()) }
}

fn stats(read: &Read, json: bool) -> Result<()> {
    let (stats, report) = with_log(read, None, |log| {
        if read.strict {
            log.report().require_no_loss()?;
        }
        Ok((log.stats()?, log.report().clone()))
    })?;
    tell(&report);
    if json {
        print_json(&stats)
    } else {
        Ok(io::stdout().write_all(stats.to_string().as_bytes())?)
    }
}

fn collect(args: &Collect) -> Result<()> {
    static STOP: AtomicBool = AtomicBool::new(false);
    // A second Ctrl-C does not wait.
    let stop = || _ = STOP.swap(true, Ordering::Relaxed).then(|| std::process::exit(1));
    ctrlc::set_handler(stop).map_err(io::Error::other)?;
    let report = bxes_host_tools::collect::collect(&args.options(), &STOP)?;
    conclude(&args.output, &report, args.json)?;
    if args.strict { report.require_no_loss() } else { Ok(()) }
}

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Assemble(args) | Command::Convert(args) => {
            convert(&args.read, &args.output, &args.options(), args.json)
        }
        Command::Report { output, force, json, read } => {
            let mut options = WriteOptions::default();
            (options.format, options.force, options.strict) =
                (Some(Format::Html), force, read.strict);
            convert(&read, &output, &options, json)
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "host-tools", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
        #[cfg(feature = "archive")]
        Command::Archive(command) => crate::archive::run(command),
        Command::Verify { read, json } => verify(&read, json),
        Command::Stats { read, json } => stats(&read, json),
        Command::Collect(args) => collect(&args),
        Command::Dump { read, json, by_time } => dump(&read, json, by_time),
    }
}
