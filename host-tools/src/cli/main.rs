//! The `host-tools` command.

#[cfg(feature = "archive")]
mod archive;
mod args;
mod bar;
mod commands;

use std::io;
use std::process::ExitCode;

use bxes_host_tools::ErrorKind;
use clap::Parser;

fn main() -> ExitCode {
    let Err(error) = commands::run(args::Command::parse()) else { return ExitCode::SUCCESS };
    if error.kind() == ErrorKind::Io(io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    commands::say("error", &error.to_string());
    ExitCode::from(if error.kind() == ErrorKind::Usage { 2 } else { 1 })
}
