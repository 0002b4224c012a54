//! The `host-tools` command. Each of its commands has a file, and they share these:
//!
//! | Module | Job |
//! |---|---|
//! | `reading` | The options of every command that reads a log |
//! | `numbers` | Sizes and words as people type them |
//! | `console`, `terminal`, `bar` | Messages, outputs that a terminal can bear, and progress |

#[cfg(feature = "archive")]
mod archive;
mod bar;
mod collect;
mod command;
mod completions;
mod console;
mod convert;
mod diff;
mod dump;
mod numbers;
mod reading;
mod record;
mod replay;
mod report;
mod stats;
mod terminal;
mod verify;

use std::io;
use std::process::ExitCode;

use bxes_host_tools::ErrorKind;
use clap::Parser;

fn main() -> ExitCode {
    let Err(error) = command::Command::parse().run() else { return ExitCode::SUCCESS };
    if error.kind() == ErrorKind::Io(io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    console::say("error", &error.to_string());
    ExitCode::from(if error.kind() == ErrorKind::Usage { 2 } else { 1 })
}
