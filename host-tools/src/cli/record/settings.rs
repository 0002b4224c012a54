//! The environment variables through which the profiler is told what to record.

use std::env;
use std::process::Command;

use super::failure::Failure;
use super::options::{Choice, Start};
use super::switch;

/// The variables that make the profiler leave calls out.
const FILTERS: [&str; 4] = ["BXES_FUNCTIONS", "BXES_MODULES", "BXES_START", "BXES_SIGNAL"];

/// Sets a variable for each option that is given. The others are inherited.
pub fn apply(choice: &Choice, command: &mut Command) -> Result<(), Failure> {
    if !choice.functions.is_empty() {
        command.env("BXES_FUNCTIONS", choice.functions.join(","));
    }
    if !choice.modules.is_empty() {
        command.env("BXES_MODULES", choice.modules.join(","));
    }
    if let Some(depth) = choice.max_depth {
        command.env("BXES_MAX_DEPTH", depth.to_string());
    }
    if let Some(signal) = &choice.signal {
        let number = switch::signal(signal).ok_or_else(|| {
            Failure::usage(format_args!(
                "--signal {signal}: that signal cannot switch recording; take USR1, USR2 or RTMIN+1"
            ))
        })?;
        command.env("BXES_SIGNAL", number.to_string());
    }
    match choice.start {
        Some(Start::On) => command.env("BXES_START", "on"),
        Some(Start::Off) => command.env("BXES_START", "off"),
        None => command,
    };
    Ok(())
}

/// Whether `command` is told to leave calls out, by an option or by what it inherits.
pub fn leave_calls_out(command: &Command) -> bool {
    FILTERS.iter().any(|filter| {
        command.get_envs().any(|(name, _)| name == *filter)
            || env::var_os(filter).is_some_and(|value| !value.is_empty())
    })
}
