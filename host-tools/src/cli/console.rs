//! How the commands tell the user.

use std::io::{self, Write};
use std::path::Path;

use bxes_host_tools::{Report, Result};
use clap::error::ErrorKind;

use crate::terminal::{Harmless, stdout};

/// Names from a log may be in a message, so its control codes are escaped.
pub fn say(label: &str, message: &str) {
    let _ = Harmless::new(io::stderr()).write_all(format!("{label}: {message}\n").as_bytes());
}

pub fn tell_notes(report: &Report) {
    for note in &report.notes {
        say("note", note);
    }
}

pub fn tell(report: &Report) {
    tell_notes(report);
    for warning in &report.warnings {
        say("warning", warning);
    }
}

pub fn print(text: &str) -> Result<()> {
    Ok(stdout().write_all(text.as_bytes())?)
}

pub fn print_json(value: &impl serde::Serialize) -> Result<()> {
    print(&(serde_json::to_string(value).map_err(io::Error::from)? + "\n"))
}

/// Tells what was written to `output`.
pub fn conclude(output: &Path, report: &Report, is_json: bool) -> Result<()> {
    tell(report);
    say(&output.to_string_lossy(), &report.to_string());
    if is_json { print_json(report) } else { Ok(()) }
}

/// Ends the program for options that cannot work together.
pub fn refuse(why: &str) -> ! {
    clap::Error::raw(ErrorKind::ArgumentConflict, format!("{why}\n")).exit()
}
